"""Synthetic DSC scans whose latent heat is known, with what real instruments add to a peak."""

from typing import NamedTuple

import numpy as np

RATE_K_MIN = 10.0


class Synthetic(NamedTuple):
    temperatures_c: np.ndarray
    signal_w_g: np.ndarray
    latent_heat_j_g: float


def _peak(rng, x, centre, width):
    """Of unit area."""
    z = (x - centre) / width
    kind = rng.integers(4)
    if kind == 0:
        shape = np.exp(-(z**2) / 2)
    elif kind == 1:
        # A wax or a polymer starts to melt long before its peak.
        shape = np.exp(-((z / np.where(z < 0, 2.0, 0.6)) ** 2) / 2)
    elif kind == 2:
        # A pure substance melts along a straight flank, and the instrument then relaxes.
        shape = np.where(z < 0, np.clip(1 + z / 2.5, 0, None), np.exp(-np.abs(z) / 0.6))
    else:
        # A paraffin changes its crystal form before it melts.
        shape = np.exp(-(z**2) / 2) + rng.uniform(0.1, 0.5) * np.exp(-((z + rng.uniform(3, 7)) ** 2) / 2)
    return shape / np.trapezoid(shape, x)


def synthetic_scan(seed):
    rng = np.random.default_rng(seed)
    start, span = rng.uniform(-60, 20), rng.uniform(50, 140)
    x = np.linspace(start, start + span, int(np.exp(rng.uniform(np.log(150), np.log(4000)))))
    latent_heat = rng.uniform(30, 340)
    peak = _peak(rng, x, start + span * rng.uniform(0.45, 0.75), span * rng.uniform(0.012, 0.04))
    molten = np.cumsum(peak) / peak.sum()
    # In J/(g K). Ice doubles its heat capacity as it melts, and some waxes lose a little.
    capacity = rng.uniform(1, 2.5) + rng.choice([0, rng.uniform(-0.5, 2.2)]) * molten
    capacity += rng.choice([0, rng.uniform(-0.015, 0.015)]) * (x - start)
    # The empty pans bow a little too.
    capacity += rng.choice([0, rng.uniform(-0.15, 0.15)]) * (2 * (x - start) / span - 1) ** 2
    signal = (capacity + latent_heat * peak) * RATE_K_MIN / 60
    settling = (x - start) / (span * rng.uniform(0.005, 0.03))
    overshoot = np.cos(settling * rng.choice([0, 0.8]))
    signal += rng.choice([0, -signal[0], rng.uniform(-0.6, 0.6) * np.ptp(signal)]) * np.exp(-settling) * overshoot
    signal += (
        rng.choice([0, 0.0005, 0.003, 0.01]) * (latent_heat * peak.max() * RATE_K_MIN / 60) * rng.normal(size=len(x))
    )
    return Synthetic(x, rng.choice([1, -1]) * signal, latent_heat)
