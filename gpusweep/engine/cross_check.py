"""Nothing from a GPU is used unless the CPU, given a sample of the same work, finds the same in every row.

That every design was solved as itself, and not as its neighbour, is checked for all of them.
"""

import numpy as np

from gpusweep.arrays import Floats, Indices, scattered
from gpusweep.engine.batch import Batch
from gpusweep.engine.problem import Problem
from gpusweep.errors import DeviceError
from gpusweep.kernel.outputs.rows import COLDEST, HOTTEST, NODE_UPDATES, NODES

# Of each launch. So few cost the CPU next to nothing.
_SAMPLE = 32
# The share of the band by which two back ends may differ, if they took the same steps and elements.
_SAME_COUNTS = 0.1
# Rounding may tip a count of those, and then only the scheme's error bounds the gap.
_OTHER_COUNTS = 1.5
# The constraint check only adds and multiplies, in float64.
_ROUNDING = 1e-9
# Where layers have starts of their own, the coldest and hottest are float32 sums that may cancel to nearly zero.
_START_ROUNDING_K = 1e-5


def checked_designs(count: int) -> Indices:
    """The first and the last, and some between that fall on no grid's rows or columns."""
    if count <= _SAMPLE:
        return np.arange(count)
    return np.unique(np.append(scattered(_SAMPLE - 1, count), count - 1))


def _refuse(what: str, wrong: int, checked: int) -> None:
    if wrong:
        where = f"on {wrong} of {checked} checked designs"
        raise DeviceError(f"its {what} differ from the CPU's {where}, so they were not used")


def check_outputs(problem: Problem, batch: Batch, found: Floats, expected: Floats, band_k: float | Floats) -> None:
    layout = problem.layout

    def both(*rows: int) -> list[Floats]:
        return [np.vstack([layout.each(buffer, row) for row in rows]) for buffer in (found, expected)]

    # A design that failed on either is solved again, or reported. But not most of them, on the device alone.
    finite = layout.finite(expected)
    solved = finite & layout.finite(found)
    same_counts = np.equal(*both(NODE_UPDATES, NODES)).all(axis=0)
    with np.errstate(invalid="ignore"):
        apart_k = np.abs(found - expected)[layout.temperatures].max(axis=0)
        # In a wet stack, rounding may add an iteration to one step and save one in another.
        # That excuses a few designs, but not a drift in most of them.
        is_tipped = problem.wet & same_counts & (apart_k > _SAME_COUNTS * band_k)
        if is_tipped.sum() <= max(same_counts.sum() / 2, len(finite) / 8):
            same_counts &= ~is_tipped
        share = np.where(same_counts, _SAME_COUNTS, _OTHER_COUNTS)
        wrong = ~(apart_k <= share * band_k)
        found_bounds, expected_bounds = both(COLDEST, HOTTEST)
        rounding_k = _START_ROUNDING_K if any(case.features.initial_profile for case in problem.cases) else 0.0
        wrong |= ~np.isclose(found_bounds, expected_bounds, rtol=1e-6, atol=rounding_k).all(axis=0)
        shifted_wrong = np.zeros_like(wrong)
        for row, duration_path, _ in layout.shifted:
            on_device, theirs = found[row : row + 3], expected[row : row + 3]
            width = np.where(np.isfinite(theirs), np.abs(theirs - theirs[1]), 0.0).max(axis=0)
            width += 1e-4 * (1.0 if duration_path is None else batch.values(problem.scenario, duration_path))
            shifted_wrong |= ~((on_device == theirs) | (np.abs(on_device - theirs) <= share * width)).all(axis=0)
    # A skin that just grazes a threshold turns rounding into a large change of time. That is rare.
    if (shifted_wrong & solved).sum() > len(finite) // 16:
        wrong |= shifted_wrong
    if problem.wet:
        # Rounding tips one of its hundreds of iterations too often for their number to say anything.
        same_counts = np.equal(*both(NODES)).all(axis=0)
    if (same_counts & solved).sum() < finite.sum() // 2 or (finite.any() and not solved.any()):
        _refuse("solutions", int((finite & ~(same_counts & solved)).sum()), len(finite))
    _refuse("outputs", int((wrong & solved).sum()), len(finite))


def check_designs(mismatched: int, designs: int) -> None:
    if mismatched:
        raise DeviceError(f"it solved {mismatched} of {designs} designs with another design's numbers")


def check_rows(what: str, found: Floats, expected: Floats) -> None:
    close = np.isclose(found, expected, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True)
    _refuse(what, int((~close.all(axis=0)).sum()), found.shape[1])
