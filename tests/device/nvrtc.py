"""Compiles CUDA with NVRTC itself, which needs no device."""

import ctypes
import re
import sysconfig
from pathlib import Path
from typing import NamedTuple

LIBRARY = next(iter(sorted(Path(sysconfig.get_path("purelib")).glob("nvidia/*/lib/libnvrtc.so.*"))), None)


class Compiled(NamedTuple):
    cubin: bytes
    ptx: str
    registers: int
    # Stack frame, spill stores and spill loads.
    local_bytes: int


def compile_for(source, architecture, options):
    for builtins in LIBRARY.parent.glob("libnvrtc-builtins.so.*"):
        ctypes.CDLL(str(builtins), ctypes.RTLD_GLOBAL)
    nvrtc, program = ctypes.CDLL(str(LIBRARY)), ctypes.c_void_p()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None) == 0

    def fetch(what):
        size = ctypes.c_size_t()
        assert getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size)) == 0
        buffer = ctypes.create_string_buffer(size.value)
        assert getattr(nvrtc, f"nvrtcGet{what}")(program, buffer) == 0
        return buffer.raw

    # CuPy always adds -ftz=true. A cached result would come without the register counts.
    flags = [*options, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v", "--no-cache"]
    status = nvrtc.nvrtcCompileProgram(program, len(flags), (ctypes.c_char_p * len(flags))(*map(str.encode, flags)))
    log = fetch("ProgramLog").decode()
    assert status == 0, log
    assert "warning" not in log, log
    registers = max(map(int, re.findall(r"Used (\d+) registers", log)))
    local = sum(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", log)))
    compiled = Compiled(fetch("CUBIN"), fetch("PTX").decode(), registers, local)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return compiled
