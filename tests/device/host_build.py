"""Builds a CUDA source for the host, behind shim.h."""

import atexit
import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

COMPILER = shutil.which("g++")
_SHIM = Path(__file__).with_name("shim.h")


@cache
def _rubbish_flags():
    """A thread's own variables start as rubbish too, from GCC 12 on."""
    flags = ["-ftrivial-auto-var-init=pattern"]
    return (
        [] if subprocess.run([COMPILER, *flags, "-E", "-xc++", os.devnull], capture_output=True).returncode else flags
    )


@cache
def _folder():
    folder = tempfile.mkdtemp(prefix="gpusweep-shim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def build(source):
    stem = _folder() / f"source-{abs(hash(source))}"
    names = re.findall(r"__launch_bounds__\([^)]*\)\s+(\w+)\(", source)
    source = re.sub(r"= (?!\(int\))(\S+) / (\S+);", r"= quick_divide(real(\1), real(\2));", source)
    stem.with_suffix(".cpp").write_text("\n".join([source, *(f"EXPORT({name})" for name in names)]))
    flags = ["-std=c++20", "-O1", "-shared", "-fPIC", "-march=native", "-ffp-contract=off", "-fno-gnu-unique"]
    flags += _rubbish_flags()
    environment = dict(os.environ)
    if "asan" in environment.pop("LD_PRELOAD", ""):
        flags += ["-O0", "-fsanitize=address", "-g"]
    command = [COMPILER, *flags, "-include", _SHIM, stem.with_suffix(".cpp"), "-o", stem.with_suffix(".so")]
    built = subprocess.run(command, capture_output=True, text=True, env=environment)
    if built.returncode:
        raise SyntaxError(built.stderr)
    library = ctypes.CDLL(str(stem.with_suffix(".so")))
    for name in names:
        getattr(library, f"signature_{name}").restype = ctypes.c_char_p
    return library
