import numpy as np
import pytest

from pycontrol import Channel, Settings, admm_dispatch, admm_voltage, exact
from pycontrol.graphs import named_links
from tests.pycontrol.helpers import random_links, random_offers


@pytest.mark.parametrize("penalty", [None, 0.3, 4.0])
def test_voltage_matches_the_closed_form(penalty):
    seen = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n, relays = rng.integers(1, 9), rng.integers(0, 4)
        alpha, centre = rng.normal(0, 0.05, n), rng.normal(0, 0.03, n)
        links = random_links(rng, n + relays)
        got = admm_voltage(alpha, centre, 0.05, links, relays=relays, settings=Settings(penalty))
        x = exact.solve_voltage(alpha, centre, 0.05)[0]
        assert got.x[0] == pytest.approx(x, abs=1.5e-8)
        assert got.status == ("infeasible" if np.ptp(centre) > 0.1 else "converged")
        seen.add((got.status, x == alpha.mean()))
    assert len(seen) == 3


def dispatch_case(seed, decades, **options):
    rng = np.random.default_rng(seed)
    m, scale = rng.integers(1, 12), 10 ** rng.uniform(-3, 2)
    n = m + rng.integers(0, 4)
    p_min, p_max, *_ = offers = random_offers(rng, m, decades, scale)
    demand = p_min.sum() + rng.uniform(-0.2, 1.2) * max((p_max - p_min).sum(), scale / 10)
    shares = scale * rng.normal(size=n)
    shares += (demand - shares.sum()) / n
    got = admm_dispatch(shares, *offers, random_links(rng, n), **options)
    power = exact.solve_dispatch(demand, *offers)[0]
    assert got.x == pytest.approx(power, abs=5e-8 * min(scale, 1), rel=0)
    assert (p_min <= got.x).all() and (got.x <= p_max).all()
    over, under = demand > p_max.sum(), demand < p_min.sum()
    assert got.status == ("above_capacity" if over else "below_capacity" if under else "converged")
    return got


@pytest.mark.parametrize("decades", [0, 2, 6, 14])
def test_the_price_form_matches_the_closed_form(decades):
    solutions = [dispatch_case(seed, decades) for seed in range(100)]
    assert len({solution.status for solution in solutions}) == 3
    assert np.median([solution.iterations for solution in solutions]) <= 10


@pytest.mark.parametrize("decades", [0, 6])
def test_the_vector_form_matches_the_closed_form(decades):
    assert len({dispatch_case(seed, decades, form="vector").status for seed in range(25)}) == 3


@pytest.mark.parametrize(("form", "seed"), [*(("price", seed) for seed in range(6)), ("vector", 3)])
def test_loss_and_delay_do_not_change_the_dispatch(form, seed):
    assert dispatch_case(seed, 2, form=form, channel=Channel(0.3, 2, seed)).rounds > 0


@pytest.mark.parametrize("form", ["price", "vector"])
@pytest.mark.parametrize("demand", [-1.0, 0.3, 1.1, 2.7, 5.0])
def test_a_fixed_penalty(form, demand):
    offers = np.array([[0, 0.1, 0, 0], [0.8, 0.5, 0.9, 0.6], [1, 1, 1, 1], [0.1, 0, 0.35, 0.2]])
    links, shares = named_links("exponential", 6), demand * np.eye(6)[0]
    got = admm_dispatch(shares, *offers, links, form=form, settings=Settings(penalty=1.0))
    assert got.x == pytest.approx(exact.solve_dispatch(demand, *offers)[0], abs=1e-7)


@pytest.mark.parametrize("cost_a", [1.0, 1e-6, 1e-12, 1e-20])
@pytest.mark.parametrize("demand", [0.0, 0.5, 1.0, 1 + 1e-7, 17.0, 29.25, 30.0])
def test_a_merit_order_of_nearly_linear_costs(demand, cost_a):
    """Between the units' steps no price moves any of them."""
    order = np.arange(30.0)
    offers = np.zeros(30), np.ones(30), np.full(30, cost_a), 20 + 2 * order
    got = admm_dispatch(np.full(30, demand / 30), *offers, named_links("exponential", 30))
    assert got.x == pytest.approx(np.clip(demand - order, 0, 1), abs=2e-8)
    assert got.status == "converged" and got.iterations < 30


@pytest.mark.parametrize("seed", range(60))
def test_ties_and_units_without_a_real_limit_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 25)
    p_min = rng.choice([0, -1, 0.5], m)
    p_max = p_min + rng.choice([0, 1, 0.5, 2, 1e9 if seed % 2 else 1], m)
    a, b = 10.0 ** rng.choice([0, -6, -9], m), rng.choice([0.0, 20, 40, -5], m)
    demand = np.round(2 * rng.uniform(p_min.sum(), np.minimum(p_max, 9).sum())) / 2
    got = admm_dispatch(demand * np.eye(m)[0], p_min, p_max, a, b, named_links("exponential", m))
    assert (got.status, got.x.sum()) == ("converged", pytest.approx(demand, abs=2e-8))
    marginal = a * got.x + b
    dearest = marginal.max(where=got.x > p_min + 1e-7, initial=-np.inf)
    assert dearest <= marginal.min(where=got.x < p_max - 1e-7, initial=np.inf) + 1e-7


def test_the_history_shows_the_rate_that_theory_gives():
    """Without bounds, the mean error of the voltage problem falls by g / (1 + g) an iteration."""
    alpha, links = np.linspace(1, 2, 8), named_links("exponential", 8)
    got = admm_voltage(alpha, np.zeros(8), 9.0, links, settings=Settings(penalty=3.0))
    errors = np.abs(got.iterates[:, 0] - 1.5)
    assert errors[10:30] / errors[9:29] == pytest.approx(0.75, abs=1e-3)
    assert (errors <= got.residuals * (1 + 1e-3)).all()
    assert (np.diff(got.rounds_used) >= 3).all() and got.rounds_used[-1] == got.rounds
    assert got.messages == 24 * got.rounds


def test_bad_data():
    ring = named_links("ring", 2)
    with pytest.raises(ValueError, match="cost_a > 0"):
        admm_dispatch([1, 1], [0], [1], [0], [0], ring)
    with pytest.raises(ValueError, match="one length"):
        admm_voltage([1, 1], [0], 0.1, ring)
    with pytest.raises(ValueError, match="alpha must hold finite"):
        admm_voltage([1, np.nan], [0, 0], 0.1, ring)
