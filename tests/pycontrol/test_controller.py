import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pycontrol import OFFLINE, DistributedController, ExactController, exact
from pycontrol.graphs import named_links
from tests.pycontrol.helpers import measurements, random_links, respond, with_gfl, with_gfm

BOTH = [DistributedController, ExactController]
STATISTICS = {
    *(f"voltage.{key}" for key in ("iterations", "rounds", "x", "residual")),
    *(f"dispatch.{key}" for key in ("iterations", "rounds", "demand", "price", "residual")),
    "messages",
}


def eight(**changes):
    now = measurements(np.random.default_rng(1), 4, 4, **changes)
    return with_gfl(now, p_min=np.full(4, -1.0), p_max=np.full(4, 2.0))


def run(controller, now, samples):
    history = []
    for _ in range(samples):
        history.append(controller.update(now))
        now = respond(now, history[-1])
    return now, history


def imbalance(now):
    return (now.gfm.P - now.gfm.p_set).sum()


def without(now, *agents):
    return replace(now, links=now.links[~np.isin(now.links, agents).any(axis=1)])


@pytest.mark.parametrize("seed", range(40))
def test_matches_the_exact_law(seed):
    rng = np.random.default_rng(seed)
    n_gfm, n_gfl, scale = rng.integers(1, 7), rng.integers(0, 9), 10 ** rng.uniform(-3, 2)
    beta_v = rng.choice([0, -0.5, -0.999], n_gfm)
    links = random_links(rng, n_gfm + n_gfl)
    now = measurements(rng, n_gfm, n_gfl, links=links, decades=6, scale=scale, beta_v=beta_v)
    ours, exact = DistributedController(), ExactController()
    for sample in range(6):
        now = with_gfm(
            now,
            u=rng.uniform(0, 0.02, n_gfm) if sample == 2 else now.gfm.u,
            V=rng.uniform(0.95, 1.05, n_gfm),
            P=now.gfm.P + scale * rng.normal(0, 0.3, n_gfm),
        )
        got, expected = ours.update(now), exact.update(now)
        assert got.flags == expected.flags
        assert got.u == pytest.approx(expected.u, abs=1e-8 * (1 + beta_v.min()), rel=0)
        assert len(set(got.u)) == (n_gfm if sample in (2, 3, 4) else 1)
        assert got.P_ref == pytest.approx(expected.P_ref, abs=3e-8 * min(scale, 1), rel=0)
        assert set(got.statistics) == set(expected.statistics) == STATISTICS
        now = respond(now, got)


def test_the_exact_law_by_hand():
    now = with_gfm(eight(), u=np.array([0.0, 0.01, 0.01, 0.01]))
    targets, gfm, gfl = ExactController().update(now), now.gfm, now.gfl
    common = np.average(gfm.u, weights=1 / (gfm.r_v + 0.1))
    assert targets.u == pytest.approx((common + (1 - gfm.V).mean()) / 2 + 0.75 * (gfm.u - common))
    assert targets.P_ref.sum() == pytest.approx(imbalance(now) + gfl.P.sum())
    assert gfl.cost_a * targets.P_ref + gfl.cost_b == pytest.approx(
        targets.statistics["dispatch.price"]
    )


@pytest.mark.parametrize("form", ["price", "vector"])
def test_the_loop_uses_no_closed_form(form, monkeypatch):
    expected = ExactController().update(eight())
    monkeypatch.delattr(exact, "solve_voltage")
    monkeypatch.delattr(exact, "solve_dispatch")
    got = DistributedController(form=form).update(eight())
    assert got.P_ref == pytest.approx(expected.P_ref, abs=1e-7)


@pytest.mark.parametrize("form", ["price", "vector"])
def test_units_that_all_stand_at_zero_start_to_trade(form):
    now = with_gfl(with_gfm(eight(), P=eight().gfm.p_set), P=np.zeros(4), P_ref=np.zeros(4))
    got, expected = DistributedController(form=form).update(now), ExactController().update(now)
    assert got.flags == () and got.P_ref == pytest.approx(expected.P_ref, abs=3e-8)
    assert np.abs(got.P_ref).max() > 0.1


def test_a_steady_state_stays_put_and_costs_two_epochs():
    now, _ = run(ExactController(), eight(), 60)
    _, history = run(DistributedController(), now, 3)
    for targets in history:
        assert np.array_equal(targets.u, now.gfm.u)
        assert targets.P_ref == pytest.approx(now.gfl.P, abs=1e-14)
    last = history[-1].statistics
    assert (last["voltage.rounds"], last["dispatch.rounds"], last["messages"]) == (6, 6, 12 * 24)


@pytest.mark.parametrize("form", ["price", "vector"])
def test_a_fixed_penalty_is_warm_started(form):
    controller = DistributedController(form=form, penalty=1.0)
    cold = controller.update(eight()).statistics
    warm = controller.update(with_gfm(eight(), P=eight().gfm.P + 1e-6)).statistics
    assert warm["voltage.iterations"] == 1 < cold["voltage.iterations"]
    assert warm["dispatch.iterations"] < cold["dispatch.iterations"] / 2


