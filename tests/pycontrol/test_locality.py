"""After k rounds, an agent more than k hops from a changed datum is bit for bit unchanged."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from pycontrol import Channel, DistributedController, controller
from pycontrol.graphs import named_links
from pycontrol.network import Accuracy
from pycontrol.packets import PacketNetwork
from tests.pycontrol.helpers import measurements, respond, with_gfl, with_gfm

N = 10
RING = named_links("directed_ring", N)


def changed(now, datum, amount):
    """The measurements with a table's second unit changed, and each agent's hops from it."""
    table, field = datum.split(".")
    values = getattr(getattr(now, table), field).copy()
    values[1] += amount
    other = replace(now, **{table: replace(getattr(now, table), **{field: values})})
    return other, (np.arange(N) - (1 if table == "gfm" else 7)) % N


def agent_bytes(solver, agent):
    """All that an agent holds: its packet, its own columns of every array, and the common y."""
    arrays = [a for a in vars(solver).values() if isinstance(a, np.ndarray) and a.shape[-1] == N]
    own = [solver.network.packets[agent], solver.y, *(a[..., agent] for a in arrays)]
    return b"".join(a.tobytes() for a in own)


def round_by_round(monkeypatch):
    monkeypatch.setattr(controller, "connect", PacketNetwork)


def differences(inputs, **options):
    """For round 1, 2, ...: the agents that differ between two controllers, one for each input."""
    pair = [DistributedController(round_budget=1, **options) for _ in inputs]
    while True:
        states = []
        for one, given in zip(pair, inputs, strict=True):
            one.update(given)
            jobs = [*one._voltage_jobs.values(), *one._dispatch_jobs.values()]
            states.append([[agent_bytes(job.solver, i) for job in jobs] for i in range(N)])
        yield np.array([a != b for a, b in zip(*states, strict=True)])


@pytest.mark.parametrize("loss", [0.0, 0.3])
@pytest.mark.parametrize("form", ["price", "vector"])
@pytest.mark.parametrize("datum", ["gfm.V", "gfm.Qavg", "gfm.u", "gfm.P", "gfl.cost_b", "gfl.P"])
def test_in_the_controller(datum, form, loss, monkeypatch):
    if not loss:
        round_by_round(monkeypatch)
    now = measurements(np.random.default_rng(0), 6, 4, links=RING)
    other, hops = changed(now, datum, 50)
    rounds = differences((now, other), form=form, loss=loss)
    for k, differs in zip(range(1, N - 1), rounds, strict=False):
        assert not differs[hops > k].any()
        assert differs[hops <= (0 if loss else k)].all()


@pytest.mark.parametrize("penalty", [None, 2.0])
@pytest.mark.parametrize("datum", ["gfm.V", "gfm.P", "gfl.cost_b", "gfl.P"])
def test_in_the_admm_iteration(datum, penalty):
    """A datum that sets no maximum leaves no trace in the opening N - 1 rounds of max consensus.

    So its news sets out again with the first local step. The loss is too rare to happen.
    """
    now = measurements(np.random.default_rng(0), 6, 4, links=RING)
    now = with_gfm(now, V=np.array([0.9, *[0.99] * 5]), P=np.array([9.0, *[0.2] * 5]))
    ones = np.ones(4)
    now = with_gfl(now, p_min=-ones, p_max=ones, cost_a=ones, cost_b=np.arange(4) / 10)
    now = with_gfl(now, P=ones / 2, P_ref=ones / 2)
    other, hops = changed(now, datum, 1e-3)
    rounds = islice(differences((now, other), penalty=penalty, loss=1e-300), N - 1, None)
    for k, differs in zip(range(1, N - 1), rounds, strict=False):
        assert np.array_equal(differs, hops <= k)


@pytest.mark.parametrize("channel", [Channel(), Channel(0.3, 2)])
def test_in_push_sum(channel):
    values = np.random.default_rng(0).normal(size=(1, N))
    accuracy = Accuracy(np.zeros((1, 1)), np.full((1, 1), 1e-9), 0.0)
    pair = [PacketNetwork(N, RING, channel) for _ in range(2)]
    steps = [
        net.agree(values + shift * (np.arange(N) == 0), values, accuracy)
        for net, shift in zip(pair, (0, 1), strict=True)
    ]
    for k in range(1, N - 1):
        for net, step in zip(pair, steps, strict=True):
            net.deadline = k
            next(step)
        differs = (pair[0].packets != pair[1].packets).any(axis=1)
        differs |= (pair[0]._mass != pair[1]._mass).any(axis=1)
        assert differs[0] and not differs[k + 1 :].any()
    assert differs[1]


@pytest.mark.parametrize("form", ["price", "vector"])
@pytest.mark.parametrize("budget", [None, 50])
def test_the_controller_is_the_same_with_and_without_the_shortcuts(form, budget, monkeypatch):
    def run():
        now = measurements(np.random.default_rng(3), 3, 3)
        now = with_gfm(now, u=np.array([0.0, 0.01, 0.02]))
        one = DistributedController(form=form, round_budget=budget, tolerance=1e-6)
        for _ in range(6):
            targets = one.update(now)
            now = respond(now, targets)
            yield targets

    fast = list(run())
    round_by_round(monkeypatch)
    for ours, theirs in zip(fast, run(), strict=True):
        assert ours.flags == theirs.flags
        assert ours.statistics == pytest.approx(theirs.statistics, abs=1e-12, rel=0)
        assert [*ours.u, *ours.P_ref] == pytest.approx([*theirs.u, *theirs.P_ref], abs=1e-12)
