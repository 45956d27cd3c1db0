"""Seeded scenarios in which thicker is not always safer, and a comparison of `frontier` with `sweep` on them.

python tests/searches.py COUNT [FIRST SEED]
"""

import sys

import numpy as np
from stacks import INSULATED, MATERIALS, film, layer, stack

from gpusweep import Scenario, frontier, sweep
from gpusweep.model.origins import outputs_of
from gpusweep.model.scenario import best_goal, frontier_goals

TOLERANCE = 0.01


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def values(random, low, high, count):
    """A range, or now and then a list in no order."""
    if random.random() < 0.2:
        return random.permutation(np.unique(np.geomspace(low, high, count).round(4))).tolist()
    return {"min": round(low, 3), "max": round(high, 3), "step": round((high - low) / (count - 1), 4)}


def hot_suit(random, **more):
    layers = [layer(name, 1, *MATERIALS[random.integers(6)], price_per_kg=between(random, 1, 50)) for name in "abc"]
    for own in layers:
        own["thickness_mm"] = values(random, between(random, 0.2, 1), between(random, 3, 15), random.integers(20, 40))
    outer, inner = film(between(random, 60, 150), between(random, 10, 150)), film(37, between(random, 5, 50))
    return stack(*layers, outer=outer, inner=inner, duration_s=between(random, 60, 1800), watch={"above_c": 41}, **more)


def plain(random):
    return hot_suit(random), {"peak_c": "max", "time_above_s": "max"}


def band(random):
    scenario = hot_suit(random, objectives={"minimize": ["mass_kg", "price"]})
    return scenario, {"final_c": "band", "thickness_mm": "max"}


def three_goals(random):
    goals = [["mass_kg", "thickness_mm", "price"], ["mass_kg", "thickness_mm", "peak_c"]][random.integers(2)]
    return hot_suit(random, objectives={"minimize": goals}), {"peak_c": "max"}


def simulated_goal(random):
    scenario = hot_suit(random, objectives={"minimize": ["peak_c", "mass_kg"]}).with_best(minimize="peak_c")
    return scenario, {"mass_kg": "max", "price": "max"}


def thin_cylinder(random):
    """Up to the critical radius, k/h, more insulation cools the heated wire."""
    h, conductivity = between(random, 10, 40), between(random, 0.05, 0.2)
    critical_mm = 1e3 * conductivity / h
    scenario = stack(
        layer("jacket", values(random, 0.05, between(random, 0.5, 3), 60), 900, 1500, between(random, 0.03, 0.3)),
        layer("sleeve", values(random, 0.05, critical_mm * between(random, 2, 5), 200), 300, 1300, conductivity),
        layer("wire", between(random, 0.2, 1), 2000, 900, 5, heat_w_m3=between(random, 1e6, 5e6), counted=False),
        outer=film(20, h),
        inner=INSULATED,
        geometry="cylinder",
        radius_mm=0,
        duration_s=between(random, 3000, 20_000),
        objectives=[{}, {"minimize": ["whole_mass_kg"], "maximize": ["resistance_m2_k_w"]}][random.integers(2)],
    )
    return scenario, {"final_c": ["max", "min"][random.integers(2)]}


def melting_point(random):
    """A melting point is swept as a list of materials. The initial temperature moves it too."""
    waxes = {
        f"wax {melt_c}": {"density": 850, "specific_heat": 2000, "conductivity": 0.2}
        | {"phase_change": {"latent_heat": 1.5e5, "melt_c": [melt_c, melt_c + 3]}}
        for melt_c in range(34, 62, 4)
    }
    scenario = stack(
        layer("shell", values(random, 0.3, between(random, 2, 5), 20), 100, 1300, 0.05),
        {"name": "wax", "material": list(waxes), "thickness_mm": values(random, 0.2, between(random, 1.5, 4), 25)},
        layer("liner", 1, 100, 1300, 0.05),
        materials=waxes,
        outer=film(between(random, 80, 160), 20),
        inner=film(33, 15),
        initial_c=33,
        duration_s=between(random, 100, 600),
        objectives={"minimize": ["mass_kg", "thickness_mm"]},
    )
    return scenario, {"peak_c": "max"}


