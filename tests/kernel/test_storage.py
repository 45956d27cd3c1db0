"""Tables of specific heat, and terms of one kind that act together."""

import numpy as np
import pytest
from independent import skin_history
from pytest import approx
from stacks import INSULATED, film, layer, lengthened, stack
from tools import CASES

from gpusweep import load_scenario, simulate, sweep
from gpusweep.engine import case
from gpusweep.kernel.physics.term import Conductivity, Linearised, Storage

MOIST = [[30, 1316], [100, 3142], [170, 1540], [630, 2276]]
SPIKE = [[59, 1500], [60, 60_000], [61, 1500]]


def held_j_m2(thickness_mm, density, rows, start_c, end_c):
    celsius = np.linspace(start_c, end_c, 200_001)
    return 1e-3 * thickness_mm * density * np.trapezoid(np.interp(celsius, *np.transpose(rows)), celsius)


@pytest.mark.parametrize("contact", [0, 0.002])
@pytest.mark.parametrize("inner_rows", [lengthened(MOIST), pytest.param(SPIKE, marks=pytest.mark.slow)])
def test_each_layer_takes_the_heat_of_its_own_table(inner_rows, contact, stepper):
    layers = layer("a", 1, 400, MOIST, 0.3, contact_resistance=contact), layer("b", 1, 200, inner_rows, 0.3)
    probes = {name: {"before": name, "columns": "energy_j_m2"} for name in ("a", "b")}
    scenario = stack(*layers, outer=film(140, 200), inner=INSULATED, duration_s=200, initial_c=25)
    row = simulate(type(scenario)(**scenario.to_dict(), probes=probes), stepper=stepper).row
    in_b = held_j_m2(1, 200, inner_rows, 25, 140)
    assert row["b.energy_j_m2"] == approx(in_b, rel=2e-4)
    assert row["a.energy_j_m2"] == approx(in_b + held_j_m2(1, 400, MOIST, 25, 140), rel=2e-4)


def test_a_moist_coat_agrees_with_the_independent_solver():
    layers = layer("shell", 0.6, 430, MOIST, 0.1), layer("liner", 2, 100, lengthened(MOIST), 0.06)
    scenario = stack(*layers, outer=film(400, 60), inner=film(30, 150), duration_s=30, initial_c=30)
    skin = simulate(scenario, every_s=2).skin
    truth, doubt = skin_history(scenario, skin.index[1:].to_numpy())
    assert doubt < 0.005
    assert skin.iloc[1:].to_numpy() == approx(truth, abs=0.01)


def test_moisture_in_the_table_does_not_make_every_design_refine_itself():
    moist = load_scenario(CASES / "moist-coat.toml")
    dry = moist.with_values({f"{name}.specific_heat": 1300 for name in ("shell", "barrier", "liner")})
    work = [sweep(scenario, tolerance=0.1).stats.cell_updates for scenario in (dry, moist)]
    assert work[1] < 3 * work[0]


class IdleConductivity(Conductivity):
    keys = ("density",)

    def potentials(self, segment, *temperatures):
        return [Linearised(temperature, 1.0) for temperature in temperatures]

    def steepest(self, segment):
        return 1.0


class IdleStorage(Storage):
    keys = ("density",)

    def is_curved(self, segment):
        return segment >= 0

    def excess(self, segment, temperature):
        return Linearised(0.0 * temperature, 0.0)


def test_terms_that_do_nothing_leave_the_others_their_effect(monkeypatch):
    wax = layer("wax", 1, phase_change={"latent_heat": 5e4, "melt_c": [45, 50]})
    scenario = stack(layer("shell", 2, 400, MOIST, [[20, 0.05], [420, 0.3]]), wax, outer=film(140, 50), duration_s=60)
    alone = simulate(scenario).row["final_c"]
    monkeypatch.setattr(case, "TERMS", (*case.TERMS, IdleConductivity, IdleStorage))
    assert simulate(scenario).row["final_c"] == approx(alone, abs=0.01)
