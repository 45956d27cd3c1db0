"""Files that a release wrote must open in every later one. Add to `stored`; never regenerate it."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from gpusweep import InputError, load_scenario, read_parameters, sweep

STORED = Path(__file__).parents[1] / "stored"


def suit():
    return load_scenario(STORED / "suit.toml", values={"idealised": True})


def test_parameters_of_format_1():
    fit = read_parameters(STORED / "fit-1.toml")
    assert fit.values == approx({"outer.h": 120.28, "inner.h": 8.3646}, rel=1e-4)
    assert fit.stderr["outer.h"] == approx(0.012, abs=0.001)
    assert fit.correlation[0, 1] == approx(0.656, abs=0.001)


def test_parameters_of_format_2():
    fit = read_parameters(STORED / "fit-2.toml")
    ((path, samples),) = fit.samples.items()
    assert (len(samples), samples.mean()) == (16, approx(fit.values[path], abs=fit.stderr[path]))
    assert [own.name for own in fit.values.specimens[path]] == ["aralite"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_scenario_and_its_checkpoint(tmp_path, version):
    scenario = suit()
    shutil.copytree(STORED / f"checkpoint-{version}", tmp_path / "kept")
    resumed, fresh = sweep(scenario, checkpoint=tmp_path / "kept"), sweep(scenario)
    assert resumed.stats.resumed_chunks == resumed.stats.chunks
    assert 0 < resumed.feasible == fresh.feasible < 12
    assert resumed.best.name == fresh.best.name
    assert resumed.table["peak_c"].to_numpy() == approx(fresh.table["peak_c"].to_numpy(), abs=0.02)


def test_a_default_that_has_changed_is_refused_and_a_new_one_is_not(tmp_path):
    scenario, folder = suit(), shutil.copytree(STORED / "checkpoint-2", tmp_path / "kept")
    manifest = json.loads((folder / "checkpoint.json").read_text())
    del manifest["defaults"]["inner.flux_w_m2"]
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    assert sweep(scenario, checkpoint=folder).stats.resumed_chunks == 1
    manifest["defaults"]["outer.emissivity"] = 0.9
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"another default for outer\.emissivity"):
        sweep(scenario, checkpoint=folder)


def test_verdicts_that_outlast_the_run_are_not_taken_from_format_1(tmp_path):
    scenario = suit().with_limits({"first_above_s.min": 700})
    result = sweep(scenario, checkpoint=shutil.copytree(STORED / "checkpoint-1-crossing", tmp_path / "kept"))
    assert (result.feasible, result.stats.resumed_chunks) == (0, 0)
    assert sweep(scenario, checkpoint=tmp_path / "kept").stats.resumed_chunks == 1


def test_a_checkpoint_of_a_built_in_scenario_that_has_changed_is_solved_again(tmp_path):
    glove = load_scenario("glove")
    manifest = json.loads((STORED / "checkpoint-2" / "checkpoint.json").read_text())
    (tmp_path / "checkpoint.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="different sweep"):
        sweep(glove, checkpoint=tmp_path)
    (tmp_path / "checkpoint.json").write_text(json.dumps(manifest | {"designs": glove.design_count}))
    (tmp_path / "chunk-00000000.npz").write_bytes(b"hours of work")
    result = sweep(glove, checkpoint=tmp_path)
    (kept,) = tmp_path.glob("earlier-*")
    assert (kept / "chunk-00000000.npz").read_bytes() == b"hours of work"
    assert json.loads((kept / "checkpoint.json").read_text())["fingerprint"] == manifest["fingerprint"]
    assert "solved again" in result.warnings[0]
    assert (result.feasible, result.stats.resumed_chunks) == (sweep(glove).feasible, 0)
