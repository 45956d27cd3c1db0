"""Warnings. Each is logged once as it arises, and kept for the result of the call in which it arose."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("gpusweep")

_kept: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def collecting() -> Iterator[None]:
    """Also a decorator. A call inside another shares the outer one's warnings."""
    kept = _kept.get()
    token = _kept.set([] if kept is None else kept)
    try:
        yield
    finally:
        _kept.reset(token)


def collected() -> list[str]:
    return list(_kept.get() or ())


def remember(texts: Iterable[str]) -> None:
    """Keep warnings that have been logged before."""
    if (kept := _kept.get()) is not None:
        kept.extend(text for text in dict.fromkeys(texts) if text not in kept)


def warn(*texts: str) -> None:
    for text in texts:
        if text not in collected():
            remember([text])
            log.warning("%s", text)


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c". Warnings of one kind become one with it."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
