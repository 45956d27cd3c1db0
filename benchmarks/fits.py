"""A fit of three scales to three traces, with and without its samples, beside a sweep of `turnout`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gpusweep import calibrate, load_scenario, read_measurement, sweep

from .timing import print_table, times_in_turns

_FOLDER = Path(__file__).parents[1] / "tests" / "cases" / "tasks"


def run() -> None:
    bench, scales = (
        load_scenario(_FOLDER / "bench.toml"),
        [f"{x}.conductivity.scale" for x in ("shell", "barrier", "liner")],
    )
    data = {case: read_measurement(_FOLDER / f"{case}.csv") for case in bench.cases}
    jobs: dict[str, Callable[[], object]] = {
        "`grid turnout`": partial(sweep, load_scenario("turnout")),
        "Three traces, with 2,000 samples": partial(calibrate, bench, data, scales),
        "Three traces, without samples": partial(calibrate, bench, data, scales, samples=0),
    }
    times = times_in_turns(list(jobs.values()), 3)
    rows = [[name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}"] for name, seconds in zip(jobs, times, strict=True)]
    print_table("A fit, warm", ["Job", "Time (s)", "Ratio"], rows)
