"""Directed communication graphs, as rows of (sender, receiver) over agents 0 to n - 1."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pycontrol.protocol import Bools, Ints

__all__ = ["SHAPES", "diameter", "groups", "named_links"]

SHAPES = ("exponential", "directed_ring", "ring", "star", "complete")


def named_links(shape: str, n: int) -> Ints:
    """The links of a named shape, as rows of (sender, receiver).

    Args:
        shape: One of `SHAPES`. In "exponential", i sends to i + 1, i + 2, i + 4, ... mod n.
        n: The number of agents.
    """
    if shape not in SHAPES:
        raise ValueError(f"unknown graph {shape!r}: use one of {', '.join(SHAPES)}")
    agents = np.arange(n)
    if shape == "star":
        spokes = np.column_stack([np.zeros_like(agents), agents])
        return clean_links(n, np.concatenate([spokes, spokes[:, ::-1]]))
    hops = {
        "exponential": 2 ** np.arange(int(n - 1).bit_length()),
        "directed_ring": np.array([1]),
        "ring": np.array([1, -1]),
        "complete": agents,
    }[shape]
    receivers = (agents[:, None] + hops).ravel() % max(n, 1)
    return clean_links(n, np.column_stack([np.repeat(agents, len(hops)), receivers]))


def clean_links(n: int, links: ArrayLike) -> Ints:
    """The links sorted by sender, without repeats or links from an agent to itself."""
    pairs = np.asarray(links)
    if pairs.size == 0:
        return np.empty((0, 2), dtype=np.intp)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError("links must be rows of two integers, (sender, receiver)")
    if pairs.min() < 0 or pairs.max() >= n:
        raise ValueError(f"links must join agents numbered from 0 to {n - 1}")
    sender, receiver = pairs.astype(np.intp).T
    codes = np.sort((sender * n + receiver)[sender != receiver])
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], n))


def groups(n: int, links: ArrayLike) -> Ints:
    """Each agent's strongly connected group, numbered from 0 in order of first member.

    Args:
        n: The number of agents.
        links: Rows of (sender, receiver).
    """
    if n == 0:
        return np.empty(0, dtype=np.intp)
    first_member, _, _ = _survey(n, clean_links(n, links).tobytes())
    return (np.cumsum(first_member == np.arange(n)) - 1)[first_member]


def diameter(n: int, links: ArrayLike) -> int:
    """The most hops that a message needs.

    Args:
        n: The number of agents.
        links: Rows of (sender, receiver). Every agent must be able to reach every other.
    """
    _, rounds, unreached = _survey(n, clean_links(n, links).tobytes())
    if unreached:
        raise ValueError(
            f"no path of links leads from agent {unreached[1]} to agent {unreached[0]}"
        )
    return rounds


@lru_cache(maxsize=4)  # the analysis and both problems ask about the same graph
def _survey(n: int, links: bytes) -> tuple[Ints, int, list[int]]:
    """Each agent's group's first member, the diameter, and a receiver and a sender with no path."""
    hears, rounds = _flood(n, np.frombuffer(links, np.intp).reshape(-1, 2))
    if hears.all():
        return np.zeros(n, np.intp), rounds, []
    return (hears & hears.T).argmax(axis=1), rounds, np.argwhere(~hears)[0].tolist()


def _flood(n: int, links: Ints) -> tuple[Bools, int]:
    """hears[i, j], true if a path leads from j to i, and the longest of the shortest paths."""
    sender, receiver = links[np.argsort(links[:, 1], kind="stable")].T
    # Each agent's first link, then its second, and so on: in one batch, no receiver is twice.
    place = np.arange(len(receiver)) - np.searchsorted(receiver, receiver)
    batches = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    # A bit for each agent, so one OR passes on the news of 64.
    known = np.packbits(np.eye(n, -(-n // 64) * 64, dtype=bool), axis=1).view(np.uint64)
    rounds = 0
    while True:
        wider = known.copy()
        for batch in batches:
            wider[receiver[batch]] |= known[sender[batch]]
        if np.array_equal(wider, known):
            break
        known, rounds = wider, rounds + 1
    return np.unpackbits(known.view(np.uint8), axis=1, count=n).view(bool), rounds
