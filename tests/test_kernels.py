"""Each back end's time loop and reduction against the NumPy ones, at the level of a job."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from stacks import film, layer, stack

from gpusweep import backends
from gpusweep.backends.base import FEASIBLE, INFEASIBLE, UNSETTLED, judge_on_host
from gpusweep.backends.cuda_source import VARIANTS, Variant
from gpusweep.model.designs import Designs
from gpusweep.numerics import job as layout
from gpusweep.numerics.envelope import Envelope
from gpusweep.numerics.job import build_job
from gpusweep.numerics.mesh import Folded
from gpusweep.numerics.scheme import Resolution, Scheme

RUNNING = np.zeros(1, np.uint8)


def batch(count, cells, linear):
    """Designs with ramps and jumps on both faces, which all need equally many stages."""
    layers = [layer(f"L{i}", 6 / cells, conductivity=0.2 + 0.02 * (i % 2)) for i in range(cells)]
    outer = film([[0, 90], [60, 70], [60, 10]], 80)
    if not linear:
        layers[cells // 2]["phase_change"] = {"latent_heat": 2e4, "melt_c": [40, 44]}
        outer["emissivity"] = 0.8
    layers = [x for own in layers for x in (own, layer(f"{own['name']} foil", 0.02))]
    inner = film([[0, 37], [150, 45]], 10, flux_w_m2=100)
    scenario = stack(*layers, outer=outer, inner=inner, duration_s=150, watch={"above_c": 42, "below_c": 38})
    designs = Designs(scenario, {"inner.flux_w_m2": np.linspace(0, 200, max(count, 2))}, max(count, 2))
    scheme = Scheme.build(Envelope.of(designs), Resolution(0.3))
    # One cell a layer, and each foil folded into its neighbours.
    layer_numbers = np.arange(0, 2 * cells, 2)
    folded = tuple(Folded(i + 1, 2 * i + 1, 4 * i + 2.5, 1.0) for i in range(cells))
    mesh = replace(
        scheme.mesh, nodes=2 * layer_numbers + 0.5, layers=layer_numbers, widths=np.ones(cells), folded=folded
    )
    return designs.take(slice(count)), replace(scheme, mesh=mesh)


def march(name, designs, scheme, dtype=np.float64):
    on = backends.load(name)
    job = build_job(on.xp, on.upload, designs.moved(on.upload), scheme, np.dtype(dtype), 0.01)
    return job, on.download(on.march(job, RUNNING).readings)


def check_against_numpy(name, designs, scheme, dtype):
    job, found = march(name, designs, scheme, dtype)
    _, expected = march("numpy", designs, scheme)
    assert found.shape == (layout.READING_ROWS, designs.count)
    close = 1e-7 if dtype == np.float64 else 1e-3
    assert found[: layout.TIME_ABOVE] == approx(expected[: layout.TIME_ABOVE], abs=close)
    assert found == approx(expected, abs=100 * close)
    return job


@pytest.mark.parametrize("count", [0, 1, 131])
@pytest.mark.parametrize("linear", [True, False])
def test_batches_of_any_size(backend, count, linear):
    check_against_numpy(backend, *batch(count, 5, linear), np.float64)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("backend", ["numba", "host", pytest.param("cupy", marks=pytest.mark.gpu)], indirect=True)
def test_every_variant(backend, variant):
    for cells in (variant.cells - 1, variant.cells) if variant.cells else (25,):
        designs, scheme = batch(3, cells, variant.linear)
        job = check_against_numpy(backend, designs, scheme, np.float32 if variant.itemsize == 4 else np.float64)
        assert Variant.of(job) == variant


def judge(name, low, high, bounds, cost):
    on = backends.load(name)
    found = on.judge(on.upload(low), on.upload(high), bounds, on.upload(cost))
    return on.download(found.each).tolist(), found.feasible, found.least_cost


def test_verdicts(backend):
    low = np.array([[1.0, 2.0, 1.9, 2.1, np.nan, 0.0]])
    high = np.array([[1.5, 2.0, 2.1, 2.2, np.nan, np.inf]])
    each = [FEASIBLE, FEASIBLE, UNSETTLED, INFEASIBLE, INFEASIBLE, UNSETTLED]
    assert judge(backend, low, high, np.array([[-np.inf, 2.0]]), np.array([5.0, 4, 3, 2, 1, 0])) == (each, 2, 4.0)


@pytest.mark.parametrize("count", [0, 1, 128, 1999])
def test_the_reduction_covers_every_design(backend, count):
    random = np.random.default_rng(count)
    low, cost = random.normal(size=(3, count)), random.normal(size=count)
    bounds = np.array([[-1, 1.5], [-np.inf, 1], [-2, np.inf]])
    passing = ((low >= bounds[:, :1]) & (low + 0.1 <= bounds[:, 1:])).all(axis=0)
    each = judge_on_host(low, low + 0.1, bounds, cost).each.tolist()
    assert judge(backend, low, low + 0.1, bounds, cost) == (each, passing.sum(), cost[passing].min(initial=np.inf))
