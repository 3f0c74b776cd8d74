import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from pycontrol import graphs
from tests.pycontrol.helpers import random_links


def adjacency(n, links):
    return coo_array((np.ones(len(links)), tuple(links.T)), shape=(n, n)).toarray()


@pytest.mark.parametrize(
    ("shape", "n_links", "diameter"),
    [
        ("exponential", 24, 3),
        ("directed_ring", 8, 7),
        ("ring", 16, 4),
        ("star", 14, 2),
        ("complete", 56, 1),
    ],
)
def test_named_shapes(shape, n_links, diameter):
    links = graphs.named_links(shape, 8)
    assert (len(links), graphs.diameter(8, links)) == (n_links, diameter)
    assert graphs.named_links(shape, 1).shape == (0, 2)
    assert graphs.named_links(shape, 2).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("n", [1, 2, 7, 63, 64, 65, 150])
def test_groups_and_diameter_match_scipy(n):
    rng = np.random.default_rng(n)
    links = rng.integers(0, n, (3 * n // 2, 2))
    ours = graphs.groups(n, links)
    count, theirs = csgraph.connected_components(adjacency(n, links), connection="strong")
    assert np.array_equal(ours[:, None] == ours, theirs[:, None] == theirs)
    assert list(dict.fromkeys(ours)) == list(range(count))
    links = random_links(rng, n)
    hops = csgraph.shortest_path(adjacency(n, links), unweighted=True)
    assert graphs.diameter(n, links) == hops.max()


def test_without_links_everyone_is_alone():
    assert graphs.groups(3, []).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([[0, 1], [1, 2]], "no path of links leads from agent 1 to agent 0"),
        ([[0, 3]], "from 0 to 2"),
        ([[0, -1]], "from 0 to 2"),
        ([[0.5, 1]], "two integers"),
        ([0, 1, 2], "two integers"),
    ],
)
def test_bad_links(links, message):
    with pytest.raises(ValueError, match=message):
        graphs.diameter(3, links)


def test_an_unknown_shape_lists_the_known_ones():
    with pytest.raises(ValueError, match="directed_ring"):
        graphs.named_links("mesh", 3)
