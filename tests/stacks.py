"""Scenarios for tests, and the exact solver's verdict on a row of results."""

import numpy as np

from gpusweep import Scenario, exact_temperature
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.frames import to_frame
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.model.designs import Designs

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


def lengthened(rows):
    """A table of four rows as the same curve in twenty, which is searched and not summed."""
    if len(rows) < 4:
        return rows
    celsius, values = np.transpose(rows)
    more = np.union1d(celsius, np.linspace(celsius[0], celsius[-1], 18)[1:-1])
    return np.column_stack([more, np.interp(more, celsius, values)]).tolist()


def layer(name, thickness_mm, density=800, specific_heat=2000, conductivity=0.2, **more):
    properties = {"density": density, "specific_heat": specific_heat, "conductivity": conductivity}
    return {"name": name, "thickness_mm": thickness_mm, **properties, **more}


def film(temperature_c, h, **more):
    return {"temperature_c": temperature_c, "h": h, **more}


def stack(*layers, outer=None, inner=None, duration_s=600, initial_c=37, **more):
    """Idealised unless it says otherwise, since closed forms and the other solvers take every number as typed."""
    more = {"outer": outer or film(80, 100), "inner": inner or film(37, 10), "idealised": True} | more
    return Scenario(layers=layers or [layer("slab", 5)], duration_s=duration_s, initial_c=initial_c, **more)


def first_pass(scenario, stepper, backend="auto", tolerance=0.01):
    """The row of one design as this stepper gives it. A sweep would solve it again, since it is the best."""
    with Job(Options(backend, tolerance, stepper)) as job:
        rows = evaluate(job, Designs.only(scenario), "nothing")
        assert backend in ("auto", job.backend.name)
    return to_frame(scenario, rows).iloc[0]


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


SKIN = [
    layer("epidermis", 0.075, 1200, 3667, 0.628),
    layer("dermis", 1.125, 1200, 3487, 0.582),
    layer("fat", 3.885, 1000, 2600, 0.293),
]


def random_garment(seed, values=2):
    """Fabrics, air, foil and contacts under a pulse, with radiation, on skin or on a film. Two numbers are swept."""
    random = np.random.default_rng(seed)

    def between(low, high, size=None):
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    def fabric(name):
        return layer(name, between(0.4, 4), between(70, 600), between(1000, 2000), between(0.03, 0.15))

    layers = [fabric(f"L{i}") for i in range(random.integers(2, 4))]
    layers[0]["thickness_mm"] = list(between(0.4, 4, values))
    for extra in (layer("foil", between(0.01, 0.05), 2700, 900, 237), layer("air", between(0.3, 6), 1.1, 1005, 0.03)):
        if random.random() < 0.6:
            layers.insert(random.integers(len(layers) + 1), extra)
    if random.random() < 0.3:
        layers[0]["contact_resistance"] = between(1e-5, 1e-2)

    length = between(2, 20)
    flux = min(8e4, between(1e5, 6e5) / length)
    pulse = [[0, flux], [length, flux], [length * random.choice([1, 1, 1.5]), 0]]
    h = "natural" if random.random() < 0.25 else between(5, 40)
    outer = film(25, h, emissivity=list(random.uniform(0.1, 0.95, values)), flux_w_m2=pulse)
    inner, watch = film(34, between(30, 300)), {"above_c": 32 + between(1, 12)}
    if random.random() < 0.6:
        layers, inner = [*layers, *SKIN], film(33.5, "fixed")
        watch |= {"after": "epidermis", "burn": str(random.choice(["henriques", "weaver-stoll", "takata"]))}
    return stack(*layers, outer=outer, inner=inner, initial_c=32, duration_s=length * between(3, 12), watch=watch)


def random_everything(seed):
    """A few designs that draw from every feature of a plain stack."""
    random = np.random.default_rng(seed)

    def sometimes(features):
        # The first two seeds, one for each stepper, have everything.
        return features if seed < 2 or random.random() < 0.5 else {}

    def face(low_c, high_c):
        ambient_c = random.uniform(low_c, high_c, 3)
        own = film(ambient_c[0], [random.uniform(5, 200), "fixed", {"wind_m_s": 3}][random.integers(3)])
        own |= sometimes({"temperature_c": [[0, ambient_c[0]], [9, ambient_c[1]], [9, ambient_c[2]], [30, 30]]})
        own |= sometimes({"flux_w_m2": [[0, 2e3], [random.uniform(3, 20), -500], [25, 0]]})
        return own | sometimes({"h": "natural"}) | sometimes({"emissivity": random.uniform(0.2, 1)})

    peaks = [{"centre_c": 42, "width_k": 2, "height_w_g": 0.5}]
    layers = [
        layer("shell", list(random.uniform(0.5, 2, 2)), price_per_kg=3) | sometimes({"contact_resistance": 2e-3}),
        layer("wax", 1) | sometimes({"phase_change": {"latent_heat": [1e4, 3e4], "melt_c": [38, 41]}}),
        layer("foam", 1.5, 200, 1500, 0.08) | sometimes({"phase_change": {"dsc": peaks, "scan_rate_k_min": 10}}),
        layer("foil", 0.3, 2700, 900, 237),
        layer("air", [6, 12], 1.1, 1005, 0.03, price_per_m2=2),
    ]
    watch = {"after": str(random.choice(["shell", "wax", "air"]))}
    watch |= sometimes({"above_c": 45}) | sometimes({"below_c": 36})
    watch |= sometimes({"burn": str(random.choice(["weaver-stoll", "takata"]))})
    goals = {"derived": {"load": {"mass_kg": 1, "final_c": -0.1}}}
    goals["limits"] = {
        "peak_c.max": 60,
        "min_c.min": 30,
        "load.max": 0,
        "shell.thickness_mm.min": layers[0]["thickness_mm"][0],
    }
    return stack(*layers, outer=face(60, 160), inner=face(10, 50), duration_s=[20, 45], watch=watch, **goals)


