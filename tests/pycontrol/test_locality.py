"""After k rounds, an agent more than k hops from a changed datum is bit for bit unchanged."""

from dataclasses import replace

import numpy as np
import pytest

from pycontrol import Channel, DistributedController, controller
from pycontrol.graphs import named_links
from pycontrol.network import Accuracy
from pycontrol.packets import PacketNetwork
from tests.pycontrol.helpers import measurements, respond, with_gfm

N = 10
RING = named_links("directed_ring", N)


def changed(now, table, field, unit):
    values = getattr(getattr(now, table), field).copy()
    values[unit] += 50
    return replace(now, **{table: replace(getattr(now, table), **{field: values})})


def agent_bytes(solver, agent):
    """All that an agent holds: its packet, its own columns of every array, and the common y."""
    arrays = [a for a in vars(solver).values() if isinstance(a, np.ndarray) and a.shape[-1] == N]
    own = [solver.network.packets[agent], solver.y, *(a[..., agent] for a in arrays)]
    return b"".join(a.tobytes() for a in own)


def round_by_round(monkeypatch):
    monkeypatch.setattr(controller, "connect", PacketNetwork)


@pytest.mark.parametrize("loss", [0.0, 0.3])
@pytest.mark.parametrize("form", ["price", "vector"])
@pytest.mark.parametrize(
    ("table", "field", "source"),
    [("gfm", "V", 1), ("gfm", "u", 1), ("gfm", "P", 1), ("gfl", "cost_b", 7), ("gfl", "P", 7)],
)
def test_in_the_controller(table, field, source, form, loss, monkeypatch):
    if not loss:
        round_by_round(monkeypatch)
    now = measurements(np.random.default_rng(0), 6, 4, links=RING)
    inputs = now, changed(now, table, field, 1)
    pair = [DistributedController(form=form, loss=loss, round_budget=1) for _ in inputs]
    hops = (np.arange(N) - source) % N
    for k in range(1, N - 1):
        states = []
        for one, given in zip(pair, inputs, strict=True):
            one.update(given)
            jobs = [*one._voltage_jobs.values(), *one._dispatch_jobs.values()]
            states.append([[agent_bytes(job.solver, i) for job in jobs] for i in range(N)])
        differs = np.array([a != b for a, b in zip(*states, strict=True)])
        assert not differs[hops > k].any()
        assert differs[hops <= (0 if loss else k)].all()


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
