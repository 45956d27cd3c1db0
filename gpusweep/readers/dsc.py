"""One scan of a DSC export, as W/g against °C, with its scan rate if the file has times."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import warn
from gpusweep.errors import InputError, located
from gpusweep.model.quantities import QUANTITIES
from gpusweep.model.units import Unit
from gpusweep.model.values import extent
from gpusweep.readers.baseline import Baseline, find_baseline
from gpusweep.readers.cells.opening import Frame
from gpusweep.readers.series import open_table
from gpusweep.readers.tables import preamble
from gpusweep.readers.tables.choices import Choices, as_key
from gpusweep.readers.tables.extract import Extract
from gpusweep.readers.tables.headers import HEAT_FLOW, TEMPERATURE, TIME, WHOLE_SAMPLE_UNITS
from gpusweep.readers.tables.selection import Request
from gpusweep.readers.tables.time_choice import time_columns
from gpusweep.readers.values.screening import read_values, refuse_codes
from gpusweep.readers.values.stamps import as_text, stamp_of

log = logging.getLogger(__name__)

# A share of the file's range of temperature. A smaller turn is noise, or a sample that warms as it freezes.
_TURN = 0.25
# A scan that covers this share of the longest is a whole one.
_WHOLE_SCAN = 0.8
# Below this share of the scan rate, the instrument holds.
_HOLDING = 0.2
# Above this share, it has got going.
_GOING = 0.8
# In J/g: from a fabric with a little wax in it, to past ice and the salt hydrates.
_PLAUSIBLE_LATENT_HEAT = (2.0, 500.0)
# A scan rate this far from the file's own, as a share, is likely a mistake.
_OTHER_RATE = 0.1
# If reasonable baselines differ by more than this share of the latent heat, the user must choose.
_OPEN_BASELINE = 0.1


class Scan(NamedTuple):
    path: Path | Frame
    temperatures_c: Floats
    signal_w_g: Floats
    rate_k_min: float | None
    unit_assumed: bool
    warnings: list[str]
    # What is wrong with a cell in the column of times.
    bad_time: str | None
    baseline: Baseline
    by_the_gram: bool

    @property
    def latent_heat_j_g(self) -> float | None:
        """At the file's own scan rate."""
        return 60 * self.baseline.area / self.rate_k_min if self.rate_k_min and self.by_the_gram else None

    def doubt_of_baseline(self) -> str | None:
        (least, most), (low_c, high_c) = self.baseline.spread, self.baseline.window_c
        if self.baseline.whole_peak_c:
            cause, (low_c, high_c) = "the baseline's window ends inside the peak", self.baseline.whole_peak_c
        elif self.baseline.is_cut_short:
            cause = "the peak runs into an end of the scan or into its start-up hook, so its baseline is a guess"
        elif most > (1 + _OPEN_BASELINE) * least:
            cause = f"reasonable baselines give latent heats that differ by {most / least - 1:.0%}"
        else:
            return None
        return (
            f"{cause}. Look at the curve with `gpusweep inspect FILE --plot curve.png`, and say where the baseline "
            f'meets it, as in {{ file = "...", baseline_c = [{low_c:.4g}, {high_c:.4g}] }}.'
        )


