"""Which buses hang together."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

__all__ = ["islands"]

Neighbours = list[list[int]]


def islands(
    n_buses: int, from_index: "ArrayLike", to_index: "ArrayLike", closed: "ArrayLike"
) -> "NDArray[np.int64]":
    """A label per bus, equal where closed lines join buses: 0, 1, ... in the order of the buses.

    Args:
        n_buses: The number of buses.
        from_index: Each line's first bus, counted from 0.
        to_index: Each line's second bus.
        closed: Whether each line is in service.
    """
    import numpy as np

    mask = np.asarray(closed, dtype=bool)
    ends = [np.asarray(end, dtype=np.int64)[mask].tolist() for end in (from_index, to_index)]
    return np.array(labels(n_buses, zip(*ends, strict=True)), dtype=np.int64)


def labels(count: int, edges: Iterable[tuple[int, int]]) -> list[int]:
    """`islands` on plain lists. Importing SciPy for it would take longer than loading a grid."""
    around = neighbours(count, edges)
    label: dict[int, int] = {}
    for number, first in enumerate(node for node in range(count) if node not in label):
        label |= spread(around, {first: number})
    return [label[node] for node in range(count)]


def neighbours(
    count: int, edges: Iterable[tuple[int, int]], *, both_ways: bool = True
) -> Neighbours:
    """For each node, the nodes that its edges lead to."""
    around: Neighbours = [[] for _ in range(count)]
    for a, b in edges:
        around[a].append(b)
        if both_ways:
            around[b].append(a)
    return around


def spread(
    around: Neighbours, seeds: dict[int, int], step: int = 0, limit: float = math.inf
) -> dict[int, int]:
    """The nodes that the seeds lead to, nearest first, until about `limit` of them are found.

    Each has the number of its nearest seed, plus `step` for every edge on the way.
    """
    found, queue = dict(seeds), list(seeds)
    for node in queue:
        if len(queue) > limit:
            break
        further = found[node] + step
        for other in around[node]:
            if other not in found:
                found[other] = further
                queue.append(other)
    return found
