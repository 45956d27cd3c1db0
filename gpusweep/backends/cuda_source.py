"""The CUDA kernels' variants and their text. It needs no CuPy, so they can be compiled anywhere."""

from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import NamedTuple

from gpusweep.backends import base, pointwise
from gpusweep.numerics import job as layout
from gpusweep.numerics import plan
from gpusweep.numerics.job import Job

BLOCK = 128
OPTIONS = ("-std=c++17",)
# The cell counts that are compiled, by the bytes of a number and linearity. More would spill from registers.
_REGISTER_CELLS = {(4, True): (12, 16, 24), (4, False): (12, 20), (8, True): (8,), (8, False): ()}
# Rows of the kernel's `work` array: single numbers, then arrays of a row a cell.
_CARRIED_ROWS, _CARRIED_ARRAYS, _ALL_ARRAYS = 5, 2, 7


class Variant(NamedTuple):
    itemsize: int
    linear: bool
    # The most cells that it holds in registers. With 0 it holds any number, in device memory.
    cells: int

    @classmethod
    def of(cls, job: Job) -> "Variant":
        fitting = (cells for cells in _REGISTER_CELLS[job.dtype.itemsize, job.linear] if cells >= job.cells)
        return cls(job.dtype.itemsize, job.linear, 0 if job.record else next(fitting, 0))

    def work_rows(self, cells: int) -> int:
        return _CARRIED_ROWS + cells * (_CARRIED_ARRAYS if self.cells else _ALL_ARRAYS)

    @property
    def source(self) -> str:
        head = f"#define LINEAR {int(self.linear)}\n#define CELLS {self.cells}\n"
        head += f"typedef {'float' if self.itemsize == 4 else 'double'} real;\n"
        head += f"#define CARRIED_ROWS {_CARRIED_ROWS}\n"
        return _source("march.cu", head, layout, plan, pointwise)


VARIANTS = tuple(Variant(*kind, cells) for kind, sizes in _REGISTER_CELLS.items() for cells in (*sizes, 0))


@cache
def judge_source() -> str:
    return _source("judge.cu", "", base)


def _source(name: str, head: str, *modules: ModuleType) -> str:
    """A file, behind the modules' constants: Python and CUDA then cannot disagree on a layout."""
    numbers = {"BLOCK": BLOCK} | {
        key: value
        for module in modules
        for key, value in vars(module).items()
        if key.isupper() and not key.startswith("_") and isinstance(value, int | float)
    }
    head += "".join(f"#define {key} {value!r}\n" for key, value in numbers.items())
    return f'{head}#line 1 "{name}"\n' + files("gpusweep.backends").joinpath("cuda", name).read_text("ascii")