def read_scan(path: Path | Frame, choices: Choices, *, needs_mass: bool = True) -> Scan:
    """Without `needs_mass`, a signal that cannot be had by the gram is left as it is."""
    if choices.time_step_s is not None:
        raise InputError("a DSC curve is a signal against temperature, and takes no time_step_s. Drop it.")
    extract, x, y = open_table(path, Request(TEMPERATURE, HEAT_FLOW, choices, as_key))
    assert x is not None
    try:
        times_s, bad_time = _times_s(extract, x, y), None
    except InputError as error:
        # The curve can do without its times, if the scenario gives the rate.
        times_s, bad_time = None, str(error)
    if times_s is not None and (times_s >= 0).sum() > 2:
        # Rows before the start, or the marks of a TA Instruments file that has lost its preamble.
        extract.used, times_s = extract.used[times_s >= 0], times_s[times_s >= 0]

    temperatures = read_values(extract, x, TEMPERATURE, "time_unit")
    unit = extract.unit(y, HEAT_FLOW, "unit")
    refuse_codes(extract, y, HEAT_FLOW, extract.numbers(y))
    signal = extract.note_unit(y, HEAT_FLOW, unit).convert(extract.numbers(y))
    try:
        signal, by_the_gram = signal / _mass_mg(extract, y, unit), True
    except InputError:
        if needs_mass:
            raise
        by_the_gram = False
    warnings = [] if bad_time is None else [f"its times are not used: {bad_time}"]
    rows, rate = _choose_scan(extract, temperatures, warnings), None
    if times_s is not None:
        rows, rate = _ramp(times_s, temperatures, rows)
    log.info("%s: %s", path, extract.summary())
    warnings = [f"{path}: {text}" for text in warnings]
    baseline = find_baseline(temperatures[rows], signal[rows], choices.baseline_c)
    return Scan(path, temperatures[rows], signal[rows], rate, unit is None, warnings, bad_time, baseline, by_the_gram)


def _times_s(extract: Extract, x: int, y: int) -> Floats | None:
    """None unless one column has them, in a stated unit."""
    found = [column for column in time_columns(extract.block, y).found if column != x]
    if len(found) != 1:
        return None
    if found[0] in extract.block.stamped:
        stamps = [stamp_of(as_text(extract.column(found[0])[index])) for index in extract.used]
        seconds = np.array([np.nan if stamp.two_parts else stamp.seconds for stamp in stamps])
        return seconds if (np.diff(seconds) >= 0).all() else None
    if (unit := TIME.unit_in(extract.block.headers[found[0]])) is None:
        return None
    return np.asarray(unit.convert(extract.numbers(found[0])))


def _mass_mg(extract: Extract, column: int, unit: Unit | None) -> float:
    """1 for a signal that is by the gram already."""
    given, label = extract.request.choices.sample_mg, extract.block.label(column)
    masses = {given} if given else preamble.sample_masses_mg(extract.words)
    if unit is None and masses:
        raise InputError(f"{label} has no unit, so it may be mW or W/g. Name it with {as_key('unit')}.")
    if unit is None or unit.symbol.split()[-1] not in (whole.symbol for whole in WHOLE_SAMPLE_UNITS):
        if given:
            extract.notes.append("sample_mg is not needed for this unit")
        return 1.0
    if len(masses) != 1:
        cause = (
            f"several masses ({', '.join(f'{mass_mg:g}' for mass_mg in sorted(masses))} mg)" if masses else "no mass"
        )
        raise InputError(
            f"{label} is in {unit.symbol} for the whole sample, and the file gives {cause}. "
            f"Give the sample's mass with {as_key('sample_mg')}."
        )
    (mass,) = masses
    extract.notes.append(f"a sample of {mass:g} mg")
    return mass


def _scans(temperatures: Floats) -> list[slice]:
    """Each runs from one turn of the temperature to the next."""
    from scipy.signal import find_peaks

    least_turn = _TURN * np.ptp(temperatures)
    turns = [find_peaks(sign * temperatures, prominence=least_turn, plateau_size=1)[1] for sign in (1, -1)]
    # The rows that repeat a turn's temperature belong to neither scan.
    starts, ends = (np.sort(np.concatenate([x[edge] for x in turns])) for edge in ("right_edges", "left_edges"))
    return [slice(int(a), int(b) + 1) for a, b in zip([0, *starts], [*ends, len(temperatures) - 1], strict=True)]