@pytest.mark.parametrize("kind", BOTH)
def test_islands_have_their_own_problems_and_offline_units_get_zero(kind):
    now = with_gfm(eight(demand=9.0), island=np.array([0, 5, 5, OFFLINE]))
    now = with_gfl(now, island=np.array([5, 0, OFFLINE, 5]), p_min=np.array([-1, -1, 0.5, -1]))
    after, (*_, targets) = run(kind(), now, 30)
    surplus, error = after.gfm.P - after.gfm.p_set, after.gfm.V - 1
    assert [surplus[0], surplus[1:3].sum()] == pytest.approx([0, 0], abs=1e-8)
    assert targets.u[:3] == pytest.approx([-error[0], *[-error[1:3].mean()] * 2], abs=1e-7)
    assert (targets.u[3], targets.P_ref[2], targets.flags) == (0, 0, ())


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize(
    ("demand", "total", "flags"),
    [
        (1.5, 1.5, ()),
        (8.0, 8.0, ()),
        (9.0, 8.0, ("demand_above_capacity",)),
        (-9.0, -4.0, ("demand_below_capacity",)),
    ],
)
def test_a_scheduled_demand(kind, demand, total, flags):
    targets = kind().update(eight(demand=demand))
    assert (targets.P_ref.sum(), targets.flags) == (pytest.approx(total, abs=1e-8), flags)
    assert targets.statistics["dispatch.demand"] == demand


@pytest.mark.parametrize("kind", BOTH)
def test_an_empty_voltage_interval_is_flagged(kind):
    now = eight(v_delta=1e-4)
    targets, droop = kind().update(now), now.gfm.r_v * now.gfm.Qavg
    assert targets.flags == ("voltage_infeasible",)
    assert targets.statistics["voltage.x"] == pytest.approx((droop.max() + droop.min()) / 2)


@pytest.mark.parametrize("kind", BOTH)
def test_a_failed_grid_forming_agent_freezes_u_until_it_returns(kind):
    controller, now = kind(), with_gfm(eight(), P=np.full(4, 0.2))
    after, history = run(controller, without(now, 1), 20)
    assert all(t.flags == ("cut_off",) and np.array_equal(t.u, now.gfm.u) for t in history)
    assert imbalance(after) == pytest.approx(0, abs=1e-7)
    after = replace(after, links=now.links)
    got, expected = controller.update(after), ExactController().update(after)
    assert got.flags == () and got.u == pytest.approx(expected.u, abs=1e-8)


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("demand", [None, 1.0])
def test_a_failed_grid_following_agent_holds_and_the_rest_carry_on(kind, demand):
    now = eight(demand=demand)
    now = with_gfl(now, P=0.98 * now.gfl.P)
    targets = kind().update(without(now, 5))
    assert targets.P_ref[1] == now.gfl.P_ref[1] and targets.flags == ("cut_off",)
    assert np.delete(targets.P_ref - now.gfl.P, 1).sum() == pytest.approx(imbalance(now))
    assert targets.u == pytest.approx(ExactController().update(now).u, abs=1e-8)


def test_two_groups_on_one_island_restore_the_balance_together():
    ring = named_links("directed_ring", 4)
    links = [*np.array([0, 1, 4, 5])[ring], *np.array([2, 3, 6, 7])[ring], [0, 2]]
    after, _ = run(DistributedController(), eight(links=np.array(links)), 2)
    assert imbalance(after) == pytest.approx(0, abs=1e-7)


def test_loss_costs_rounds_but_not_accuracy_and_a_seed_gives_the_same_bytes():
    def history(**options):
        return run(DistributedController(**options), eight(), 3)[1]

    first, again, other = (history(loss=0.3, delay=2, seed=seed) for seed in (1, 1, 2))
    for lossy, same, clean in zip(first, again, history(), strict=True):
        assert (lossy.u.tobytes(), lossy.P_ref.tobytes()) == (
            same.u.tobytes(),
            same.P_ref.tobytes(),
        )
        assert lossy.statistics == same.statistics
        assert [*lossy.u, *lossy.P_ref] == pytest.approx([*clean.u, *clean.P_ref], abs=3e-8)
        assert lossy.statistics["voltage.rounds"] > clean.statistics["voltage.rounds"]
    assert [t.statistics["messages"] for t in first] != [t.statistics["messages"] for t in other]


def test_no_rounds_at_all_means_holding_within_the_limits():
    now = with_gfl(eight(), P_ref=np.array([0.1, 5.0, -5.0, 0.2]))
    targets = DistributedController(round_budget=0).update(now)
    assert targets.flags == ("voltage_deadline", "dispatch_deadline")
    assert np.array_equal(targets.u, now.gfm.u) and targets.P_ref.tolist() == [0.1, 2, -1, 0.2]
    assert targets.statistics["messages"] == 0


