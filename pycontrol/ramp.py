"""The hold-and-ramp law, and its clipping to limits that may move."""

import math
from typing import NamedTuple

import numpy as np

from pycontrol.protocol import Floats


class Piece(NamedTuple):
    """A straight piece of a time series: the values now, and their slopes."""

    values: Floats
    slopes: Floats


class Ramp:
    """value(t) = start + (target - start) clip((t - begin) / (end - begin), 0, 1)."""

    def __init__(self, values: Floats) -> None:
        self.start, self.target = values.copy(), values.copy()
        self.begin = self.end = -math.inf

    def plan(self, start: Floats, target: Floats, begin: float, end: float) -> None:
        """Hold `start` until `begin`, then move to `target`. Equal times give a step."""
        self.start, self.target = start.copy(), target.copy()
        self.begin, self.end = begin, end

    def place(self, index: object, values: Floats | float) -> None:
        """Put some entries at values that they keep until the next plan."""
        self.start[index] = self.target[index] = values  # type: ignore[call-overload]

    def at(self, time: float) -> Piece:
        """The piece that begins at `time`."""
        if not self.begin <= time < self.end:
            values = self.start if time < self.begin else self.target
            return Piece(values.copy(), np.zeros(len(values)))
        slopes = (self.target - self.start) / (self.end - self.begin)
        moved = (
            self.start.copy() if time == self.begin else self.start + slopes * (time - self.begin)
        )
        return Piece(moved, slopes)


def clip(piece: Piece, low: Piece, high: Piece, instant: float) -> tuple[Piece, float]:
    """The piece held between two limits, and for how long that stays straight.

    A meeting less than `instant` ahead counts as past.
    """
    lasts = math.inf
    for limit, side in ((low, -1), (high, 1)):
        excess, rate = side * (piece.values - limit.values), side * (piece.slopes - limit.slopes)
        beyond = excess + rate * instant > 0
        meeting = np.divide(-excess, rate, out=np.full(len(rate), math.inf), where=rate != 0)
        lasts = min(lasts, meeting[meeting > instant].min(initial=math.inf))
        piece = Piece(
            np.where(beyond | (excess > 0), limit.values, piece.values),
            np.where(beyond, limit.slopes, piece.slopes),
        )
    return piece, float(lasts)
