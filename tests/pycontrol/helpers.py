"""Random graphs and measurements, and a small plant to close the loop around."""

from dataclasses import replace

import numpy as np

from pycontrol import GflUnits, GfmUnits, Measurements
from pycontrol.graphs import named_links


def random_links(rng, n):
    """A strongly connected, unbalanced digraph: a random cycle and some chords."""
    cycle = rng.permutation(n)
    chords = rng.integers(0, n, (rng.integers(0, 2 * n + 1), 2))
    return np.concatenate([np.column_stack([cycle, np.roll(cycle, 1)]), chords])


def random_offers(rng, n, decades=1.0, scale=1.0):
    """p_min, p_max, cost_a and cost_b. About one unit in six has p_min = p_max."""
    p_min = scale * rng.uniform(-0.2, 0.3, n)
    p_max = p_min + scale * rng.uniform(0.05, 1, n) * (rng.random(n) > 1 / 6)
    cost_a = 10 ** rng.uniform(-decades / 2, decades / 2, n) / scale
    return p_min, p_max, cost_a, rng.uniform(0, 2, n)


def measurements(rng, n_gfm, n_gfl, *, links=None, decades=1.0, scale=1.0, beta_v=0.0, **changes):
    """One island in a random state, with a demand that is mostly within the capacity."""
    p_min, p_max, cost_a, cost_b = random_offers(rng, n_gfl, decades, scale)
    power = rng.uniform(p_min, p_max)
    gfm = GfmUnits(
        V=rng.uniform(0.98, 1.02, n_gfm),
        P=scale * rng.normal(0.1, 0.2, n_gfm),
        Qavg=scale * rng.uniform(0, 0.4, n_gfm),
        u=np.full(n_gfm, 0.01),
        r_v=rng.uniform(0.02, 0.1, n_gfm) / scale,
        beta_v=np.zeros(n_gfm) + beta_v,
        beta_q=np.zeros(n_gfm),
        p_set=np.full(n_gfm, 0.1 * scale),
        q_set=np.zeros(n_gfm),
        v_set=np.ones(n_gfm),
        island=np.zeros(n_gfm, dtype=int),
    )
    island = np.zeros(n_gfl, dtype=int)
    gfl = GflUnits(power, power.copy(), p_min, p_max, cost_a, cost_b, np.zeros(n_gfl), island)
    links = named_links("exponential", n_gfm + n_gfl) if links is None else links
    return replace(Measurements(0.0, gfm, gfl, 0.05, 0.5, None, links), **changes)


def with_gfm(now, **changes):
    return replace(now, gfm=replace(now.gfm, **changes))


def with_gfl(now, **changes):
    return replace(now, gfl=replace(now.gfl, **changes))


def respond(now, targets):
    """The next sample of a static plant, whose GFM units share what the GFL units leave."""
    power = now.gfm.P.copy()
    for island in set(now.gfm.island.tolist()) - {-1}:
        here = now.gfm.island == island
        power[here] -= (targets.P_ref - now.gfl.P)[now.gfl.island == island].sum() / here.sum()
    voltage = now.gfm.V + (targets.u - now.gfm.u) / (1 + now.gfm.beta_v)
    now = with_gfm(now, P=power, V=voltage, u=targets.u)
    return with_gfl(now, P=targets.P_ref, P_ref=targets.P_ref)
