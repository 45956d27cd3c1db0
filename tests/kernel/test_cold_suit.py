import numpy as np
import pytest
from pytest import approx

from gpusweep import InputError, PhaseChange, load_scenario, sweep

BEST = {"shell.thickness_mm": 1.2, "pcm.thickness_mm": 0.45}
CASES = [
    ("cold-still", {}, 193.3, 230.7),
    ("cold-still", {"pcm.phase_change.scan_rate_k_min": 5}, 276.4, 313.9),
    ("cold-still", {"pcm.phase_change.scale": 0}, 110.4, 147.8),
    ("cold-wind", {}, 60.4, 69.9),
    ("cold-budget", BEST, 341.7, 419.1),
]


def endurance(name, values):
    return sweep(load_scenario(name, values=values | {"watch.below_c": [15, 10]})).table["first_below_s"].tolist()


@pytest.mark.parametrize(("name", "values", "to_15", "to_10"), CASES)
def test_from_the_measured_curve(shared_data, name, values, to_15, to_10):
    measured = values | {"pcm.phase_change.dsc": shared_data / "pcm-dsc.csv"}
    assert endurance(name, measured) == approx([to_15, to_10], abs=0.5)


@pytest.mark.parametrize(("name", "values", "to_15", "to_10"), CASES)
def test_from_the_built_in_curve(name, values, to_15, to_10):
    assert endurance(name, values) == approx([to_15, to_10], abs=2)


def test_the_plain_suit_s_mass_and_price():
    row = sweep(load_scenario("cold-still")).table.iloc[0]
    assert row["mass_kg"] == approx(1.6521e-3 * (300 * 0.3 + 552.3 * 0.4 + 208 * 0.7))
    assert row["price"] == approx(301.67, abs=0.005)


def test_the_best_within_the_budget():
    assert sweep(load_scenario("cold-budget")).best[list(BEST)].to_dict() == BEST


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [1, -1])
def test_a_dsc_curve_in_any_convention(sign, order):
    x = np.linspace(10, 40, 61)
    signal = 0.3 + 0.01 * x + 2 * np.exp(-0.5 * ((x - 25) / 2) ** 2)
    melting = PhaseChange(dsc=np.column_stack([x, sign * signal])[::order], scan_rate_k_min=10).melting
    assert melting.signal_area == approx(1e3 * 2 * 2 * np.sqrt(2 * np.pi), rel=1e-3)
    assert melting.molten[len(melting.molten) // 2] == approx(0.5, abs=1e-3)


def test_a_sharp_dsc_peak_does_not_overshoot():
    melting = PhaseChange(dsc=[[10, 0], [19, 0], [20, 5], [21, 0], [30, 0]], scan_rate_k_min=10).melting
    x = melting.start_c + melting.spacing_k * np.arange(len(melting.molten))
    assert melting.molten[x <= 19].max() == 0
    assert melting.molten[x >= 21].min() == approx(1)


def test_a_dsc_curve_without_a_peak_is_refused():
    with pytest.raises(InputError, match="no peak"):
        PhaseChange(dsc=[[10, 1], [20, 2], [30, 3]], scan_rate_k_min=10)