def burn_after_the_fire(random):
    """A heavy shell starts hot, so that the more there is of it, the more heat it gives to the skin afterwards."""
    shell = layer("shell", values(random, 0.1, between(random, 2, 6), 60), 1500, 1200, between(random, 0.1, 0.5))
    scenario = Scenario(
        layers=[
            shell | {"initial_c": between(random, 50, 130)},
            layer("liner", values(random, 0.2, between(random, 2, 6), 100), 100, 1300, 0.05),
        ],
        backing="skin",
        idealised=True,
        outer=film(25, 10, emissivity=0.9, flux_w_m2=between(random, 2e4, 8e4), flux_until_s=between(random, 2, 8)),
        initial_c=32.5,
        duration_s=120,
        objectives=[{}, {"minimize": ["liner.thickness_mm", "cost"]}][random.integers(2)],
    )
    return scenario, {["peak_c", "second_degree"][random.integers(2)]: "max"}


def two_cases(random):
    """A suit for the heat must not be too warm at work. One limit is on both cases, and one axis is no thickness."""
    data = hot_suit(random).to_dict()
    data["layers"][2] |= {"thickness_mm": 2, "conductivity": values(random, 0.02, 0.4, 15)}
    work = {"outer": film(10, 10), "inner": film(37, 5, flux_w_m2=150), "duration_s": 3000}
    data |= {"cases": {"oven": {}, "work": work}, "derived": {"both": {"oven.peak_c": 1, "work.final_c": 0.5}}}
    return Scenario(**data), {"oven.peak_c": "max", "work.final_c": "max", "both": "max"}


KINDS = [plain, band, three_goals, simulated_goal, thin_cylinder, melting_point, burn_after_the_fire, two_cases]


def draw(seed):
    """Its limits are set so that each stops some of its designs."""
    random = np.random.default_rng([25, seed])
    scenario, kinds = KINDS[seed % len(KINDS)](random)
    table, limits = sweep(scenario, tolerance=0.3).table, {}
    for column, kind in kinds.items():
        share = random.uniform(0.03, 0.8) ** (1 / len(kinds))
        limits[f"{column}.{kind.replace('band', 'max')}"] = table[column].quantile(
            1 - share if kind == "min" else share
        )
        if kind == "band":
            limits[f"{column}.min"] = table[column].quantile(share * random.uniform(0.5, 0.98))
    return scenario.with_limits({name: float(f"{value:.6g}") for name, value in limits.items()})


def unmatched(scenario, rows, others, goals):
    """The rows that none of the others is as good as. A simulated goal, here a temperature, may differ by its error."""
    matched = np.ones((len(rows), len(others)), bool)
    for column, sign in goals:
        slack = 4 * TOLERANCE if column in outputs_of(scenario) else 1e-9
        matched &= sign * others[column].to_numpy(float) <= sign * rows[column].to_numpy(float)[:, None] + slack
    return list(rows.index[~matched.any(axis=1)])


def misses(scenario, found, whole):
    """The designs that one of the two names and the other should have."""
    if whole.best is None or found.best is None:
        return [own.best.name for own in (whole, found) if own.best is not None]
    wrong = []
    bests = [own.best.to_frame().T for own in (whole, found)]
    for goals, (theirs, ours) in (
        (frontier_goals(scenario), (whole.frontier, found.frontier)),
        ([best_goal(scenario)], bests),
    ):
        if any(goal.column in outputs_of(scenario) for goal in goals):
            wrong += unmatched(scenario, theirs, ours, goals) + unmatched(scenario, ours, theirs, goals)
        else:
            wrong += sorted({*theirs.index} ^ {*ours.index})
    return wrong + [number for number in found.frontier.index if not whole.table["feasible"][number]]


def compare(seed):
    scenario = draw(seed)
    found, whole = frontier(scenario), sweep(scenario)
    return found, whole, misses(scenario, found, whole)


if __name__ == "__main__":
    first, missed = int(sys.argv[2]) if sys.argv[2:] else 0, 0
    for seed in range(first, first + int(sys.argv[1])):
        found, whole, wrong = compare(seed)
        missed += bool(wrong)
        none = any("none" in word for own in found.directions.values() for word in own.values())
        counts = f"{found.evaluations} of {found.designs} solved, {len(found.frontier)} on the frontier"
        doubts = f"{whole.stats.unsettled} too close to call, {found.counter_examples} counter-examples"
        print(
            seed,
            KINDS[seed % len(KINDS)].__name__,
            counts,
            doubts,
            "no direction" * none,
            *wrong[:9],
            "MISS" * bool(wrong),
            sep="; ",
            flush=True,
        )
    sys.exit(f"{missed} scenarios were missed." if missed else 0)
