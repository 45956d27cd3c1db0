"""What .ci/systems runs on each system, in one process. The argument is a word of the system's name."""

import contextlib
import io
import json
import logging
import math
import sys
import warnings
from pathlib import Path

import gpusweep
from gpusweep_cli import main


def command(words):
    sys.argv[1:], printed = [*words.split(), "--json"], io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main.run()
        except SystemExit as stop:
            if stop.code:
                raise
    logging.getLogger("gpusweep").handlers.clear()
    print("ran", words, flush=True)
    return json.loads(printed.getvalue())


system = sys.argv[1]
with warnings.catch_warnings(action="error"):
    # At so early a time the layers are thousands of penetration depths thick.
    exact = gpusweep.exact_temperature(gpusweep.load_scenario("problem1"), [1e-6, 5400])
assert math.isclose(exact[1], 48.081, abs_tol=0.001)

report = command("doctor")
assert system in report["system"], report["system"]
assert all(report["backends"][name]["passed"] for name in ("cpu", "numpy"))
assert math.isclose(command("single problem1 --no-files")["peak_c"], 48.081, abs_tol=0.002)
assert math.isclose(command("grid flash-fire --no-files")["nearest_miss"]["peak_c"], 53.36, abs_tol=0.01)
assert command("grid cold-budget --no-files")["feasible"] == 24

answer = command("grid --t-env 80 --checkpoint chunks")
assert (answer["feasible"], answer["backend"], len(answer["frontier"])) == (1204, "cpu", 39)
assert (answer["best"]["II.thickness_mm"], answer["best"]["IV.thickness_mm"]) == (19.3, 6.4)
assert [Path(name).is_file() for name in answer["files"]] == [True] * 4

# The installed program ends its process in a way of its own.
sys.argv[1:] = ["grid", "--t-env", "80", "--checkpoint", "chunks", "--no-files"]
main.program()
