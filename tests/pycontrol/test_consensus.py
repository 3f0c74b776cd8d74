import numpy as np
import pytest

from pycontrol import Channel, average_consensus
from pycontrol.consensus import Averager, connect
from pycontrol.graphs import clean_links, named_links
from pycontrol.network import Accuracy, run_to_end
from pycontrol.packets import PacketNetwork
from pycontrol.perfect import PerfectNetwork
from tests.pycontrol.helpers import random_links

CHANNELS = [Channel(), Channel(0.3, 2), Channel(0.0, 3), Channel(0.9, 1)]


def to(epsilon, rows=1):
    return Accuracy(np.zeros((rows, 1)), np.full((rows, 1), epsilon), 0.0)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("n", [1, 2, 5, 9])
def test_the_average_is_within_epsilon(n, channel):
    rng = np.random.default_rng(n)
    values = rng.normal(size=(n, 3))
    mean, rounds = average_consensus(values, random_links(rng, n), 1e-10, channel=channel)
    assert mean == pytest.approx(values.mean(axis=0), abs=1e-10, rel=0)
    assert (rounds > 0) == (n > 1)


@pytest.mark.parametrize("seed", range(30))
def test_an_early_stop_still_brackets_the_average_and_has_the_true_maxima(seed):
    """At a coarse accuracy much of the mass is under way, and many maxima have been lost."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 8)
    channel = Channel(rng.uniform(0, 0.9), rng.integers(0, 6), seed)
    network = PacketNetwork(n, clean_links(n, random_links(rng, n)), channel)
    for _ in range(3):
        values, notes = rng.normal(size=(2, 4, n))
        agreed = run_to_end(network.agree(values, notes, to(1.0, 4)))
        mean = values.mean(axis=1)
        assert (agreed.low - 1e-12 <= mean).all() and (mean <= agreed.high + 1e-12).all()
        assert np.array_equal(agreed.peaks, notes.max(axis=1))
        assert agreed.mass.sum(axis=1) == pytest.approx([*values.sum(axis=1), n], abs=1e-12)
        assert np.array_equal(run_to_end(network.maximum(values)), values.max(axis=1))
        if rng.random() < 0.5:
            assert run_to_end(network.conclude()) is None


@pytest.mark.parametrize(
    ("shape", "n"),
    [("random", 3), ("random", 20), ("directed_ring", 9), ("star", 140), ("exponential", 300)],
)
def test_the_shortcuts_equal_the_rounds(shape, n):
    rng = np.random.default_rng(n)
    links = clean_links(n, random_links(rng, n)) if shape == "random" else named_links(shape, n)
    fast, slow = PerfectNetwork(n, links), PacketNetwork(n, links, Channel())
    for epsilon in (1e-9, 100.0, 1e-3):
        values, notes = rng.normal(size=(2, 2, n))
        ours, theirs = (
            run_to_end(net.agree(values, notes, to(epsilon, 2))) for net in (fast, slow)
        )
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(one, other, rtol=0, atol=1e-11)
        assert np.array_equal(*(run_to_end(net.maximum(notes)) for net in (fast, slow)))
        assert [run_to_end(net.conclude()) for net in (fast, slow)] == [None, None]
        assert fast.rounds == slow.rounds


@pytest.mark.parametrize("channel", CHANNELS[:2])
def test_a_warm_start_saves_rounds_and_gathers_no_error(channel):
    rng = np.random.default_rng(0)
    network = connect(8, named_links("exponential", 8), channel)
    averager, values, used = Averager(network, 1), rng.normal(size=(1, 8)), []
    for size in [0, 0, 1e-6, 1e12, 0, *[1e-8] * 20]:
        now, before = values + size * rng.normal(size=8), network.rounds
        mean, _ = run_to_end(averager.average(now, np.array([1e-10])))
        assert mean[0] == pytest.approx(now.mean(), abs=1e-10, rel=1e-10)
        used.append(network.rounds - before)
    assert used[1] < used[2] < 0.7 * used[0]


@pytest.mark.parametrize("channel", CHANNELS[:2])
def test_an_accuracy_below_rounding_still_ends(channel):
    values = np.random.default_rng(0).normal(size=6)
    mean, _ = average_consensus(values, named_links("ring", 6), 1e-300, channel=channel)
    assert mean == pytest.approx(values.mean(), abs=1e-11)


def test_an_agent_that_misses_the_outcome_is_reported_and_catches_up():
    network = PacketNetwork(6, named_links("directed_ring", 6), Channel(0.8, seed=1))
    network._notice = 0  # makes the one-in-a-million case common
    values = np.arange(6.0)[None]
    run_to_end(network.maximum(values))
    network.deadline = network.rounds
    informed = run_to_end(network.conclude())
    assert informed.any() and not informed.all()
    network.deadline = np.inf
    agreed = run_to_end(network.agree(values, -values, to(1e-9)))
    assert (agreed.low[0], agreed.peaks[0]) == (pytest.approx(2.5, abs=1e-9), 0)
