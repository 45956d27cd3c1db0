"""What happens when a second method contradicts the first pass: the whole job starts again, with more care."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from gpusweep.cautions import warn
from gpusweep.errors import GpusweepError

# By level of care, the share of the tolerance that each design is solved to. Past the first level that is always done
# by the implicit stepper in float64, with a check of each design.
SHARES_OF_TOLERANCE = (1.0, 1 / 2, 1 / 8)
MOST_CARE = len(SHARES_OF_TOLERANCE) - 1

_P = ParamSpec("_P")
_R = TypeVar("_R")
_care: ContextVar[int | None] = ContextVar("care", default=None)


class Discredited(GpusweepError):
    """The first pass cannot be trusted. It travels from a Dask worker, so it keeps its facts in `args`."""

    def __init__(self, evidence: str, care: int) -> None:
        """`care` is the level at which to start again."""
        super().__init__(evidence, care)
        self.evidence, self.care = evidence, care


def care() -> int:
    """The level at which the current job is solved."""
    return _care.get() or 0


def until_trusted(job: Callable[_P, _R]) -> Callable[_P, _R]:
    """Repeats a job that is discredited. If it is part of a larger job, all of that is repeated."""

    @wraps(job)
    def repeated(*arguments: _P.args, **options: _P.kwargs) -> _R:
        if _care.get() is not None:
            return job(*arguments, **options)
        level = 0
        # It ends, since each turn raises the level, and nothing is discredited at the highest.
        while True:
            token = _care.set(level)
            try:
                return job(*arguments, **options)
            except Discredited as found:
                warn(
                    f"{found.evidence} So every design is solved again, by the implicit stepper in float64 and with a "
                    "check of its own. That takes longer."
                )
                level = max(found.care, level + 1)
            finally:
                _care.reset(token)

    return repeated
