"""How often the CUDA kernels of `turnout` touch scratch memory, against the latest release. The double counts it."""

import os
import subprocess
import sys
from pathlib import Path

from .release import COMMIT, ROOT, released
from .timing import print_table

# An entry of an array in scratch memory has "_space +" before its index, or at the release "* threads]" after it.
_COUNTER = """
import re, sys, numpy
from device import double
sys.modules["cupy"] = double.module()
import gpusweep
count = numpy.zeros(1, "i8")
zero = f"(++*(long long*){count.ctypes.data}, 0)"
counted = lambda found: f"{found[1]} {zero} +" if found[1] else f"{found[2]} + {zero}"
double.device.edit = lambda source: re.sub(r"(\\(\\w+_space \\+)|(\\* threads)(?=])", counted, source)
designs = gpusweep.sweep(gpusweep.load_scenario(sys.argv[1]), backend="gpu").designs
print(count[0] / designs)
"""


def _accesses(package: Path, scenario: Path) -> float:
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (package, ROOT / "tests")))}
    return float(subprocess.check_output([sys.executable, "-c", _COUNTER, scenario], cwd=package, env=env))


def run() -> None:
    with released() as folder:
        then, now = (_accesses(package, folder / "gpusweep/model/builtin/turnout.toml") for package in (folder, ROOT))
    row = [f"{then:,.0f}", f"{now:,.0f}", f"{now / then:.2f}"]
    print_table(f"Accesses to scratch memory for a design, against {COMMIT}", ["Then", "Now", "Now over then"], [row])
