"""rounds.c against the NumPy solvers, whose twin it is, and against the closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.master.sampling import _rounds
from pycontrol import DistributedController, ExactController
from pycontrol.compiled import CompiledPrice, CompiledVoltage
from pycontrol.perfect import SMALL
from tests.pycontrol.helpers import measurements, random_links, respond, with_gfl, with_gfm


def compiled(**options):
    controller = DistributedController(**options)
    controller._rounds = _rounds
    return controller


def solvers(controller):
    jobs = *controller._voltage_jobs.values(), *controller._dispatch_jobs.values()
    return [type(job) for job in jobs]


@pytest.mark.parametrize("seed", range(60))
def test_takes_the_same_iterations_and_rounds_to_the_same_answer(seed):
    rng = np.random.default_rng(seed)
    n_gfm, n_gfl, scale = rng.integers(1, 7), rng.integers(1, 9), 10 ** rng.uniform(-3, 2)
    options = {"penalty": 1.0, "max_iterations": 30} if seed % 6 == 0 else {}
    now = measurements(
        rng,
        n_gfm,
        n_gfl,
        links=random_links(rng, n_gfm + n_gfl),
        decades=4,
        scale=scale,
        beta_v=rng.choice([0, -0.5, -0.999], n_gfm),
    )
    ours, twin, exact = compiled(**options), DistributedController(**options), ExactController()
    for sample in range(6):
        now = with_gfm(
            now,
            u=rng.uniform(0, 0.02, n_gfm) if sample == 2 else now.gfm.u,
            V=rng.uniform(0.95, 1.05, n_gfm),
            P=now.gfm.P + scale * rng.normal(0, 0.3, n_gfm),
        )
        got, expected, best = ours.update(now), twin.update(now), exact.update(now)
        assert got.flags == expected.flags
        assert got.u == pytest.approx(expected.u, abs=1e-13, rel=0)
        assert got.P_ref == pytest.approx(expected.P_ref, abs=1e-10 * scale, rel=0)
        for name, value in expected.statistics.items():
            assert got.statistics[name] == pytest.approx(value, rel=1e-9, abs=1e-10 * scale), name
        if not options:
            assert got.P_ref == pytest.approx(best.P_ref, abs=3e-8 * min(scale, 1), rel=0)
        now = respond(now, expected)
    assert solvers(ours) == [CompiledVoltage, CompiledPrice]


def test_nearly_linear_costs():
    now = measurements(np.random.default_rng(0), 2, 4)
    now = with_gfl(now, cost_a=np.full(4, 1e-13), cost_b=np.full(4, 40.0))
    now = with_gfm(now, P=now.gfm.p_set + 0.01)
    targets = compiled().update(now)
    assert not targets.flags
    assert targets.P_ref.sum() == pytest.approx(now.gfl.P.sum() + 0.02, abs=1e-8)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_measurement_that_is_not_finite_holds_the_units(bad):
    now = measurements(np.random.default_rng(0), 3, 3)
    broken = with_gfm(now, V=np.array([1, bad, 1]), P=np.array([0, bad, 0]))
    controller = compiled()
    with np.errstate(invalid="ignore"):
        targets = controller.update(broken)
    assert targets.flags == ("voltage_unconverged", "dispatch_unconverged")
    assert (targets.u == now.gfm.u).all() and (targets.P_ref == now.gfl.P_ref).all()
    expected = ExactController().update(replace(now, time=0.5))
    assert controller.update(now).P_ref == pytest.approx(expected.P_ref, abs=3e-8)


@pytest.mark.parametrize(
    ("agents", "options", "count"),
    [
        (SMALL, {}, 2),
        (SMALL + 1, {}, 0),
        (8, {"form": "vector"}, 1),
        (8, {"loss": 0.1}, 0),
        (8, {"round_budget": 10_000}, 0),
    ],
)
def test_it_takes_only_what_it_can_do(agents, options, count):
    now = measurements(np.random.default_rng(0), 4, agents - 4)
    controller = compiled(**options)
    targets, expected = controller.update(now), ExactController().update(now)
    assert sum(kind in (CompiledVoltage, CompiledPrice) for kind in solvers(controller)) == count
    assert targets.P_ref == pytest.approx(expected.P_ref, abs=1e-7)
