import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cosim.scenario import comms, from_dict, load, topology
from tests.scenario.helpers import gfm, line, two_buses


def components(n, a, b, **options):
    return connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(n, n)), **options)


@pytest.mark.parametrize("seed", range(5))
def test_islands_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    (a, b), closed = rng.integers(40, size=(2, 50)), rng.random(50) < 0.6
    _, expected = components(40, a[closed], b[closed], directed=False)
    assert topology.islands(40, a, b, closed).tolist() == expected.tolist()


def test_islands_with_no_lines():
    assert topology.islands(2, [], [], []).tolist() == [0, 1]


def test_listed_links_keep_their_order():
    scenario = from_dict(two_buses(comms={"links": [["pv", "g1"], ["g1", "g2"], ["G2", "pv"]]}))
    assert comms.links(scenario).tolist() == [[2, 0], [0, 1], [1, 2]]


def test_electrical_links_follow_a_ring():
    scenario = load("ring4_sharing").with_values({"comms.graph": "electrical", "l12.connected": 0})
    names = comms.agents(scenario)
    pairs = [("g1", "g2"), ("g2", "g3"), ("g3", "g4"), ("g4", "g1")]
    pairs += [(f"g{i}", f"pv{i}") for i in range(1, 5)]
    expected = {*pairs, *((b, a) for a, b in pairs)}
    assert {(names[a], names[b]) for a, b in comms.links(scenario)} == expected


@pytest.mark.parametrize("seed", range(5))
def test_electrical_links_are_sparse_and_strongly_connected(seed):
    """Two separate trees, with units on a fifth of their buses."""
    rng = np.random.default_rng(seed)
    buses = [0, 100, *rng.choice(200, 38).tolist()]
    data = two_buses(
        bus=[{"name": i} for i in range(200)],
        line=[line(i, i, int(rng.integers(i // 100 * 100, i))) for i in range(200) if i % 100],
        gfm=[gfm(f"g{i}", bus, x_c=0.1) for i, bus in enumerate(buses)],
        load=[],
        gfl=[],
        comms={"graph": "electrical"},
    )
    links = comms.links(from_dict(data))
    assert components(40, *links.T, connection="strong")[0] == 1
    assert len(links) <= 2 * 42


@pytest.mark.parametrize("graph", [None, "electrical"])
def test_a_single_unit_has_no_links(graph):
    scenario = from_dict(two_buses(gfm=[gfm("g", "b1")], gfl=[], comms={"graph": graph}))
    assert comms.links(scenario).shape == (0, 2)
