"""The reference cases of wet garments."""

from stacks import layer

from gpusweep import Scenario

SHELL = layer("shell", 0.8, 322, 1250, [[20, 0.0494], [420, 0.3294]], ret=4, regain=0.045)
BARRIER = layer("barrier", 1.12, 179, 1940, [[20, 0.0372], [420, 0.1172]], ret=12, regain=0.03, airtight=True)
LINER = layer("liner", 3.59, 74, 1330, [[20, 0.0364], [420, 0.1564]], ret=9, regain=0.045)
GAP = layer("gap", 3, 1.1, 1005, [[20, 0.026], [700, 0.066]], ret=6.6)
GAP |= {"gap": {"outer_emissivity": 0.9, "inner_emissivity": 0.94}}
ROOM = {"temperature_c": 25, "h": 10, "emissivity": 0.9, "humidity": 0.65}
FIRE = ROOM | {"flux_w_m2": 75600}
PLATE = {"temperature_c": 35, "h": "fixed", "humidity": 1}


def coat(shell=0, liner=0, **barrier):
    return [SHELL | {"water_g_m2": shell}, BARRIER | barrier, LINER | {"water_g_m2": liner}]


def on_copper(layers, **more):
    return Scenario(
        **{"duration_s": 25, "initial_c": 25, "outer": FIRE, "backing": "calorimeter"} | more, layers=layers
    )


def drying(duration_s):
    faces = {"outer": {"temperature_c": 40, "h": 20, "humidity": 0.3}, "inner": {"h": 0}, "watch": {"above_c": 30}}
    layers = [SHELL | {"conductivity": 0.05, "water_g_m2": 100}]
    return Scenario(layers=layers, duration_s=duration_s, initial_c=25, **faces)


def on_the_plate(layers, air, duration_s):
    places = {"watch": {"columns": ["final_flux_w_m2"]}, "probes": {"outside": {"before": layers[0]["name"]}}}
    return Scenario(layers=layers, outer=air, inner=PLATE, duration_s=duration_s, initial_c=35, **places)


def sweating(duration_s):
    layers = [SHELL, BARRIER, LINER | {"sweat_g_m2_h": 200}, layer("body", 5, 1000, 3500, 0.4, counted=False)]
    faces = {"outer": ROOM, "inner": {"h": 0, "flux_w_m2": 200}, "watch": {"after": "liner"}}
    return Scenario(layers=layers, duration_s=duration_s, initial_c=33, **faces)


ON_SKIN = {"backing": "skin", "duration_s": 60, "initial_c": 32.5, "outer": FIRE | {"flux_until_s": 10}}


def times(*values):
    return {name: (value, 0.05) for name, value in zip(("stoll_s", "rise_12_s", "rise_24_s"), values, strict=True)}


# Each has its scenario, and by column the right value and how near a result must be.
REFERENCES = {
    "W1 at 300 s": (drying(300), {"final_c": (25.94, 0.05), "final_water_g_m2": (77.66, 0.1)}),
    "W1": (drying(2400), {"first_above_s": (1021.5, 3)}),
    "W2": (
        on_the_plate(coat(), {"temperature_c": 25, "h": 25, "humidity": 0.65, "ret": 3.5}, 3600),
        {"final_flux_w_m2": (-192.73, 0.3), "outside.final_c": (27.93, 0.05)},
    ),
    "W3": (on_copper(coat(liner=100)), times(13.23, 10.37, 15.22)),
    "W4": (on_copper(coat(liner=100, ret="sealed")), times(12.25, 10.03, 14.06)),
    "W5": (
        on_copper([*coat(liner=100), GAP], **ON_SKIN),
        {"second_degree_s": (15.85, 0.1), "second_degree": (4.42, 0.088), "peak_c": (55.20, 0.1)},
    ),
    "W6 at 600 s": (sweating(600), {"final_c": (34.11, 0.02)}),
    "W6": (sweating(1800), {"final_c": (35.82, 0.02)}),
    "W7": (on_copper(coat(shell=100)), times(20.94, 14.95, 21.82)),
}