FLOWS = ["peak_flux_w_m2", "final_flux_w_m2", "energy_j_m2"]


def random_mixture(seed):
    """A few designs that draw from all the physics of garments. New physics is covered by adding it here."""
    random = np.random.default_rng([14, seed])

    def sometimes(features, chance=0.5):
        # The first two seeds, one for each stepper, have everything.
        return features if seed < 2 or random.random() < chance else {}

    def table(value, rows):
        return np.column_stack([np.linspace(10, random.uniform(60, 200), rows), value * random.uniform(0.7, 1.8, rows)])

    def fabric(name, start_c):
        own = layer(name, *random.uniform([0.5, 100, 1000, 0.04], [3, 900, 2500, 0.3]))
        own |= sometimes({"conductivity": {"table": table(own["conductivity"], random.integers(2, 6)), "scale": 1.1}})
        own |= sometimes({"specific_heat": table(own["specific_heat"], random.integers(2, 5))}, 0.3)
        own |= sometimes({"initial_c": start_c}, 0.3) | sometimes({"heat_w_m3": random.uniform(-5e4, 2e5)}, 0.3)
        return own | sometimes({"perfusion": {"w_m3_k": random.uniform(1e3, 5e4), "blood_c": 37}}, 0.3)

    def face(ambient_c, flux):
        own = film(ambient_c, random.uniform(5, 100)) | sometimes({"emissivity": random.uniform(0.2, 1)})
        own |= sometimes({"h": [[0, 5], [random.uniform(3, 15), 80], [18, 80], [18, 15]]})
        return own | sometimes({"flux_w_m2": flux, "flux_until_s": list(random.uniform(2, 25, 2))})

    wax = {"latent_heat": random.uniform(1e4, 6e4), "melt_c": [36, 44]}
    emissivities = dict(zip(("outer_emissivity", "inner_emissivity"), random.uniform(0.2, 1, 2), strict=True))
    layers = [
        fabric("shell", random.uniform(10, 70)) | sometimes({"contact_resistance": 2e-3}, 0.3),
        layer("air", random.uniform(1, 6), 1.1, 1005, [[20, 0.026], [700, 0.066]]) | sometimes({"gap": emissivities}),
        fabric("liner", {"outer": 25, "inner": 35}) | sometimes({"phase_change": wax}, 0.3),
        fabric("flesh", 34) | {"counted": False},
    ]
    layers[0]["thickness_mm"] = [layers[0]["thickness_mm"], 1]
    inner = face(30, -800) if seed < 2 or random.random() < 0.6 else film([[0, 34], [20, 30]], "fixed")
    shape = sometimes({"geometry": str(random.choice(["cylinder", "sphere"])), "radius_mm": random.uniform(1, 30)})
    if shape and seed >= 2 and random.random() < 0.4:
        shape["radius_mm"], inner = 0, INSULATED
    watch = {"before": "flesh", "above_c": 38, "burn": "henriques", "columns": ["burn_s", *FLOWS[1:]]}
    probes = {"front": {"before": "shell", "columns": FLOWS}, "back": {"after": "flesh", "columns": FLOWS[1:]}}
    probes["inside"] = {"after": "liner", "below_c": 31}
    outer = face(random.uniform(60, 200), random.uniform(2e3, 2e4))
    return stack(*layers, outer=outer, inner=inner, initial_c=30, duration_s=30, watch=watch, probes=probes, **shape)


def random_cases(seed):
    """A few designs with a choice of materials, on both backings."""
    random = np.random.default_rng([15, seed])
    fire = film(25, 10, emissivity=0.9, flux_w_m2=random.uniform(2e4, 8e4))
    return Scenario(
        layers=[
            {"name": "shell", "material": ["cotton-duck", "neoprene"], "thickness_mm": random.uniform(0.4, 1)},
            {"name": "liner", "material": ["aerogel-blanket", "rt35hc"], "thickness_mm": random.uniform(0.3, 0.8)},
        ],
        duration_s=12,
        initial_c=25,
        watch={"columns": ["peak_rate_k_s"]},
        cases={
            "bench": {"backing": "calorimeter", "outer": fire},
            "flash": {"backing": "skin", "outer": fire | {"flux_until_s": 4}},
        },
        limits={"bench.rise_12_s.min": 5, "flash.second_degree.max": 1, "resistance_m2_k_w.max": 0.03},
    )