def _choose_scan(extract: Extract, temperatures: Floats, warnings: list[str]) -> slice:
    scans, wanted = _scans(temperatures), extract.request.choices.scan
    rises = [temperatures[scan.stop - 1] - temperatures[scan.start] for scan in scans]
    if wanted is None:
        wanted = "heating" if max(rises, default=0) >= -_WHOLE_SCAN * min(rises, default=0) else "cooling"
    spans = [rise if wanted == "heating" else -rise for rise in rises]
    if max(spans, default=0) <= 0:
        raise InputError(f"the file has no {wanted} scan. Choose another with {as_key('scan')}.")
    if len(scans) == 1:
        return slice(0, len(temperatures))
    if len(scans) > len(temperatures) / 4:
        raise InputError("the DSC temperatures run up and down. Sort the rows, or keep one heating or cooling scan.")
    whole = [scan for scan, span in zip(scans, spans, strict=True) if span >= _WHOLE_SCAN * max(spans)]
    if len(whole) > 1:
        # The first heating also undoes the sample's history, so the last is the one to quote.
        warnings.append(f"it has {len(whole)} {wanted} scans, and the last is used. Cut the file to use another.")
    first, last = temperatures[whole[-1]][[0, -1]]
    extract.notes.append(f"the {wanted} scan, from {first:.4g} to {last:.4g} °C")
    return whole[-1]


def _ramp(times_s: Floats, temperatures: Floats, rows: slice) -> tuple[slice, float | None]:
    """The rows without a hold at either end, whose signal would tilt the baseline, and their rate in K/min."""
    times_s, temperatures = times_s[rows], temperatures[rows]
    progress = (temperatures - temperatures[0]) / (temperatures[-1] - temperatures[0])
    early, late = int(np.argmax(progress >= 0.1)), int(np.argmax(progress >= 0.9))
    if times_s[late] == times_s[early]:
        return rows, None
    rate = (temperatures[late] - temperatures[early]) / (times_s[late] - times_s[early])
    # Over a hundredth of the scan, so that noise does not count.
    reach = max(1, (late - early) // 100)
    with np.errstate(all="ignore"):
        paces = (temperatures[reach:] - temperatures[:-reach]) / (times_s[reach:] - times_s[:-reach]) / rate
    going = np.flatnonzero(paces >= _GOING)
    start, stop = 0, len(times_s)
    if going.size and (paces[: going[0]] < _HOLDING).any():
        start = going[0] + reach - 1
    if going.size and (paces[going[-1] :] < _HOLDING).any():
        stop = going[-1] + 2
    return slice(rows.start + start, rows.start + stop), float(f"{60 * abs(rate):.4g}")


def melting_curve(path: Path | Frame, choices: Choices, given_rate: Any) -> tuple[Floats, Floats, float]:
    """The rows for a `PhaseChange`, which measures from the line through their ends, and the scan rate in K/min."""
    scan = read_scan(path, choices)
    if doubt := scan.doubt_of_baseline():
        raise InputError(doubt)
    if given_rate is None and scan.rate_k_min is None:
        raise InputError(f"{scan.bad_time or 'it has no column of times with a unit.'} Add scan_rate_k_min.")
    with located("scan_rate_k_min"):
        rate = extent(QUANTITIES["scan_rate_k_min"].parse(scan.rate_k_min if given_rate is None else given_rate))[1]
    joules_g, baseline = 60 * scan.baseline.area / rate, scan.baseline
    found = f"a latent heat of {joules_g:,.{0 if joules_g >= 1000 else 1}f} J/g at {rate:g} K/min"
    plausible = _PLAUSIBLE_LATENT_HEAT[0] <= joules_g <= _PLAUSIBLE_LATENT_HEAT[1]
    if scan.unit_assumed and not plausible:
        raise InputError(f"the signal has no unit, and W/g would give {found}. Name it with {as_key('unit')}.")
    log.info("%s: %s, over a baseline from %.4g to %.4g °C.", path, found, *baseline.window_c)
    warn(*scan.warnings)
    if scan.unit_assumed:
        warn(f"{path}: the signal has no unit, and is taken as W/g. That gives {found}: check it.")
    elif not plausible:
        warn(f"{path} gives {found}, which is unusual. Check the unit, the mass and the scan rate.")
    if scan.rate_k_min and abs(rate / scan.rate_k_min - 1) > _OTHER_RATE:
        warn(
            f"{path}: its times give {scan.rate_k_min:g} K/min, but scan_rate_k_min is {rate:g}, "
            "and that is used. Leave it out to use the file's."
        )
    return baseline.temperatures_c, baseline.signal - baseline.baseline, rate
