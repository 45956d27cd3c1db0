"""Formulas in [derived]: how they are read, their intervals, and their verdicts."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from stacks import film, layer, stack

import gpusweep
from gpusweep import InputError, Scenario, exact_temperature, load_scenario, sweep
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.limits.arithmetic import evaluated
from gpusweep.kernel.limits.intervals import Interval
from gpusweep.model.results.formulas import MOST_CHARACTERS, MOST_DEPTH, parse

FUNCTIONS = {"min": np.minimum, "max": np.maximum, "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log}


def slab(**more):
    return stack(layer("slab", [2, 4, 8, 16], extra={"co2": 3}), duration_s=120, **more)


def random_formula(random, names, depth=4):
    if depth == 0 or random.random() < 0.15:
        return str(random.choice(names)) if random.random() < 0.7 else f"{random.uniform(0.1, 5):.2f}"
    a, b = (random_formula(random, names, depth - 1) for _ in range(2))
    exponent = random.choice(["2", "3", "-1", "-2", "0.5", "1.7"])
    forms = [f"({a} {sign} {b})" for sign in "+-*/"] + [f"min({a}, {b})", f"max({a}, {b})", f"abs({a})", f"(-{a})"]
    forms += [f"sqrt({a})", f"log({a})", f"exp({a} / 50)", f"({a}) ** {exponent}", f"abs({a}) ** min({b}, 3)"]
    return forms[random.integers(len(forms))]


def in_numpy(formula, values):
    """The tests' own formulas may be executed."""
    with np.errstate(all="ignore"):
        wrapped = re.sub(r"(?<![\w.])(\d+\.?\d*)", r"F(\1)", formula)
        return eval(wrapped, {**FUNCTIONS, "F": np.float64, **values})


@pytest.mark.parametrize("seed", range(6))
def test_an_interval_holds_the_value_at_every_point_inside(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        formula, ends = random_formula(random, ["a", "b", "c"]), np.sort(random.normal(1, 3, (3, 3, 200)), axis=1)
        ends[2, 2, :20], ends[1, 0, 20:40], ends[1, 1:, 20:40] = math.inf, 0, np.abs(ends[1, 2, 20:40])
        shares = random.random((3, 200))
        points = ends[:, 0] + shares * (np.minimum(ends[:, 2], 1e6) - ends[:, 0])
        with np.errstate(all="ignore"):
            found = evaluated(parse(formula), {name: Interval(*own) for name, own in zip("abc", ends, strict=True)})
        plain = np.broadcast_to(in_numpy(formula, dict(zip("abc", ends[:, 1], strict=True))), 200)
        # NumPy's powers give a number for some undefined operands, such as NaN ** 0.
        compared = ~np.isnan(np.broadcast_to(found.value, 200)) if "**" in formula else slice(None)
        assert np.broadcast_to(found.value, 200)[compared] == approx(plain[compared], nan_ok=True), formula
        truth = in_numpy(formula, dict(zip("abc", points, strict=True)))
        slack = 1e-9 * np.abs(np.nan_to_num(truth, posinf=0, neginf=0))
        assert not np.any((truth < found.low - slack) | (truth > found.high + slack)), formula


@pytest.mark.parametrize("seed", range(3))
def test_the_interval_of_a_goal_holds_the_exact_solution(backend, seed):
    random, thicknesses = np.random.default_rng([26, seed]), [2, 4, 8, 16]
    parts = [random_formula(random, ["final_c", "(peak_c - 50)", "mass_kg"], 3) for _ in range(3)]
    formula = " + ".join(parts) + " + final_c"
    scenario = slab(derived={"cost": formula})
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(4))
    with Job(Options(backend, 0.01)) as job:
        outputs = job.integrate(problem, batch, Scheme("implicit", 0.005, 0.02), on=job.backend).outputs
        results = job.backend.download(job.check_constraints(problem, batch, outputs, 0.02, on=job.backend))
    exact = np.array([exact_temperature(scenario.with_values({"slab.thickness_mm": x}), [120])[0] for x in thicknesses])
    truth = in_numpy(formula, {"final_c": exact, "peak_c": exact, "mass_kg": 0.8 * np.array(thicknesses)})
    outcome, known = problem.rules.outcome(results), np.isfinite(truth)
    assert ((outcome.least_cost <= truth) & (truth <= outcome.most_cost))[known].all()
    assert np.isfinite(results[problem.rules.columns.index("cost")]).tolist() == known.tolist()


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*"()+-*/.,`'\"[]#\\\n\0 ^=<:é²０", "**", "peak_c", "min", "1e999", "2", "9" * 400, "if"]))
)
def test_random_text_fails_only_as_bad_input(words):
    try:
        found = parse("".join(words))
    except InputError as error:
        found = error
    assert not isinstance(found, InputError) or re.search("character|empty", str(found))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2 * peek_c", "at character 5, unknown column 'peek_c'. Did you mean 'peak_c'?"),
        ("peak_c ^ 2", r"at character 8, '\^' is not allowed. Write a power as \*\*"),
        ("sqr(peak_c)", "'sqr' is no function. Did you mean 'sqrt'?"),
        ("min(peak_c)", "two arguments or more"),
        ("(peak_c + 1", "brackets do not pair up"),
        ("2 peak_c", "missing operator"),
        ("1,5 * peak_c", "decimals with a point"),
        ("peak_c if 1 else 2", "is not allowed"),
        ("__import__(os).system(x)", "is no column or path"),
        ("slab.extra.co3", "Did you mean 'slab.extra.co2'?"),
        ("x + 1", "circle: x -> x"),
        ("1" + " " * MOST_CHARACTERS, "may have 1,000 characters"),
        ("-" * MOST_DEPTH + "1", "operations deep"),
        ("(" * 400 + "1" + ")" * 400, "operations deep"),
        (3, "must be a formula in quotes"),
    ],
)
def test_a_mistake_gets_its_place_and_a_suggestion(formula, message):
    with pytest.raises(InputError, match=f"derived.*{message}"):
        slab(derived={"x": formula})


