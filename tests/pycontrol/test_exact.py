import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize

from pycontrol import exact
from tests.pycontrol.helpers import measurements, random_offers

TIGHT = {"method": "SLSQP", "options": {"ftol": 1e-15, "maxiter": 500}}


@pytest.mark.parametrize("seed", range(20))
def test_voltage_and_its_gradients_match_scipy(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 8)
    alpha, centre = rng.normal(0, 1, n), rng.uniform(-0.4, 0.4, n)
    x, by_alpha, by_centre = exact.solve_voltage(alpha, centre, 0.5)
    reference = minimize(
        lambda x: ((x - alpha) ** 2).sum() / 2,
        [0.0],
        jac=lambda x: [(x - alpha).sum()],
        constraints=LinearConstraint(np.ones((n, 1)), centre - 0.5, centre + 0.5),
        **TIGHT,
    )
    assert x == pytest.approx(reference.x[0], abs=1e-7)
    d_alpha, d_centre = 1e-7 * rng.normal(size=(2, n))
    moved = exact.solve_voltage(alpha + d_alpha, centre + d_centre, 0.5)[0]
    assert moved - x == pytest.approx(by_alpha @ d_alpha + by_centre @ d_centre, abs=1e-14)


def test_an_empty_interval_gives_its_midpoint():
    x, _, by_centre = exact.solve_voltage(np.zeros(3), np.array([0.1, 0.5, 0.2]), 0.05)
    assert (x, by_centre.tolist()) == (pytest.approx(0.3), [0.5, 0.5, 0])


@pytest.mark.parametrize("seed", range(20))
def test_dispatch_and_its_derivative_match_scipy(seed):
    rng = np.random.default_rng(seed)
    p_min, p_max, a, b = offers = random_offers(rng, rng.integers(3, 10), decades=2)
    demand = rng.uniform(p_min.sum(), p_max.sum())
    power, by_demand = exact.solve_dispatch(demand, *offers)
    reference = minimize(
        lambda p: a @ p**2 / 2 + b @ p,
        (p_min + p_max) / 2,
        jac=lambda p: a * p + b,
        bounds=Bounds(p_min, p_max),
        constraints=LinearConstraint(np.ones(len(a)), demand, demand),
        **TIGHT,
    )
    assert power == pytest.approx(reference.x, abs=1e-6)
    moved = exact.solve_dispatch(demand + 1e-7, *offers)[0]
    assert (moved - power) / 1e-7 == pytest.approx(by_demand, abs=1e-6)


def test_demand_outside_the_capacity_gives_that_limit():
    offers = random_offers(np.random.default_rng(0), 5)
    assert np.array_equal(exact.solve_dispatch(-9.0, *offers)[0], offers[0])
    assert np.array_equal(exact.solve_dispatch(9.0, *offers)[0], offers[1])


def test_the_constraint_is_on_the_offset_that_the_unit_would_apply():
    """U* = u - beta_q r_v q + beta_v e, so that u - m = U* - r_v q = V - v_set."""
    units = measurements(np.random.default_rng(0), 4, 0, beta_v=-0.3).gfm
    u = (1 + units.beta_v) * (units.V - units.v_set) + units.r_v * units.Qavg
    _, centre = exact.voltage_terms(units)
    assert u - centre == pytest.approx(units.V - units.v_set)


def test_several_dispatches_at_once_each_meet_their_optimality_conditions():
    rng = np.random.default_rng(0)
    p_min, p_max, a, b = np.stack([random_offers(rng, 7, decades=3) for _ in range(200)], axis=1)
    for values in (p_min, p_max, a, b):
        values[::2, 1] = values[::2, 0]  # equal units have the same corners
    demand = rng.uniform(p_min.sum(axis=1) - 0.2, p_max.sum(axis=1) + 0.2)
    power, _ = exact.solve_dispatches(demand, p_min, p_max, a, b)
    possible = np.clip(demand, p_min.sum(axis=1), p_max.sum(axis=1))
    assert power.sum(axis=1) == pytest.approx(possible, abs=1e-12)
    marginal = a * power + b
    could_fall = marginal.max(axis=1, where=power > p_min + 1e-12, initial=-np.inf)
    could_rise = marginal.min(axis=1, where=power < p_max - 1e-12, initial=np.inf)
    assert (could_fall <= could_rise + 1e-10).all()
