import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cosim.scenario.layout import bus_positions
from cosim.scenario.schema import Bus, Line, Scenario


def network(size, pairs):
    lines = [Line(name="l", from_bus=f"b{i}", to_bus=f"b{k}", x=0.1) for i, k in pairs]
    return Scenario.model_construct(bus=[Bus(name=f"b{i}") for i in range(size)], line=lines)


def test_a_chain_is_a_level_line_with_equal_steps():
    positions = bus_positions(network(9, [(i, i + 1) for i in range(8)]))
    np.testing.assert_allclose(np.abs(np.diff(positions[:, 0])), 1 / 8, atol=2e-3)
    np.testing.assert_allclose(positions[:, 1], 0.5, atol=0.02)


def test_a_ring_of_four_is_the_unit_square():
    positions = bus_positions(network(4, [(0, 1), (1, 2), (2, 3), (3, 0)]))
    assert sorted(positions.round(3).tolist()) == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_a_large_mesh_keeps_its_shape():
    side = 20
    grid = np.arange(side * side).reshape(side, side)
    pairs = [*zip(grid[:-1].flat, grid[1:].flat, strict=True)]
    pairs += zip(grid[:, :-1].flat, grid[:, 1:].flat, strict=True)
    truth = np.column_stack(np.divmod(grid.ravel(), side))
    drawn = pdist(bus_positions(network(side * side, pairs)))
    assert np.corrcoef(drawn, pdist(truth))[0, 1] > 0.99


@pytest.mark.parametrize(
    ("size", "pairs"),
    [
        (1, []),
        (2, []),
        (2, [(0, 1), (0, 1)]),
        (7, [(0, 1), (1, 2), (2, 0), (3, 4)]),
        (30, [(0, i) for i in range(1, 30)]),
        (6, [(i, k) for i in range(6) for k in range(i)]),
    ],
)
def test_buses_are_apart_inside_the_square_and_repeatable(size, pairs):
    positions = bus_positions(network(size, pairs))
    assert positions.shape == (size, 2)
    assert ((positions >= 0) & (positions <= 1)).all()
    assert (pdist(positions) > 0.05).all()
    assert (positions == bus_positions(network(size, pairs))).all()
