"""python -m benchmarks [PART ...]"""

import sys
from importlib import import_module

from gpusweep.studies.doctor.self_check import machine, versions

PARTS = (
    *("race", "parts", "stiff", "garments", "cold_suit", "release", "commands", "scaling", "reading"),
    *("search", "formulas", "calls", "fits", "wet", "moist", "wearers", "drag", "tuning", "generated_code"),
    "wet_errors",
)
# These run only when they are named.
ON_REQUEST = ("card", "gpu_host", "scratch")

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= {*PARTS, *ON_REQUEST}:
        sys.exit(f"Choose parts from: {', '.join(PARTS + ON_REQUEST)}.")
    print(", ".join(f"{name} {value}" for name, value in (machine() | versions()).items() if value))
    for part in sys.argv[1:] or PARTS:
        import_module(f"{__package__}.{part}").run()
