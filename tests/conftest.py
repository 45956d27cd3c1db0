import json
import logging
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from device import double, host_build
from hypothesis import HealthCheck, settings
from tools import need

from gpusweep import backends, load_scenario
from gpusweep.backends import base

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.pop("GPUSWEEP_DEBUG", None)
# Most tests spend their time compiling, and many share their kernels.
base.MOST_KERNELS = 256
# On NumPy each of these would take a minute.
TOO_LONG_FOR_NUMPY = ("insulation_board", "problem1[numpy-explicit", "explicit-1]", "not_skipped[numpy-explicit")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """NumPy takes a Python call for every node in every stage, and g++ and a browser take seconds. Only CI waits."""
    for item in items:
        given = getattr(item, "callspec", SimpleNamespace(params={})).params
        backend, explicit = given.get("backend"), given.get("stepper") == "explicit"
        garment = item.path.name in ("test_garment_physics.py", "test_backings.py", "test_cooling.py")
        if "shared_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.outside_data)
        if "browser" in getattr(item, "fixturenames", ()) and "moving_a_limit" not in item.name:
            item.add_marker(pytest.mark.slow)
        if backend == "numpy" and garment and explicit and "calorimeter" not in item.name:
            item.add_marker(pytest.mark.skip(reason="NumPy would take minutes over explicit steps on so stiff a stack"))
        elif backend == "numpy" and any(words in item.name for words in TOO_LONG_FOR_NUMPY):
            item.add_marker(pytest.mark.skip(reason="NumPy would take a minute, and shorter tests cover the same code"))
        elif (backend == "host" and (garment or "random_scenarios" in item.name)) or (
            backend == "numpy" and (explicit or {"analysis", "kernel", "model"} & {*item.path.parts})
        ):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def fresh_backends(monkeypatch):
    """Forget what is known about the GPU, but keep the compiled CPU kernels."""
    monkeypatch.setattr(backends, "_loaded", {"cpu": backends.load("cpu")})
    monkeypatch.setattr(backends, "_reported", set())
    monkeypatch.setattr(backends, "_absent", {})


@pytest.fixture
def gpu(monkeypatch, fresh_backends):
    """Put the double in CuPy's place, and return its device."""
    need(host_build.COMPILER, "g++, to build the CUDA source for the host")
    monkeypatch.setattr(double, "device", double.Device())
    monkeypatch.setitem(sys.modules, "cupy", double.module())
    return double.device


def is_usable(name):
    """Tried anew, if it has failed."""
    if backends.usable(name, quiet=True) is None:
        del backends._loaded[name]
    return backends.usable(name, quiet=True) is not None


@pytest.fixture
def card():
    """The machine's own GPU. A fault in one test does not take it from the next."""
    if not is_usable("gpu"):
        (pytest.fail if os.environ.get("GPUSWEEP_REQUIRE_GPU") else pytest.skip)(str(backends.unusable("gpu")))
    yield backends.load("gpu")
    if not is_usable("gpu") and "PYTEST_XDIST_WORKER" in os.environ:
        # An illegal access spoils CUDA for the whole process. xdist starts another one for the tests that are left.
        os._exit(1)


@pytest.fixture(params=["host", pytest.param("gpu", marks=pytest.mark.gpu)])
def device(request):
    """The GPU back end. "host" has its kernels built for the host, and "gpu" is the machine's own."""
    request.getfixturevalue("gpu" if request.param == "host" else "card")
    return backends.load("gpu")


@pytest.fixture(params=["numpy", "cpu", "host", pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request):
    """The name of every back end, with the GPU's as in `device`."""
    if request.param in ("host", "gpu"):
        request.getfixturevalue("gpu" if request.param == "host" else "card")
        return "gpu"
    return request.param


@pytest.fixture(params=["explicit", "implicit"])
def stepper(request):
    return request.param


@pytest.fixture
def six_chunks(monkeypatch):
    """A scenario whose sweep has that many."""
    monkeypatch.setattr("gpusweep.backends.base._LARGEST_CHUNK", 2048)
    values = {"III.thickness_mm": [3, 3.6], "II.thickness_mm": {"min": 15, "max": 25, "step": 0.1}}
    return load_scenario("problem3", values=values)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the contest's and NIST's files in ../shared/data")
    return folder


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder."""
    from gpusweep_cli import main, notices

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(main, "gc", SimpleNamespace(set_threshold=int, freeze=int))
    # The clock stands still, or what is said of progress would depend on the machine's speed.
    monkeypatch.setattr(notices, "time", SimpleNamespace(monotonic=lambda: 1.0))
    logger = logging.getLogger("gpusweep")
    monkeypatch.setattr(logger, "propagate", True)

    def strict(constant):
        raise ValueError(f"{constant} is not JSON")

    def run(*arguments):
        monkeypatch.setattr(logger, "handlers", [])
        monkeypatch.setattr(sys, "argv", ["gpusweep", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main.run()
        out, err = capsys.readouterr()
        data = json.loads(out, parse_constant=strict) if "--json" in arguments and out else None
        return SimpleNamespace(status=stopped.value.code, out=out, err=err, json=data)

    yield run
    logger.setLevel(logging.NOTSET)


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    need(program and find_spec("playwright"), "Chromium and Playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
