"""Verdicts, objectives and the frontier."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from stacks import film, layer, stack

from gpusweep import InputError, backends, evaluate, exact_temperature, load_scenario, pareto_front, simulate, sweep
from gpusweep.compiler.ops import where
from gpusweep.engine.pareto import NO_RIVAL, rivals_of
from gpusweep.kernel.outputs.probes import Probe
from gpusweep.kernel.outputs.rows import FINAL
from gpusweep.kernel.physics.phase_change import LatentHeat


def test_the_reference_frontier():
    points = [(1, 0.5), (1, 0.4), (1, 0.3), (2, 0.45), (2, 0.2), (3, 0.1)]
    assert pareto_front(points).tolist() == [2, 4, 5]


@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from([1, 30, 5000]))
def test_the_frontier_is_what_nothing_beats(seed, objectives, count):
    points = np.random.default_rng(seed).integers(12, size=(count, objectives))
    distinct = np.unique(points, axis=0)
    unbeaten = [tuple(p) for p in distinct if (distinct <= p).all(axis=1).sum() == 1]
    assert sorted(map(tuple, points[pareto_front(points)])) == unbeaten


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
def test_a_large_frontier_and_the_rivals_on_it(objectives):
    """Points near a plane are mostly unbeaten, and whole numbers give many ties in each goal."""
    random = np.random.default_rng(objectives)
    points = random.integers(60, size=(1500, objectives)).astype(float)
    points[:, -1] = random.integers(4, size=1500) - points[:, :-1].sum(axis=1)
    points[random.integers(1500, size=20), random.integers(objectives, size=20)] = np.inf
    no_worse = (points[:, None] <= points).all(axis=2)
    beats = no_worse & (~no_worse.T | (np.arange(1500)[:, None] < np.arange(1500)))
    assert sorted(pareto_front(points)) == np.flatnonzero(~beats.any(axis=0)).tolist()

    rivals = rivals_of(points[500:].T, points[:500].T)
    assert (rivals != NO_RIVAL).tolist() == no_worse[:500, 500:].any(axis=0).tolist()
    assert no_worse[rivals, np.arange(500, 1500)][rivals != NO_RIVAL].all()


@given(st.integers(0, 99), st.booleans())
def test_the_frontier_of_a_grid_with_ties(seed, is_rising):
    """Neighbouring rows repeat or beat one another. Of equal rows the lightest stays, and then the earliest."""
    random = np.random.default_rng(seed)
    grid = np.indices((4, 5, 3, 2)).reshape(4, -1).T[:: 1 if is_rising else -1]
    grid = grid[(grid[:, :3].sum(axis=1) >= 4) & (random.random(len(grid)) < 0.8)]
    points, mass = grid[:, :3], random.integers(2, size=len(grid))
    rank = np.argsort(np.argsort(mass, kind="stable"))
    no_worse = (points[:, None] <= points).all(axis=2)
    beats = no_worse & (~no_worse.T | (rank[:, None] < rank))
    assert sorted(pareto_front(points, mass)) == np.flatnonzero(~beats.any(axis=0)).tolist()


def test_designs_that_are_sorted_for_their_lanes_keep_their_own_rows():
    """Each is refined by itself, so a row is the same in a long list as in a short one, which is not sorted."""
    felt = layer("felt", 1, 100, [[30, 1300], [100, 3000], [170, 1500]], [[20, 0.04], [420, 0.16]])
    scenario = stack(felt, layer("disc", 1), outer=film(400, 30, emissivity=0.9), duration_s=60)
    designs = pd.DataFrame({"felt.thickness_mm": np.random.default_rng(0).uniform(0.3, 9, 600)})
    whole = evaluate(scenario, designs, stepper="implicit")["final_c"].to_numpy()
    some = evaluate(scenario, designs[::6], stepper="implicit")["final_c"].to_numpy()
    assert np.ptp(some) > 50
    assert whole[::6] == approx(some, abs=0.01)


def test_a_tie_goes_to_the_lighter_design():
    assert pareto_front([[19.4 + 6.3], [19.3 + 6.4]], tie_break=[2, 1]).tolist() == [1]


@pytest.mark.parametrize("offset", [-2e-5, 2e-5])
def test_a_verdict_far_inside_the_tolerance_is_settled_rightly(offset):
    scenario = stack(duration_s=100)
    exact = exact_temperature(scenario, [100])[0]
    result = sweep(scenario.with_limits({"peak_c.max": exact + offset}))
    assert (result.feasible, result.stats.unsettled) == (int(offset > 0), 0)


def test_a_verdict_that_cannot_be_settled_is_infeasible_and_reported(caplog):
    scenario = stack(duration_s=100)
    result = sweep(scenario.with_limits({"peak_c.max": exact_temperature(scenario, [100])[0]}))
    assert (result.feasible, result.stats.unsettled, len(result.doubtful)) == (0, 1, 1)
    assert "too close to a limit" in caplog.text


def test_limits_are_inclusive():
    scenario = stack(layer("a", [0.1, 0.2, 0.3]), layer("b", 0.2), watch={"above_c": 90})
    limits = {"thickness_mm.max": 0.4, "min_c.min": 37, "time_above_s.max": 0}
    assert sweep(scenario.with_limits(limits)).table["feasible"].tolist() == [True, True, False]


def test_a_crossing_that_never_happens_is_later_than_any_in_the_run():
    scenario = stack(layer("a", [1, 50]), duration_s=60, watch={"above_c": 44}).with_best(maximize="first_above_s")
    result = sweep(scenario.with_limits({"first_above_s.min": 60}))
    assert result.table["feasible"].tolist() == [False, True]
    assert np.isnan(result.best["first_above_s"])
    assert sweep(scenario).best["a.thickness_mm"] == 50
    assert sweep(scenario.with_limits({"first_above_s.max": 1e6})).best["a.thickness_mm"] == 1


def test_weighed_and_derived_columns():
    layers = [layer("a", 2, price_per_kg=10), layer("b", 3, density=100, price_per_m2=4)]
    derived = {"load": {"mass_kg": 1, "peak_c": 0.5}, "cost": {"load": 2, "price": -1}}
    row = sweep(stack(*layers, area_m2=2, derived=derived)).table.iloc[0]
    assert row[["thickness_mm", "mass_kg", "price"]].tolist() == approx([5, 3.8, 40])
    assert row["cost"] == approx(2 * (3.8 + 0.5 * row["peak_c"]) - 40)
    assert list(row.index) == [
        "peak_c",
        "min_c",
        "final_c",
        "thickness_mm",
        "mass_kg",
        "price",
        "load",
        "cost",
        "feasible",
    ]


def test_nothing_feasible_gives_the_nearest_miss():
    result = sweep(load_scenario("problem3", values={"outer.temperature_c": 200}))
    assert (result.best, len(result.frontier)) == (None, 0)
    assert result.nearest_miss[["II.thickness_mm", "IV.thickness_mm"]].tolist() == [25, 6.4]


def test_a_non_finite_result_is_kept_counted_and_infeasible(monkeypatch, caplog):
    finish = Probe.finish

    def spoiled(self, recovery):
        finish(self, recovery)
        buffer = self._buffer
        buffer[FINAL] = where(self._thresholds[0].level == 9, np.nan, buffer[FINAL])

    # The spoiled kernel must be traced, and must not be kept.
    monkeypatch.setattr(backends.interpreter(), "_functions", {})
    monkeypatch.setattr(Probe, "finish", spoiled)
    result = sweep(stack(initial_c=[30, 31, 32], watch={"above_c": 40}), backend="numpy")
    assert result.table["feasible"].tolist() == [True, False, True]
    assert result.table["peak_c"].isna().tolist() == [False, True, False]
    assert "1 design(s) gave a non-finite result" in caplog.text


def test_a_temperature_of_nan_stays_inside_the_table_of_melting(monkeypatch, caplog):
    excess = LatentHeat.excess

    def spoiled(self, segment, temperature):
        return excess(self, segment, temperature * np.nan)

    monkeypatch.setattr(backends.interpreter(), "_functions", {})
    monkeypatch.setattr(LatentHeat, "excess", spoiled)
    wax = layer("wax", 5) | {"phase_change": {"latent_heat": 1e4, "melt_c": [39, 41]}}
    assert not sweep(stack(wax, duration_s=5), backend="numpy").table["feasible"].any()
    assert "1 design(s) gave a non-finite result" in caplog.text


def test_the_library_is_silent_and_writes_nothing(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert simulate(load_scenario("problem2")).row["II.thickness_mm"] == 17.6
    assert (tuple(capfd.readouterr()), list(tmp_path.iterdir())) == (("", ""), [])


def test_sweeps_from_several_threads_agree():
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: sweep(load_scenario("problem3")).table, range(3))
    for table in others:
        pd.testing.assert_frame_equal(table, first, check_exact=True)


def test_the_field_holds_every_second_and_every_face():
    scenario = load_scenario("problem1")
    field = simulate(scenario).temperatures
    assert field.index.tolist() == list(range(5401))
    for name, depth in (("I", 0.6), ("II", 6.6), ("III", 10.2), ("IV", 15.2)):
        exact = exact_temperature(scenario.with_values({"watch.after": name}), field.index)
        assert field[depth].to_numpy()[:, 0] == approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "numba"}, "Choose from: auto, gpu, cpu, numpy"),
        ({"tolerance": 0}, "tolerance"),
        ({"keep": "best"}, "keep"),
        ({"stepper": "implicid"}, "Did you mean 'implicit'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        sweep(stack(), **options)


def test_a_scenario_past_the_work_limit_is_refused(monkeypatch):
    monkeypatch.setattr("gpusweep.engine.work.MOST_WORK", 100)
    with pytest.raises(InputError, match=r"node updates.*tolerance.*Loosen it"):
        sweep(stack())


def test_refinement_that_the_work_limit_stops_is_reported(monkeypatch, caplog):
    monkeypatch.setattr(backends.host_for("auto"), "work_budget", 1)
    wax = {"latent_heat": 2e5, "melt_c": [40, 40.01]}
    scenario = stack(
        layer("a", 3, phase_change=wax), layer("b", 9, phase_change=wax), watch={"after": "a", "above_c": 41}
    )
    assert sweep(scenario).stats.error_c > 0.01
    assert "The work limit stopped refinement" in caplog.text


def test_a_threshold_at_the_initial_temperature_costs_no_more():
    usual, level = (sweep(load_scenario("problem2", values={"watch.above_c": c})) for c in (44, 37))
    assert level.stats.cell_updates < 2 * usual.stats.cell_updates
    assert (level.table["time_above_s"] > 3400).all()
