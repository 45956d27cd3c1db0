"""Builds a CUDA source for the host, behind shim.h."""

import atexit
import ctypes
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

COMPILER = shutil.which("g++")
_SHIM = Path(__file__).with_name("shim.h")


@cache
def _folder():
    folder = tempfile.mkdtemp(prefix="gpusweep-shim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def build(source, name):
    stem = _folder() / f"{name}-{abs(hash(source))}"
    stem.with_suffix(".cpp").write_text(f"{source}\nEXPORT_KERNEL\n")
    flags = ["-std=c++20", "-O1", "-shared", "-fPIC", "-pthread", "-fno-gnu-unique", f"-DKERNEL={name}"]
    flags.append(f"-DBARRIERS={int('__shared__' in source)}")
    environment = dict(os.environ)
    if "asan" in environment.pop("LD_PRELOAD", ""):
        flags += ["-fsanitize=address", "-g"]
    command = [COMPILER, *flags, "-include", _SHIM, stem.with_suffix(".cpp"), "-o", stem.with_suffix(".so")]
    built = subprocess.run(command, capture_output=True, text=True, env=environment)
    if built.returncode:
        raise SyntaxError(built.stderr)
    library = ctypes.CDLL(str(stem.with_suffix(".so")))
    library.signature.restype = ctypes.c_char_p
    return library
