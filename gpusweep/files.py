"""Writing files so that a crash or a full disk never leaves half of one."""

import errno
import glob
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusweep.errors import GpusweepError, InputError

PARTIAL_SUFFIX = ".partial"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def writable_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder and prove that it takes files, before any long work."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "a file has this name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot write to this folder ({cause}). Choose another.") from None
    return path


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            cause = f"no space left ({os.strerror(error.errno or 0)}). Free some, or choose another folder"
        else:
            cause = f"{error.strerror or error}. Close any program that has it open, or choose another folder"
        raise GpusweepError(f"{path}: not written: {cause}. Earlier files are unchanged.") from None


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write to, which replaces `target` only if all goes well."""
    path = Path(target)
    partial = path.with_name(f".{path.name[:40]}.{os.getpid()}-{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with write_errors(path):
            yield partial
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_leftovers(target: Path) -> None:
    """Delete what killed processes were writing in a file's place."""
    for partial in target.parent.glob(f".{glob.escape(target.name[:40])}.*-*{PARTIAL_SUFFIX}"):
        with suppress(OSError, ValueError, OverflowError):
            try:
                # Signal 0 only asks. On Windows it would kill, but there a file in use cannot be deleted.
                if os.name == "posix":
                    os.kill(int(partial.suffixes[-2][1:].partition("-")[0]), 0)
                    continue
            except ProcessLookupError:
                pass
            partial.unlink()


def write_text(target: str | os.PathLike[str], text: str) -> None:
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8")
