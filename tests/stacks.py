"""Scenarios for tests, and the exact solver's verdict on a row of results."""

import numpy as np

from gpusweep import Scenario, exact_temperature

# Density, specific heat and conductivity: from air to copper.
MATERIALS = [
    (1.18, 1005, 0.028),
    (74.2, 1726, 0.045),
    (150, 1000, 0.015),
    (300, 1377, 0.082),
    (862, 2100, 0.37),
    (1000, 4180, 0.6),
    (2500, 800, 1.0),
    (7900, 480, 15),
    (2700, 900, 237),
    (8960, 385, 400),
]
INSULATED = {"h": 0}


def layer(name, thickness_mm, density=800, specific_heat=2000, conductivity=0.2, **more):
    properties = {"density": density, "specific_heat": specific_heat, "conductivity": conductivity}
    return {"name": name, "thickness_mm": thickness_mm, **properties, **more}


def film(temperature_c, h, **more):
    return {"temperature_c": temperature_c, "h": h, **more}


def stack(*layers, outer=None, inner=None, duration_s=600, initial_c=37, **more):
    faces = {"outer": outer or film(80, 100), "inner": inner or film(37, 10)}
    return Scenario(layers=layers or [layer("slab", 5)], duration_s=duration_s, initial_c=initial_c, **faces, **more)


def random_stack(seed, values=3):
    """1 to 8 layers of 0.02 to 50 mm, for 5 s to 8 h, heated or cooled, with up to two thicknesses swept."""
    random = np.random.default_rng(seed)

    def between(low, high, size=None):
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    count = random.integers(1, 9)
    layers = [layer(f"L{i}", between(0.02, 50), *MATERIALS[random.integers(len(MATERIALS))]) for i in range(count)]
    for index in random.integers(count, size=2):
        layers[index]["thickness_mm"] = list(between(0.02, 50, values))
    ambient = 37 + random.choice([-1, 1]) * random.uniform(10, 100)
    outer = film(ambient, "fixed" if random.random() < 0.25 else between(5, 500))
    inner = INSULATED if random.random() < 0.25 else film(37, between(2, 100))
    watch = {"above_c" if ambient > 37 else "below_c": 37 + (ambient - 37) * between(0.03, 0.7)}
    if random.random() < 0.3:
        watch["after"] = f"L{random.integers(count)}"
    return stack(*layers, outer=outer, inner=inner, duration_s=between(5, 8 * 3600), watch=watch)


def exact_error(scenario, row):
    """The worst error in °C of a row whose skin only warms or only cools.

    That of a crossing is how far the exact temperature is from the threshold at that time,
    give or take a millionth of the duration.
    """
    design = scenario.with_values({path: row[path] for path in scenario.swept})
    word, sign = ("above", 1) if design.watch.above_c is not None else ("below", -1)
    level, duration, crossed = getattr(design.watch, f"{word}_c"), design.duration_s, row[f"first_{word}_s"]
    final = exact_temperature(design, [duration])[0]
    ends = sorted([design.initial_c, final])
    errors = [abs(row["final_c"] - final), abs(row["min_c"] - ends[0]), abs(row["peak_c"] - ends[1])]
    if np.isnan(crossed):
        return max(*errors, sign * (final - level))
    for time in (crossed, duration - row[f"time_{word}_s"]):
        before, after = exact_temperature(design, [max(0, time - 1e-6 * duration), time + 1e-6 * duration])
        errors += [sign * (before - level), sign * (level - after)]
    return max(errors)
