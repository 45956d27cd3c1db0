"""Fits to several traces, their samples, and what `robust` makes of those."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from intervals import SCALES, UNSEEN, interval, noise, true_tpp, true_trace
from pytest import approx
from scipy import stats
from stacks import layer, stack
from tools import TYPED_COAT

import gpusweep
from gpusweep import InputError, Measurement, calibrate, exact_temperature, load_scenario, read_parameters, robust
from gpusweep.model.measurement import Fit
from gpusweep.readers.parameters import merged_parameters
from gpusweep.reports.scenario_text import scenario_text
from gpusweep.studies.calibrate import sampler
from gpusweep.studies.calibrate.noise import Noise, correlation_length

TASKS, STORED = Path(__file__).parents[1] / "cases" / "tasks", Path(__file__).parents[1] / "stored"
TIMES = np.linspace(0, 1, 40)


def sampled(model, truth, low, high, start=None):
    """With the posterior on a grid, by quadrature."""
    measured = model(np.array([truth]))[0] + np.random.default_rng(1).normal(0, 0.01, len(TIMES))
    target = sampler.Target(lambda x: model(x) - measured, Noise(np.array([40]), np.array([40.0]), 0.0), low, high)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 500).T), -1).reshape(-1, 2)
    logs = target.log_density(grid)
    return sampler.sample(target, grid[logs.argmax()], 4000, 0), grid, np.exp(logs - logs.max())


@pytest.mark.parametrize(
    "model",
    [
        lambda x: 0.1 * x[:, :1] + 0.1 * x[:, 1:] * TIMES,
        # A curved valley, and one that runs out into a plateau as two resistances in series do.
        lambda x: 0.1 * (x[:, 1:] - x[:, :1] ** 2) + 0.01 * x[:, :1] * TIMES,
        lambda x: 0.05 * np.exp(-x[:, :1]) * (1 + 0.2 * TIMES) + 0.05 * np.exp(-x[:, 1:]),
    ],
)
def test_the_samples_follow_the_posterior(model):
    found, grid, density = sampled(model, [0.3, 0.2], np.array([-2.0, -2.0]), np.array([5.0, 5.0]))
    assert found.effective > 2000
    for samples, values in zip(found.samples.T, grid.T, strict=True):
        edges = np.unique(values)[:-1] + 7 / 499 / 2
        true = np.histogram(values, [-9, *edges], weights=density)[0].cumsum() / density.sum()
        assert (samples[:, None] < edges).mean(axis=0) == approx(true, abs=0.03)


def test_correlated_noise_counts_for_fewer_points():
    random = np.random.default_rng(0)
    for correlation in (0.0, 0.5, 0.9):
        lengths = [correlation_length(noise(random, 2000, correlation), 2) for _ in range(10)]
        assert np.median(lengths) == approx((1 + correlation) / (1 - correlation), rel=0.2)


def slab_trace(size, correlation=0.0, seed=0, **values):
    times = np.linspace(0, 600, 200)
    error = 10 * size * noise(np.random.default_rng(seed), len(times), correlation)
    return Measurement(times, exact_temperature(stack().with_values(values), times) + error)


def test_a_pattern_in_the_residuals_widens_the_errors():
    white, drifting = (calibrate(stack(), slab_trace(0.05, own), ["inner.h"]) for own in (0.0, 0.9))
    assert 2.5 < drifting.stderr["inner.h"] / white.stderr["inner.h"] < 7
    plain = calibrate(stack(), slab_trace(0.05), ["inner.h"], samples=0)
    assert (plain.values, plain.samples) == (white.values, {})
    assert stats.kstest(white.samples["inner.h"], "norm", (plain.values["inner.h"], plain.stderr["inner.h"]))[0] < 0.05


def test_each_trace_has_its_own_noise():
    scenario = stack(cases={"quiet": {}, "loud": {"set": {"slab.thickness_mm": 3}}}).with_values({"inner.h": 14})
    data = {"quiet": slab_trace(0.01), "loud": slab_trace(2.0, seed=1, **{"slab.thickness_mm": 3})}
    both, alone = calibrate(scenario, data, ["inner.h"]), calibrate(scenario, data["quiet"], ["inner.h"], case="quiet")
    assert [own.rmse_c for own in both.cases.values()] == approx([0.01, 2.0], rel=0.15)
    assert both.stderr["inner.h"] == approx(alone.stderr["inner.h"], rel=0.15)
    assert both.values["inner.h"] == approx(10, abs=3 * alone.stderr["inner.h"])


def test_it_says_when_the_bounds_set_a_range_or_the_samples_have_not_converged(monkeypatch):
    fit = calibrate(
        stack(), slab_trace(0.05), ["slab.density", "slab.specific_heat"], bounds={"slab.density": (400, 1600)}
    )
    assert any("set the range of slab.density (at 400 and 1600)" in text for text in fit.warnings)
    assert fit.samples["slab.density"] * fit.samples["slab.specific_heat"] == approx(1.6e6, rel=0.01)
    assert stats.kstest(np.log(fit.samples["slab.density"] / 400) / np.log(4), "uniform")[0] < 0.05
    monkeypatch.setattr(sampler, "MOST_ROUNDS", 1)
    monkeypatch.setattr(sampler, "_DRAWS", 64)
    assert any("have not converged" in text for text in calibrate(stack(), slab_trace(0.05)).warnings)


def test_from_three_traces_to_a_coat_with_an_error_bar(cli):
    data = [word for case in "abc" for word in ("--data", f"{case}={TASKS / case}.csv")]
    run = cli("calibrate", TASKS / "bench.toml", *data, "--fit", *SCALES, "--json")
    assert [own["rmse_c"] for own in run.json["cases"].values()] == approx([0.1] * 3, abs=0.015)
    assert all(own["low"] < SCALES[path] < own["high"] for path, own in run.json["parameters"].items())
    assert Path("results/bench-pairs.png").exists()
    coat = [
        "robust",
        TYPED_COAT,
        "--params",
        "results/bench-fit.toml",
        "--fit-errors",
        "--set",
        "shell.thickness_mm=1.2",
    ]
    found = cli(*coat, "--set", "liner.thickness_mm=2.6", "--json").json
    assert 30 < found["percentiles"]["tpp"]["2.5"] < 31.52 < found["percentiles"]["tpp"]["97.5"] < 32.5
    assert not any("fitted" in text for text in found["warnings"])
    found = cli(*coat, "--vary", "liner.thickness_mm=2.9:3.4:0.01", "--pass-rate", 0.975, "--json", "--no-files").json
    assert found["best"]["liner.thickness_mm"] > found["nominal"]["liner.thickness_mm"]
    assert found["percentiles"]["tpp"]["2.5"] == approx(35.05, abs=0.06)


def test_the_independent_solver_gives_the_reference_s_coat():
    assert true_tpp() == approx(31.52, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("cases", ["a", "abc"])
def test_the_interval_holds_the_truth(cases):
    low, high = np.transpose([interval(cases, seed, samples=512)[0] for seed in range(4)])
    assert ((low <= true_tpp()) & (true_tpp() <= high)).sum() >= 3
    assert np.median(high - low) < {"a": 3.5, "abc": 1.2}[cases]


def test_probes_by_case(cli):
    scenario = stack(layer("a", 2), layer("b", 3), probes={"mid": {"after": "a"}}, cases={"x": {}, "y": {}})
    Path("s.toml").write_text(scenario_text(scenario))
    run = gpusweep.simulate(scenario.with_values({"outer.h": 70}), case="x", every_s=20)
    run.probes.assign(back=run.skin).to_csv("x.csv")
    run.probes.rename(columns={"mid": "other"}).assign(back=run.skin).to_csv("y=1.csv")
    given = ["calibrate", "s.toml", "--data", "x=x.csv", "--data", "y=y=1.csv", "--fit", "outer.h", "--unit", "C"]
    found = cli(*given, "--probe", "mid=mid", "--probe", "y.mid=other", "--column", "back", "--json", "--no-files").json
    assert found["parameters"]["outer.h"]["value"] == approx(70, rel=1e-3)
    assert [list(own["probes"]) for own in found["cases"].values()] == [["mid", "watch"]] * 2
    assert "no case 'z'" in cli(*given, "--data", "z=x.csv").err
    assert "names the case x twice" in cli(*given, "--data", "x=x.csv").err
    assert "leave out --case" in cli(*given, "--column", "back", "--case", "x").err


def test_a_wide_normal_error_draws_nothing_impossible(cli):
    found = cli("robust", "tpp", "--params", TASKS / "vague-fit.toml", "--fit-errors", "--json", "--samples", 256).json
    assert any("44% of the draws were impossible" in text for text in found["warnings"])
    result = robust(load_scenario(TYPED_COAT), {"shell.conductivity.scale": 0.8}, samples=64, pass_rate=0.5)
    assert result.samples["shell.conductivity.scale"].min() > 0
    assert any("impossible shell.conductivity.scale in 1" in text for text in result.warnings)


def test_percentiles_and_the_band_are_those_of_the_samples():
    scenario = stack(watch={"above_c": 71.6}, limits={"first_above_s.min": 100, "peak_c.max": 80})
    values = np.random.default_rng(0).permutation(np.linspace(5, 15, 1001))
    result = robust(scenario, fit=Fit({"inner.h": 10.0}, {"inner.h": 1e9}, np.eye(1), samples={"inner.h": values}))
    exact = [exact_temperature(scenario.with_values({"inner.h": h}), [600])[0] for h in (14.75, 10, 5.25)]
    assert result.percentiles.loc["peak_c"].to_numpy() == approx(exact, abs=0.15)
    assert result.band.iloc[-1].to_numpy() == approx(exact, abs=0.3)
    assert result.percentiles.loc["first_above_s"].isna().tolist() == [False, True, True]


def test_a_fit_belongs_to_its_material(cli):
    fit = calibrate(load_scenario(TYPED_COAT), Measurement(*true_trace("a")), ["liner.conductivity.scale"], samples=0)
    gpusweep.save(pickle.loads(pickle.dumps(fit)))
    turnout = load_scenario("turnout", values={f"{x}.thickness_mm": 1 for x in ("shell", "barrier", "liner")})

    def warnings(scenario):
        return [text for text in gpusweep.sweep(scenario).warnings if "was fitted on" in text]

    fitted = turnout.with_values(read_parameters("results/typed-coat-fit.toml").values)
    assert "an unnamed material (density 74, " in warnings(fitted)[0]
    assert "is applied to 'aerogel-blanket'." in warnings(fitted)[0]
    assert not warnings(fitted.with_values({"liner.material": "aralite"}))
    assert not warnings(fitted.with_values({"liner.conductivity.scale": 1.1}))
    run = cli("single", "glove", "--params", STORED / "fit-2.toml", "--set", "liner.material=neoprene", "--no-files")
    assert "liner.conductivity.scale was fitted on 'aralite', and is applied to 'neoprene'" in run.err


def test_files_with_and_without_samples_merge(tmp_path):
    (tmp_path / "h.toml").write_text('format_version = 1\nparameters."outer.h" = { value = 10, stderr = 1 }')
    fit = merged_parameters([STORED / "fit-2.toml", tmp_path / "h.toml"])
    samples = robust(load_scenario(TYPED_COAT, values=UNSEEN | fit.values), fit=fit, samples=256, pass_rate=0.5).samples
    assert samples["outer.h"].std() == approx(1, rel=0.05)
    assert np.unique(samples["liner.conductivity.scale"]) == approx(np.unique(fit.samples["liner.conductivity.scale"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('samples."outer.h" = [1, "x"]', "samples.outer.h"),
        ('samples."inner.h" = [1]', "for the .parameters"),
        ("samples = 3", "must be a table"),
        ('fitted_on."outer.h" = 3', "fitted_on.outer.h: must be a list"),
    ],
)
def test_a_damaged_file(tmp_path, text, message):
    (tmp_path / "fit.toml").write_text(f'format_version = 2\nparameters."outer.h".value = 10\n{text}')
    with pytest.raises(InputError, match=message):
        read_parameters(tmp_path / "fit.toml")


def test_a_rating_and_its_limit_keep_their_names_beside_the_cautious_end(cli):
    found = cli("robust", "tpp", "--spread", "liner.thickness_mm=0.1", "--samples", 64, "--json", "--no-files").json
    assert found["percentiles"]["tpp"]["50"] == approx(1.3 * found["percentiles"]["cautious_tpp"]["50"])
    assert cli("grid", "tpp", "--json", "--no-files").json["binding"]["limit"] == "tpp.min"
    compared = gpusweep.compare(load_scenario("tpp"), {"today": {}})
    assert compared.margins["tpp.min"].item() == approx(compared.designs["tpp"].item() / 1.3 - 35)
