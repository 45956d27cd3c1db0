"""Files that a release wrote must open in every later one. Add to `stored`; never regenerate it."""

import shutil
from pathlib import Path

from pytest import approx

from gpusweep import load_scenario, read_parameters, sweep

STORED = Path(__file__).parent / "stored"


def test_parameters_of_format_1():
    fit = read_parameters(STORED / "fit-1.toml")
    assert fit.values == approx({"outer.h": 120.28, "inner.h": 8.3646}, rel=1e-4)
    assert fit.stderr["outer.h"] == approx(0.012, abs=0.001)
    assert fit.correlation[0, 1] == approx(0.656, abs=0.001)


def test_a_scenario_and_its_checkpoint_of_format_1(tmp_path):
    scenario = load_scenario(STORED / "suit.toml")
    shutil.copytree(STORED / "checkpoint-1", tmp_path / "kept")
    resumed, fresh = sweep(scenario, checkpoint=tmp_path / "kept"), sweep(scenario)
    assert resumed.stats.resumed_chunks == resumed.stats.chunks
    assert 0 < resumed.feasible == fresh.feasible < 12
    assert resumed.best.name == fresh.best.name
    assert resumed.table["peak_c"].to_numpy() == approx(fresh.table["peak_c"].to_numpy(), abs=0.02)
