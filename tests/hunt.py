"""A seeded hunt for wrong rows and unsafe answers, among stacks that are drawn to be awkward.

CI runs a short one. For a long one: python tests/hunt.py linear|touch|nonlinear|fire DESIGNS [FIRST_SEED]
"""

import sys
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from independent import histories
from stacks import INSULATED, film, layer, stack

from gpusweep import sweep

TOLERANCE = 0.01
# Density, specific heat, conductivity, and the least and greatest thickness in mm.
STUFF = {
    "air": (1.18, 1005, 0.028, 0.05, 10),
    "aerogel": (150, 1000, 0.018, 0.2, 10),
    "felt": (74, 1726, 0.045, 0.2, 10),
    "leather": (900, 1500, 0.15, 0.2, 6),
    "rubber": (862, 2100, 0.37, 0.2, 20),
    "steel": (7800, 480, 16, 0.05, 5),
    "aluminium": (2700, 900, 200, 0.01, 8),
    "copper": (8960, 385, 400, 0.01, 0.3),
}
PROPERTIES = ("density", "specific_heat", "conductivity")
SIZES = ("small", "sampled", "materials")


def between(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def hostile_layers(random, size, most=5):
    """Metal, air, foil and contacts in any order, with some thicknesses and, for "materials", some materials swept."""
    names = random.choice(list(STUFF), random.integers(2, most + 1))
    layers = [layer(f"L{i}", between(random, *STUFF[x][3:]), *STUFF[x][:3]) for i, x in enumerate(names)]
    for own in layers[:-1]:
        if random.random() < 0.3:
            own["contact_resistance"] = between(random, 1e-6, 0.1)
    swept, values = random.permutation(len(layers))[:2], {"small": 12, "sampled": 50, "materials": 9}[size]
    if size == "materials":
        listed = random.permutation(len(layers))[: random.integers(2, 5)]
        for index in listed:
            chosen = random.permutation(list(STUFF))[: {2: 8, 3: 7, 4: 6}[len(listed)]]
            layers[index] = {key: x for key, x in layers[index].items() if key not in PROPERTIES}
            layers[index]["material"] = chosen.tolist()
        values = random.integers(*{2: (5, 12), 3: (3, 8), 4: (2, 4)}[len(listed)])
    for index in swept:
        # Evenly, as most sweeps are, or over decades.
        spaced = np.linspace if random.random() < 0.5 else np.geomspace
        layers[index]["thickness_mm"] = spaced(*STUFF[names[index]][3:], values).tolist()
    return layers


def time_constant(layers, *films):
    """Roughly that of a stack of middling thicknesses."""
    resistance, capacity = min(1 / h for h in films), 0.0
    for own in layers:
        density, specific_heat, conductivity = (
            STUFF[own["material"][0]][:3] if "material" in own else (own[key] for key in PROPERTIES)
        )
        metres = 1e-3 * np.median(own["thickness_mm"])
        resistance += (metres / conductivity + own.get("contact_resistance", 0)) / 3
        capacity += metres * density * specific_heat
    return resistance * capacity


def hostile_linear(seed):
    """The skin of every design only warms."""
    random = np.random.default_rng([21, seed])
    layers, h, inner_h = hostile_layers(random, SIZES[seed % 3]), between(random, 5, 1000), between(random, 2, 200)
    outer = film(33 + between(random, 10, 400), "fixed" if random.random() < 0.15 else h)
    if random.random() < 0.15:
        outer = film(33, h / 100, flux_w_m2=between(random, 200, 5000))
    # A warm inner face drives the stack from both sides.
    inner = INSULATED if random.random() < 0.2 else film(37 if random.random() < 0.15 else 33, inner_h)
    watch = {"above_c": 33 + between(random, 0.5, 15)}
    if random.random() < 0.2:
        watch["after"] = f"L{random.integers(len(layers))}"
    duration_s = min(time_constant(layers, h, inner_h) * between(random, 0.03, 10), 3e4)
    materials = {name: dict(zip(PROPERTIES, own, strict=False)) for name, own in STUFF.items()}
    conditions = {"outer": outer, "inner": inner, "initial_c": 33, "duration_s": max(duration_s, 0.5)}
    return stack(*layers, watch=watch, materials=materials, **conditions)


def hostile_touch(seed):
    """One layer starts hot, so that a watched face may peak within microseconds of a run that takes an hour."""
    random = np.random.default_rng([23, seed])
    layers = hostile_layers(random, ("small", "sampled", "small")[seed % 3], most=4)
    layers[random.integers(len(layers))]["initial_c"] = 33 + between(random, 0.5, 100)
    outer, inner = film(random.uniform(0, 40), between(random, 2, 200)), film(33, between(random, 2, 200))
    watch = {"after": f"L{random.integers(len(layers))}"}
    return stack(*layers, outer=outer, inner=inner, watch=watch, initial_c=33, duration_s=between(random, 1, 3000))


def hostile_nonlinear(seed):
    """With radiation, a pulse, tables of properties or a layer that melts, in a run that may end as it does."""
    random = np.random.default_rng([22, seed])
    layers = hostile_layers(random, ("small", "sampled", "sampled")[seed % 3], most=4)
    h, inner_h, kind = between(random, 5, 100), between(random, 5, 100), seed // 3 % 4
    duration_s = float(np.clip(time_constant(layers, h, inner_h) * between(random, 0.1, 5), 2, 3000))
    outer = film(33 + between(random, 40, 300), h)
    if kind in (0, 1):
        start_c = 33 + random.uniform(0.05, 0.5) * (outer["temperature_c"] - 33)
        wax = {"latent_heat": between(random, 3e4, 2.5e5), "melt_c": [start_c, start_c + between(random, 1, 8)]}
        own = layer("wax", between(random, 0.2, 3), 850, 2000, 0.2, phase_change=wax)
        layers.insert(random.integers(len(layers)), own)
        melting_s = 0.85 * own["thickness_mm"] * wax["latent_heat"] / (h * (outer["temperature_c"] - start_c))
        duration_s = min(duration_s + melting_s * between(random, 0.3, 4), 5000)
    if kind in (1, 2):
        outer["emissivity"] = random.uniform(0.3, 0.95)
    if kind in (2, 3):
        outer |= {"flux_w_m2": between(random, 2e3, 4e4), "flux_until_s": duration_s * random.uniform(0.1, 0.6)}
    if kind == 3:
        own = layers[random.integers(len(layers))]
        own["conductivity"] = [[20, own["conductivity"]], [420, own["conductivity"] * random.uniform(1.5, 6)]]
    if kind in (2, 3) and random.random() < 0.6:
        # From the wide bump of a fibre's moisture to a peak that a step could leap over.
        peaked, peak_c, width_k = layers[random.integers(len(layers))], random.uniform(40, 120), between(random, 1, 70)
        least, most = peaked["specific_heat"], peaked["specific_heat"] * between(random, 1.2, 8)
        peaked["specific_heat"] = [[peak_c - width_k, least], [peak_c, most], [peak_c + width_k, least]]
    return stack(*layers, outer=outer, inner=film(33, inner_h), initial_c=33, duration_s=duration_s)


def hostile_fire(seed):
    """Tables of properties at up to 1,000 °C, where the watched place may be light, and may pass their corners."""
    random = np.random.default_rng([77, seed])
    layers = hostile_layers(random, "sampled", most=4)
    for own in layers:
        conductivity, heat = own["conductivity"], own["specific_heat"]
        if conductivity < 1 and random.random() < 0.6:
            own["conductivity"] = [[20, conductivity], [420, conductivity * random.uniform(1.5, 6)]]
        if random.random() < 0.4:
            peak = [random.uniform(70, 130), heat * random.uniform(1.2, 2.6)]
            own["specific_heat"] = [[30, heat], peak, [170, 1.2 * heat], [630, 1.7 * heat]]
    duration_s = between(random, 3, 300)
    if random.random() < 0.4:
        outer = film(between(random, 200, 1000), between(random, 5, 50), emissivity=random.uniform(0.2, 0.95))
    else:
        outer = film(25, 10, emissivity=0.9, flux_w_m2=between(random, 5e3, 1.2e5))
        outer |= {"flux_until_s": duration_s * random.uniform(0.05, 0.7)} if random.random() < 0.5 else {}
    watch = {"after": f"L{random.integers(len(layers))}"} if random.random() < 0.3 else {}
    layers += [layer("disc", 1.6, 8900, 385, 400)] if random.random() < 0.5 else []
    inner = film(33, between(random, 2, 200))
    return stack(*layers, outer=outer, inner=inner, watch=watch, initial_c=33, duration_s=duration_s)


# The contour of Trefethen, Weideman and Schmelzer (2006).
_ANGLE = (np.arange(12) + 0.5) * np.pi / 12
_CONTOUR = 24 * (0.5017 * _ANGLE / np.tan(0.6407 * _ANGLE) - 0.6122 + 0.2645j * _ANGLE)
_TANGENT = 0.5017 * (1 / np.tan(0.6407 * _ANGLE) - 0.6407 * _ANGLE / np.sin(0.6407 * _ANGLE) ** 2) + 0.2645j


def exact_rows(scenario, table, times):
    """The skin of each row at its own time. It is `exact_temperature` for many designs, in constant surroundings."""
    s, parts = _CONTOUR / times[:, None], []
    for own in scenario.layers:
        if own.material is None:
            density, specific_heat, conductivity = (getattr(own, key) for key in PROPERTIES)
        else:
            density, specific_heat, conductivity = np.array([STUFF[x][:3] for x in table[f"{own.name}.material"]]).T
        metres = 1e-3 * np.broadcast_to(table.get(f"{own.name}.thickness_mm", own.thickness_mm), len(table))
        start = (own.initial_c or 33) - 33
        parts += [(metres / conductivity, metres * density * specific_heat, start)]
        parts += [(own.contact_resistance or 0, None, None)]
    parts.pop()
    names = [own.name for own in scenario.layers]
    skin = 2 * names.index(scenario.watch.after or names[-1]) + 1

    def seen_from_the_skin(face, towards_the_skin):
        """All on one side as a source of heat and an admittance."""
        h = 1e12 if face.h == "fixed" else face.h
        heat = (face.flux_w_m2 + h * ((face.temperature_c or 33) - 33)) / s
        admittance = h + 0 * s
        for resistance, capacity, start in towards_the_skin:
            if capacity is None:
                heat, admittance = (own / (1 + resistance * admittance) for own in (heat, admittance))
                continue
            depth = np.sqrt(s * (resistance * capacity)[:, None])
            own, decay = depth / resistance[:, None], np.exp(-2 * depth)
            tanh = -np.expm1(-2 * depth) / (1 + decay)
            divisor = 1 + admittance * tanh / own
            # Within a layer, temperatures are measured from its own start.
            heat = (heat - admittance * start / s) * 2 * np.exp(-depth) / (1 + decay) / divisor
            admittance = (admittance + own * tanh) / divisor
            heat += admittance * start / s
        return heat, admittance

    sides = seen_from_the_skin(scenario.outer, parts[:skin]), seen_from_the_skin(scenario.inner, parts[skin:][::-1])
    heat, admittance = np.sum(sides, axis=0)
    return 33 + 2 * (np.exp(_CONTOUR) * heat / admittance * _TANGENT / times[:, None]).imag.sum(axis=1)


def linear_truth(scenario, table):
    """Each row's true peak, and its worst error. That of a crossing is as in `stacks.exact_error`."""
    duration, level = scenario.duration_s, scenario.watch.above_c
    peak, crossed = exact_rows(scenario, table, np.full(len(table), duration)), table["first_above_s"].to_numpy()
    errors = [abs(table[column].to_numpy() - peak) for column in ("peak_c", "final_c")]
    errors.append(np.where(np.isnan(crossed), peak - level, 0))
    for times in (crossed, duration - table["time_above_s"].to_numpy()):
        for sign in (-1, 1):
            shifted = np.nan_to_num(times + sign * 1e-6 * duration, nan=duration).clip(1e-12)
            errors.append(np.where(np.isnan(crossed), 0, sign * (level - exact_rows(scenario, table, shifted))))
    return peak, np.max(errors, axis=0)


def touch_truth(scenario, table):
    """The peak is sought over 18 decades of time, and then ever more closely round the highest point."""
    ends_s = np.full(len(table), float(scenario.duration_s))
    decades, spacing = np.linspace(-18, 0, 55)[:, None] + 0 * ends_s, 1 / 3
    for _ in range(5):
        found = np.array([exact_rows(scenario, table, ends_s * 10**decade) for decade in decades])
        highest, spacing = decades[found.argmax(axis=0), np.arange(len(table))], spacing / 3
        decades = np.minimum(highest + spacing * np.arange(-2, 3)[:, None], 0)
    peak, final = found.max(axis=0), exact_rows(scenario, table, ends_s)
    return peak, np.maximum(abs(table["peak_c"] - peak), abs(table["final_c"] - final)).to_numpy()


def nonlinear_truth(scenario, table):
    """From a far finer sweep. Where the rows differ most from it, that is held to the independent solver."""
    columns = ["peak_c", "final_c"]
    fine = sweep(scenario, tolerance=TOLERANCE / 8, stepper="implicit").table
    errors = (table[columns] - fine[columns]).abs().max(axis=1).to_numpy()
    row = fine.iloc[errors.argmax()]
    design = scenario.with_values({path: row[path] for path in scenario.swept})
    # A peak may follow the end of a pulse very soon.
    stop_s, duration_s = design.outer.flux_until_s or 0, design.duration_s
    after_s = stop_s + (duration_s - stop_s) * np.geomspace(1e-6, 1, 1000)[:-1]
    skin, doubt = histories(design, np.union1d(np.linspace(0, duration_s, 2001), [stop_s, *after_s]))[""]
    apart = max(abs(row["peak_c"] - skin.max()), abs(row["final_c"] - skin[-1]))
    errors = np.where(errors == errors.max(), np.maximum(errors, apart - 3 * doubt), errors)
    return fine["peak_c"].to_numpy(), errors


# How each kind of hunt draws its scenarios, and finds their truth.
KINDS = {
    "linear": (hostile_linear, linear_truth),
    "touch": (hostile_touch, touch_truth),
    "nonlinear": (hostile_nonlinear, nonlinear_truth),
    "fire": (hostile_fire, nonlinear_truth),
}


@dataclass
class Findings:
    sweeps: int = 0
    designs: int = 0
    worst_c: float = 0.0
    # Sweeps in which the work limit stopped refinement. They are held to the error that they warn of.
    warned: list = field(default_factory=list)
    discredited: int = 0
    faults: list = field(default_factory=list)


def examine(kind, seed, found, stepper="auto"):
    draw, truth = KINDS[kind]
    # A verdict this close to the truth is not known.
    margin = 1e-5 if kind == "linear" else TOLERANCE / 4
    scenario = draw(seed)
    result = sweep(scenario, stepper=stepper)
    peak, errors = truth(scenario, result.table)
    found.sweeps, found.designs = found.sweeps + 1, found.designs + result.designs
    if result.stats.error_c > TOLERANCE:
        found.warned.append(f"seed {seed}: out by {errors.max():.2g} °C, and warns of {result.stats.error_c:.2g}")
    else:
        found.worst_c = max(found.worst_c, float(errors.max()))
    if not errors.max() <= 2 * max(TOLERANCE, result.stats.error_c):
        found.faults.append(f"seed {seed}: design {errors.argmax()} is out by {errors.max():.3g} °C")

    # A limit that the most hopeful row seems to meet, and does not.
    hope = peak - result.table["peak_c"].to_numpy()
    limit = peak[hope.argmax()] - max(hope.max() / 2, 2 * margin)
    limited = sweep(scenario.with_limits({"peak_c.max": limit}), stepper=stepper)
    found.discredited += any("contradicts" in text for text in result.warnings + limited.warnings)
    if (limited.table["feasible"].to_numpy() & (peak > limit + margin)).any():
        found.faults.append(f"seed {seed}: a design that fails is called feasible")
    least = limited.table["cost"].to_numpy().min(initial=np.inf, where=peak < limit - margin)
    best = np.inf if limited.best is None else limited.best["cost"]
    if best > least and not limited.stats.unsettled:
        found.faults.append(f"seed {seed}: the best design costs {best}, not {least}")


def hunt(kind, designs, first_seed=0, stepper="auto"):
    found, seeds = Findings(), count(first_seed)
    while found.designs < designs:
        examine(kind, next(seeds), found, stepper)
    return found


if __name__ == "__main__":
    findings = hunt(sys.argv[1], *map(int, sys.argv[2:4]), *sys.argv[4:])
    print(findings)
    sys.exit(bool(findings.faults))