@pytest.mark.parametrize(("budget", "loss"), [(1, 0.0), (7, 0.0), (10, 0.3)])
def test_a_tight_deadline_still_gets_there(budget, loss):
    after, history = run(DistributedController(round_budget=budget, loss=loss), eight(), 150)
    assert imbalance(after) == pytest.approx(0, abs=1e-7)
    assert after.gfm.u[0] != 0.01
    assert history[0].flags == ("voltage_deadline", "dispatch_deadline")
    for targets in history:
        assert (
            targets.statistics["voltage.rounds"] <= budget >= targets.statistics["dispatch.rounds"]
        )
        assert len(set(targets.u)) == 1


@pytest.mark.parametrize(
    ("later", "acts"), [(0.0, False), (-0.3, False), (0.25, True), (1.0, True)]
)
def test_a_late_result_is_used_only_if_it_still_helps(later, acts):
    """The solve begins on a surplus of 0.3 per unit, which then changes."""
    steady, _ = run(ExactController(), eight(), 60)
    controller = DistributedController(round_budget=5)
    controller.update(with_gfm(steady, P=steady.gfm.P + 0.3))
    now = with_gfm(steady, P=steady.gfm.P + later)
    for _ in range(60):
        targets = controller.update(now)
        if "dispatch_deadline" not in targets.flags:
            break
    assert (targets.P_ref - now.gfl.P).sum() == pytest.approx(
        4 * (0.3 if acts else later), abs=1e-7
    )
    assert "dispatch_deadline" not in targets.flags


def test_a_change_of_mode_voids_an_unfinished_voltage_solve():
    controller, now = DistributedController(round_budget=10), eight(beta_v=-0.5)
    controller.update(eight())
    history = (controller.update(now) for _ in range(20))
    targets = next(t for t in history if "voltage_deadline" not in t.flags)
    assert targets.u == pytest.approx(ExactController().update(now).u, abs=1e-8)


def test_too_few_iterations_hold_and_are_made_up_later():
    now = eight()
    after, history = run(DistributedController(penalty=1.0, max_iterations=5), now, 40)
    assert history[0].flags == ("voltage_unconverged", "dispatch_unconverged")
    assert np.array_equal(history[0].P_ref, now.gfl.P_ref)
    assert imbalance(after) == pytest.approx(0, abs=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("options", [{}, {"form": "vector"}, {"loss": 0.3}, {"penalty": 1.0}])
def test_a_measurement_that_is_not_finite_holds_and_leaves_no_trace(bad, options):
    controller, now = DistributedController(**options), eight()
    targets = controller.update(with_gfm(now, V=now.gfm.V * [1, bad, 1, 1], P=now.gfm.P * bad))
    assert targets.flags == ("voltage_unconverged", "dispatch_unconverged")
    assert np.array_equal(targets.u, now.gfm.u) and np.array_equal(targets.P_ref, now.gfl.P_ref)
    assert np.isfinite(list(targets.statistics.values())).all()
    assert controller.update(now).flags == ()


@pytest.mark.parametrize("seed", range(25))
def test_random_faults_give_no_nan_and_no_target_outside_its_limits(seed):
    rng = np.random.default_rng(seed)
    n_gfm, n_gfl = rng.integers(1, 5), rng.integers(0, 5)
    links = random_links(rng, n_gfm + n_gfl)
    now = measurements(rng, n_gfm, n_gfl, links=links, decades=4)
    budget = [None, 0, 3, 40, 400][seed % 5]
    loss = rng.choice([0, 0.3, 0.9] if budget is not None else [0, 0.3])
    form = "vector" if seed % 3 == 0 and not loss else "price"
    controller = DistributedController(form=form, loss=loss, delay=seed % 2, round_budget=budget)
    for _ in range(10):
        now = [
            with_gfm(now, island=rng.integers(-1, 2, n_gfm)),
            with_gfl(now, island=rng.integers(-1, 2, n_gfl)),
            with_gfl(now, p_max=now.gfl.p_min + rng.uniform(0, 1, n_gfl)),
            with_gfm(now, P=rng.normal(size=n_gfm)),
            replace(now, links=links[rng.random(len(links)) < 0.8]),
        ][rng.integers(5)]
        targets, online = controller.update(now), now.gfl.island != OFFLINE
        assert np.isfinite([*targets.u, *targets.P_ref, *targets.statistics.values()]).all()
        assert ((now.gfl.p_min <= targets.P_ref) & (targets.P_ref <= now.gfl.p_max))[online].all()
        assert not targets.P_ref[~online].any() and set(targets.statistics) == STATISTICS
        if budget is None:
            assert targets.P_ref == pytest.approx(ExactController().update(now).P_ref, abs=1e-7)
        now = respond(now, targets)


@pytest.mark.parametrize(
    "options",
    [
        {"form": "prize"},
        {"penalty": 0},
        {"tolerance": np.nan},
        {"max_iterations": 0},
        {"loss": 1.0},
        {"delay": 1.5},
        {"seed": -1},
        {"round_budget": -1},
    ],
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        DistributedController(**options)


def test_the_import_needs_only_numpy():
    code = "import sys, pycontrol; sys.exit('scipy' in sys.modules or 'cosim' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
