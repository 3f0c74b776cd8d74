from itertools import islice

import numpy as np
import pytest
from scipy.stats import binom

from pycontrol import Channel


def ages(channel, rounds=400, n_links=50):
    """How late each delivered packet was. Each must be newer than the last on its link."""
    newest, late = np.full(n_links, -1), []
    for now, (links, sent) in enumerate(islice(channel.deliveries(n_links, 0), rounds)):
        assert (sent > newest[links]).all()
        newest[links] = sent
        late.extend(now - sent)
    return np.array(late)


def test_the_loss_rate():
    late = ages(Channel(loss=0.3))
    assert len(late) / (400 * 50) == pytest.approx(0.7, abs=0.01)
    assert not late.any()


@pytest.mark.parametrize("delay", [2, 100])
def test_delays_are_uniform_when_few_packets_overtake(delay):
    late = ages(Channel(loss=0.998, delay=delay), rounds=2000, n_links=500)
    assert (late.min(), late.max()) == (0, delay)
    assert late.mean() == pytest.approx(delay / 2, rel=0.1)


@pytest.mark.parametrize(("loss", "hops"), [(0.3, 3), (0.9, 7), (0.01, 1), (0.5, 200)])
def test_flood_rounds_is_a_binomial_quantile(loss, hops):
    tries = Channel(loss, delay=2).flood_rounds(hops, 1e-7) - 2 * hops
    assert binom.cdf(hops - 1, tries, 1 - loss) <= 1e-7 < binom.cdf(hops - 1, tries - 1, 1 - loss)
