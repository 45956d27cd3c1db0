"""The functions that a kernel calls when it is printed for NumPy, besides NumPy's own."""

from functools import lru_cache
from typing import Any

import numpy as np

# In bytes. Arithmetic is up to a fifth quicker on rows that start on one.
CACHE_LINE = 64
# A pass fills forwards and backwards, by the same mask.
_KEPT_MASKS = 4


def where(mask: Any, yes: Any, no: Any) -> Any:
    """Most masks are all one way. Searching their bytes takes a fraction of the time of any NumPy call."""
    if mask.__class__ is not np.ndarray:
        return yes if mask else no
    held = mask.tobytes()
    return no if 1 not in held else np.where(mask, yes, no) if 0 in held else yes


def is_any(mask: Any) -> bool:
    return 1 in mask.tobytes()


def aligned_rows(count: int, like: Any, alignment: int = CACHE_LINE) -> Any:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = count * like.nbytes
    memory = np.empty(size + alignment, np.uint8)
    start = -memory.ctypes.data % alignment
    return memory[start : start + size].view(like.dtype).reshape(count, *like.shape)


def fill(history: Any, mask: Any, backwards: int, out: Any) -> None:
    """Where the mask is false, a turn's row of a history is replaced by the one before it."""
    if 0 in (held := mask.tobytes()):
        # In any other mode, NumPy gathers into a buffer first.
        history.take(_sources(held, mask.shape, backwards), None, out, "clip")
    else:
        out[...] = history


@lru_cache(_KEPT_MASKS)
def _sources(held: bytes, shape: tuple[int, ...], backwards: int) -> Any:
    """For each entry of a filled history, its flat index in the unfilled one."""
    order = slice(None, None, -1 if backwards else 1)
    mask = np.frombuffer(held, bool).reshape(shape)[order]
    chosen = np.concatenate([np.ones_like(mask[:1]), mask])
    flat = np.arange(chosen.size).reshape(chosen.shape)
    nearest = np.maximum.accumulate(np.where(chosen, flat, 0))
    return np.ascontiguousarray(flat[order].ravel()[nearest][order])
