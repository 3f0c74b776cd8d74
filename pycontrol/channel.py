"""Seeded packet loss and delay."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from pycontrol.protocol import Ints

_ROUNDS_PER_DRAW = 64  # spreads NumPy's cost per call; changing it changes what a seed gives


def check_count(name: str, value: object, least: int) -> None:
    """Raise ValueError unless the value is a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


@dataclass(frozen=True)
class Channel:
    """How the links lose and delay packets.

    Args:
        loss: A packet's chance of being dropped, below 1.
        delay: The most rounds that a packet is late. Each delay from 0 up is equally likely.
        seed: For the losses and delays.
    """

    loss: float = 0.0
    delay: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.loss < 1:
            raise ValueError(f"loss must be at least 0 and below 1, not {self.loss!r}")
        check_count("delay", self.delay, 0)
        check_count("seed", self.seed, 0)

    @property
    def perfect(self) -> bool:
        return self.loss == 0 and self.delay == 0

    def deliveries(self, n_links: int, stream: int) -> Iterator[tuple[Ints, Ints]]:
        """For round 0, 1, ...: the links that bring a newer packet, and the rounds it was sent in.

        A packet that a newer one has overtaken is of no use, and is left out.
        """
        random = np.random.default_rng([self.seed, stream])
        block, start = _ROUNDS_PER_DRAW, 0
        # arriving[1 + t, link] is the newest packet to arrive t rounds after `start`.
        arriving = np.full((1 + block + self.delay, n_links), -1, dtype=np.intp)
        while True:
            sent, link = np.nonzero(random.random((block, n_links)) >= self.loss)
            late = random.integers(0, self.delay + 1, len(sent))
            np.maximum.at(arriving, (1 + sent + late, link), start + sent)
            newest = np.maximum.accumulate(arriving[: 1 + block])
            for packets, newer in zip(newest[1:], newest[1:] > newest[:-1], strict=True):
                links = newer.nonzero()[0]
                yield links, packets[links]
            empty = np.full((block, n_links), -1, dtype=np.intp)
            arriving = np.concatenate([newest[-1:], arriving[1 + block :], empty])
            start += block

    def flood_rounds(self, hops: int, risk: float) -> int:
        """Rounds in which news crosses `hops` links, except with a chance of at most `risk`.

        That is hops * delay, plus the least t with P(Binomial(t, 1 - loss) < hops) <= risk.
        """
        if self.loss == 0 or hops == 0:
            return hops * (1 + self.delay)
        through, lost = math.log1p(-self.loss), math.log(self.loss)

        def enough(tries: int) -> bool:
            logs = (  # in logarithms, as the binomial coefficients overflow a float
                math.log(math.comb(tries, k)) + k * through + (tries - k) * lost
                for k in range(hops)
            )
            return sum(map(math.exp, logs)) <= risk

        high = hops
        while not enough(high):
            high *= 2
        return hops * self.delay + bisect_left(range(high), True, lo=hops, key=enough)
