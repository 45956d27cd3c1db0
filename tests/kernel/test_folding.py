"""The bound on folding, against the exact solution."""

import numpy as np
import pytest
from hunt import STUFF, between, time_constant
from stacks import INSULATED, film, layer, stack

from gpusweep import exact_temperature, load_scenario
from gpusweep.engine import resolution
from gpusweep.engine.batch import Axis, Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.fem.folding import ACCELERATION
from gpusweep.kernel.outputs.rows import FINAL, NODES


def solved(monkeypatch, scenario, times, budget_k, stepper="explicit", split=12.0):
    """On so fine a mesh that only folding errs."""
    monkeypatch.setattr(resolution, "FOLDING_SHARE", budget_k * split**3 / 0.01)
    batch = Batch({"duration_s": Axis(times)}, len(times))
    with Job(Options("auto", 0.01)) as job:
        return job.outputs(Problem(scenario, batch.axes), batch, Scheme(stepper, 0.01, 0.01, split), on=job.cpu)


def thin_ends_or_a_thin_middle(seed):
    random = np.random.default_rng([23, seed])

    def drawn(name, choices, low, high):
        own = layer(name, between(random, low, high), *STUFF[random.choice(choices)][:3])
        return own | ({"contact_resistance": between(random, 1e-4, 0.05)} if random.random() < 0.2 else {})

    layers = [drawn(f"L{i}", ["felt", "leather", "rubber", "aerogel"], 1, 8) for i in range(random.integers(1, 3))]
    for index, place in enumerate([0, 9, 1]):
        if random.random() < 0.7:
            layers.insert(place, drawn(f"thin{index}", ["air", "felt", "leather", "steel"], 0.2, 1))
    layers[-1].pop("contact_resistance", None)
    h, inner_h = between(random, 5, 500, 2)
    outer = film([[0, 150], [30, 150], [30, 0]] if random.random() < 0.3 else 150, "fixed" if seed % 7 == 0 else h)
    watch = {"after": layers[random.integers(len(layers))]["name"]} if random.random() < 0.2 else {}
    inner = INSULATED if seed % 5 == 0 else film(37, inner_h)
    return stack(*layers, outer=outer, inner=inner, watch=watch), time_constant(layers, h, inner_h)


@pytest.mark.slow
def test_folding_stays_within_its_budget(monkeypatch):
    shares = []
    for seed in range(150):
        scenario, tau = thin_ends_or_a_thin_middle(seed)
        times, budget_k = tau * np.geomspace(0.02, 2, 16), (0.01, 0.05)[seed % 2]
        folded = solved(monkeypatch, scenario, times, budget_k)
        shares.append(np.abs(37 + folded[FINAL] - exact_temperature(scenario, times)).max() / budget_k)
    assert max(shares) <= 1
    # The bound is cautious, but these stacks are folded.
    assert sum(share > 0.03 for share in shares) >= 10


def test_the_hot_suit_loses_its_end_layers_and_a_foil_behind_a_contact_does_not(monkeypatch):
    def nodes(scenario, budget_k):
        return solved(monkeypatch, scenario, np.array([1800.0]), budget_k, split=1.0)[NODES, 0]

    suit = load_scenario("problem3", values={"II.thickness_mm": 19.3, "IV.thickness_mm": 6.4})
    assert nodes(suit, 0.0025) == nodes(suit, 0.0) - 4
    layers = [layer("a", 1), layer("b", 2, contact_resistance=0.05), layer("steel", 1, 7800, 480, 16)]
    plated = stack(*layers, outer=film(260, 30))
    assert nodes(plated, 0.0025) == nodes(plated, 0.0)


@pytest.mark.parametrize("changed", [{"outer.emissivity": 0.9}, {"inner.temperature_c": 30}, {"II.heat_w_m3": 0}])
def test_nothing_is_folded_where_the_bound_does_not_hold(monkeypatch, changed):
    suit = load_scenario("problem3", values={"II.thickness_mm": 19.3, "IV.thickness_mm": 6.4} | changed)
    loose, none = (solved(monkeypatch, suit, np.array([1800.0]), budget_k, split=1.0) for budget_k in (5.0, 0.0))
    assert loose.tolist() == none.tolist()


def test_the_implicit_stepper_folds_nothing(monkeypatch):
    scenario = stack(layer("foil", 0.01, 2700, 900, 237), layer("felt", 5), layer("air", 0.05, 1.18, 1005, 0.028))
    assert solved(monkeypatch, scenario, np.array([600.0]), 5.0, "implicit", 1.0)[NODES, 0] >= 7


def test_the_constant_bounds_the_acceleration_behind_any_three_lags():
    times, worst = np.append(0, np.geomspace(1e-7, 30, 2000)), 0.0
    for second in np.geomspace(1e-4, 0.9999, 25):
        for third in second * np.geomspace(1e-4, 0.999, 25):
            rates = 1 / np.array([1, second, third])
            weights = [np.prod([other / (other - own) for other in rates if other != own]) for own in rates]
            acceleration = -(weights * rates**2) @ np.exp(-np.outer(rates, times))
            worst = max(worst, np.ptp(acceleration) * (second + third + second * third))
    assert 0.99 * ACCELERATION < worst <= ACCELERATION
