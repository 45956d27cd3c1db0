"""Writing files so that a crash or a full disk never leaves half of one."""

import errno
import glob
import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusweep.cautions import warn
from gpusweep.errors import GpusweepError, InputError

PARTIAL_SUFFIX = ".partial"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# If so many names are taken, the folder itself is the trouble.
_MOST_NEIGHBOURS = 99


class NotWritten(GpusweepError):
    """Some files could not be written. The others were."""

    def __init__(self, message: str, written: tuple[Path, ...] = ()) -> None:
        super().__init__(message)
        self.written = written


def _partial_for(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{os.getpid()}-{secrets.token_hex(4)}{PARTIAL_SUFFIX}")


def file_for(folder: Path, name: str, ending: str) -> Path:
    return folder / (re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name) + ending)


def writable_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder and prove that it takes files, before any long work."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        # On Windows, `tempfile` takes a refusal for a name that is in use, and tries others for hours.
        probe = _partial_for(path / "probe")
        probe.touch(exist_ok=False)
        probe.unlink()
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
        earlier = " It still holds an earlier result." if os.path.isfile(path) else ""
        raise NotWritten(f"{path}: not written: {cause}.{earlier}") from None


@contextmanager
def replacing(target: str | os.PathLike[str], moved: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """A temporary path to write to, which replaces `target` only if all goes well.

    Given `moved`, a target that cannot be replaced is left alone, and `moved` is told the name that was taken instead.
    """
    path = Path(target)
    partial = _partial_for(path)
    try:
        with write_errors(path):
            yield partial
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
            try:
                partial.replace(path)
            except OSError as error:
                names = (path.with_stem(f"{path.stem}-{number}") for number in range(2, _MOST_NEIGHBOURS))
                if moved is None or (neighbour := next((x for x in names if not os.path.lexists(x)), None)) is None:
                    raise
                partial.replace(neighbour)
                warn(f"{path} cannot be replaced ({error.strerror or error}), so the new one is {neighbour}.")
                moved(neighbour)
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
