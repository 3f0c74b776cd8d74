"""Which buses hang together."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

__all__ = ["islands"]


def islands(
    n_buses: int, from_index: "ArrayLike", to_index: "ArrayLike", closed: "ArrayLike"
) -> "NDArray[np.int64]":
    """A label per bus, equal where closed lines join buses: 0, 1, ... in the order of the buses."""
    import numpy as np

    mask = np.asarray(closed, dtype=bool)
    ends = [np.asarray(end, dtype=np.int64)[mask].tolist() for end in (from_index, to_index)]
    return np.array(labels(n_buses, zip(*ends, strict=True)), dtype=np.int64)


def labels(count: int, edges: Iterable[tuple[int, int]]) -> list[int]:
    """`islands` on plain lists. Importing SciPy for it would take longer than loading a grid."""
    around = neighbours(count, edges, both_ways=True)
    label = [-1] * count
    found = 0
    for first in range(count):
        if label[first] < 0:
            for node in reached(around, first):
                label[node] = found
            found += 1
    return label


def neighbours(count: int, edges: Iterable[tuple[int, int]], *, both_ways: bool) -> list[list[int]]:
    """For each node, the nodes that its edges lead to."""
    around: list[list[int]] = [[] for _ in range(count)]
    for a, b in edges:
        around[a].append(b)
        if both_ways:
            around[b].append(a)
    return around


def reached(around: list[list[int]], first: int) -> set[int]:
    """The nodes that a path from `first` leads to, and itself."""
    seen, waiting = {first}, [first]
    while waiting:
        for node in around[waiting.pop()]:
            if node not in seen:
                seen.add(node)
                waiting.append(node)
    return seen