def random_translucent(seed):
    """A mixture in which the outer face's flux gets into some of the layers."""
    random, data = np.random.default_rng([24, seed]), random_mixture(seed).to_dict()
    data["outer"] |= {"flux_w_m2": random.uniform(2e3, 2e4)}
    for own in data["layers"][: 3 if seed < 2 else random.integers(1, 4)]:
        own["extinction_per_m"] = 0 if own["name"] == "air" else 10 ** random.uniform(2, 4)
    return Scenario(**data)


def random_moving(seed):
    """A few designs with a pressed layer, tables that repeat and stretch, a late watch and a formula."""
    random = np.random.default_rng([26, seed])
    air = {"table": [[0, 30], [random.uniform(1, 6), 120]], "repeat_s": [8, 13], "time_scale": random.uniform(0.5, 2)}
    outer = film(air, {"table": [[0, 20], [9, 60]], "time_scale": [1, 2]}, flux_w_m2=2e3, flux_until_s=11)
    return stack(
        layer("pad", 2, compressed_to=random.uniform(0.3, 1)),
        outer=outer,
        duration_s=25,
        watch={"above_c": 45, "from_s": random.uniform(5, 15)},
        derived={"x": "log(peak_c) ** 1.5 / min(first_above_s, 20)"},
        limits={"x.max": 0.5},
    )


def random_wet(seed):
    """A few wet designs with a membrane, a contact, a gap and sweat, and a flux at a probe."""
    random = np.random.default_rng([29, seed])
    cloth = {"density": 200, "specific_heat": 1300, "conductivity": [[20, 0.05], [200, 0.1]], "regain": 0.04}
    emissivities = {"outer_emissivity": 0.9, "inner_emissivity": 0.9}
    layers = [
        layer("shell", [0.6, 1.5], **cloth, ret=4, airtight=True, water_g_m2=[0, random.uniform(5, 20)]),
        layer("air", 1, 1.1, 1005, 0.03, ret_per_mm=2.2, gap=emissivities, contact_resistance=0.005),
        layer("liner", 1, **cloth, ret=random.uniform(2, 8), sweat_g_m2_h=300),
    ]
    outer = film(random.uniform(50, 70), 20, humidity=0.3, flux_w_m2=500, flux_until_s=5)
    watch = {"above_c": 38, "columns": ["energy_j_m2", "final_flux_w_m2", "shell.final_water_g_m2"]}
    return stack(*layers, outer=outer, inner=film(33, 200), initial_c=30, duration_s=10, watch=watch)


def random_fire(seed):
    """A few designs of real fabrics over wide air, which cool after a fire or after touching something hot."""
    random = np.random.default_rng([36, seed])
    fire = film([[0, 200], [3, random.uniform(300, 600)]], "natural", incident_w_m2=[[0, 1e4], [4, 3e4]])
    cloth = {"name": "cloth", "like": "fabric", "thickness_mm": 1, "density": list(random.uniform(100, 400, 2))}
    air = {"name": "air", "material": "air", "thickness_mm": [4, random.uniform(15, 30)]}
    return stack(
        cloth,
        air,
        layer("flesh", 4, 1000, 3500, 0.4),
        outer=fire if seed < 2 else film(random.uniform(200, 400), "fixed"),
        inner=film([[0, 37], [4, 50]], 50, incident_w_m2=100),
        duration_s=5,
        watch={"before": "flesh", "burn": "henriques", "columns": ["burn_s"]},
        idealised=False,
    )


def random_specimen(seed):
    """A conditioned fabric before one with a long table of specific heat, in a test."""
    random = np.random.default_rng(seed)
    shell = {"name": "shell", "like": "fabric", "thickness_mm": 0.6, "density": random.uniform(300, 500, 2).tolist()}
    rows = lengthened([[20, 1300], [100, random.uniform(2000, 3000)], [170, 1500], [600, 2200]])
    return Scenario(test="hti", duration_s=4, layers=[shell, layer("liner", 1, 100, rows, 0.05)])


def random_wearer(seed):
    """At work that changes, in a liner that is pressed halfway through."""
    random = np.random.default_rng(seed)
    liner = layer("liner", random.uniform(2, 5, 2).tolist(), 80, 1300, 0.04, ret=12)
    liner |= {"compressed_to": 0.5, "compressed_from_s": 10}
    wearer = {"metabolic_w_m2": [[0, 100], [15, random.uniform(200, 300)]]}
    return Scenario(duration_s=20, outer=film(45, 8), backing="wearer", wearer=wearer, layers=[liner])


DRAWS = [
    random_fire,
    random_everything,
    random_mixture,
    random_translucent,
    random_cases,
    random_moving,
    random_wet,
    random_specimen,
    random_wearer,
]