def test_names_in_backticks_and_in_any_script():
    layers = [layer("outer felt", 2), layer("棉", 3), layer("µ", 4)]
    formula = "\n `outer felt.thickness_mm` * `outer felt`.thickness_mm\n + 棉.thickness_mm - µ.thickness_mm"
    assert sweep(stack(*layers, derived={"x": formula})).best["x"] == 3


def test_columns_that_use_each_other_twice_over_are_quick():
    derived = {"a0": "peak_c", "b0": "final_c"}
    for n in range(40):
        derived |= {f"a{n + 1}": f"(a{n} + b{n}) / 2", f"b{n + 1}": f"max(a{n}, b{n})"}
    best = sweep(slab(derived=derived, limits={"a40.max": 100})).best
    assert best["a40"] == approx(best["peak_c"])


def test_a_limit_on_a_formula_is_settled_like_any_other():
    plain = load_scenario("problem3")
    derived = {"root": "sqrt(time_above_s) * 2", "rise": "exp((peak_c - 37) / 10)"}
    limits = {"root.max": 2 * math.sqrt(300), "rise.max": math.e}
    result = sweep(Scenario(**plain.to_dict() | {"derived": derived, "limits": limits}))
    assert result.table["feasible"].equals(sweep(plain).table["feasible"])
    assert (result.feasible, result.stats.unsettled) == (1204, 0)


@pytest.mark.parametrize(
    ("formula", "limit", "passes"),
    [
        ("2 * first_above_s", {"min": 240}, True),
        ("2 * first_above_s", {"min": 241}, False),
        ("1 / first_above_s", {"max": 0.01}, True),
        ("min(first_above_s, 100)", {"min": 100, "max": 100}, True),
        ("first_above_s", {"max": 1e6}, False),
        # It holds at the run's end and at infinity, but not between.
        ("abs(first_above_s - 500)", {"min": 10}, False),
        ("abs(first_above_s - 50)", {"min": 10}, True),
    ],
)
def test_a_crossing_that_never_happens_may_come_at_any_later_time(formula, limit, passes):
    result = sweep(slab(watch={"above_c": 200}, derived={"x": formula}, limits={"x": limit}))
    assert (result.feasible, result.stats.unsettled, result.stats.failed) == (4 * passes, 0, 0)
    assert any("needs a longer run" in text for text in result.warnings) != passes


@pytest.mark.parametrize("solve", [sweep, gpusweep.frontier])
def test_a_result_that_is_no_number_makes_the_design_doubtful(solve):
    result = solve(slab(derived={"x": "min(sqrt(slab.thickness_mm - 5), 1)"}, limits={"peak_c.max": 100}))
    assert result.best["slab.thickness_mm"] == 8
    assert any("2 design(s) got no number from the formula for x" in text for text in result.warnings)
    assert solve is not sweep or result.doubtful["slab.thickness_mm"].tolist() == [2, 4]


def test_extra_numbers_follow_the_material_and_can_be_swept():
    felt = {"density": 80, "specific_heat": 1500, "conductivity": 0.04}
    materials = {"wool": felt | {"thickness_mm": 2, "extra": {"co2": 20}}, "pet": felt | {"thickness_mm": 3}}
    given = {"materials": materials, "derived": {"cost": "pad.extra.co2 * pad.thickness_mm"}}
    pad = {"name": "pad", "material": ["wool", "pet"]}
    with pytest.raises(InputError, match=r"the material 'pet' has no number for 'pad.extra.co2'"):
        stack(pad, **given)
    materials["pet"]["extra"] = {"co2": 4}
    assert sweep(stack(pad, **given)).table["cost"].tolist() == [40, 12]
    assert sweep(stack(pad, **given).with_values({"pad.extra.co2": [1, -1]})).table["cost"].tolist() == [2, -2, 3, -3]


def test_every_command_takes_a_formula(tmp_path):
    derived = {"worth": "min(first_above_s, 90) / sqrt(mass_kg)"}
    ranged = layer("slab", {"min": 2, "max": 12, "step": 0.5})
    scenario = stack(ranged, outer=film(80, 100), duration_s=200, watch={"above_c": 44}, derived=derived)
    scenario = scenario.with_limits({"worth.min": 25})
    best = sweep(scenario).best
    assert gpusweep.frontier(scenario).best.name == best.name
    assert gpusweep.optimize(scenario).best["worth"] == approx(25, abs=0.02)
    assert gpusweep.simulate(scenario).row["worth"] == approx(best["worth"])
    assert gpusweep.robust(scenario, {"slab.density": "1%"}, samples=64, pass_rate=0.5).best["pass_rate"] > 0.5
    assert gpusweep.sensitivity(scenario, "worth", samples=16).value == approx(best["worth"], rel=1e-3)
    gpusweep.save(sweep(scenario), tmp_path, report=True)
