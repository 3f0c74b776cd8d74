"""How signals swing between one event and the next, from rows that are not kept."""

from typing import NamedTuple

import numpy as np

from pycontrol.protocol import Floats, Ints

_MOST_BUCKETS = 64
_PARTS = 3
_LEAST_ROWS = 4  # in a part
_ONE_CYCLE = 0.95


class Swing(NamedTuple):
    """A signal in the last three of four equal parts of a window."""

    signal: int
    ranges: Floats
    """Its greatest value less its least, in each part."""
    cycles: float
    """Its path over twice its range, in the part where that is least."""
    begin: float
    end: float

    @property
    def oscillates(self) -> bool:
        return self.cycles > _ONE_CYCLE


class Window:
    """Keeps each signal's extremes and path length, in buckets of rows that double in size."""

    def __init__(self, width: int) -> None:
        self._rows, self._size = 0, 1
        self._last: Floats | None = None
        self._lows, self._highs, self._paths = np.empty((3, 0, width))

    def add(self, rows: Floats) -> None:
        """Rows of `time` and the signals."""
        before = rows[:1] if self._last is None else self._last
        steps, self._last = np.abs(np.diff(rows, axis=0, prepend=before)), rows[-1:].copy()
        firsts = np.append(
            np.arange(len(self._lows)) * self._size, self._rows + np.arange(len(rows))
        )
        self._rows += len(rows)
        while self._rows > self._size * _MOST_BUCKETS:
            self._size *= 2
        self._lows, self._highs, self._paths = _merged(
            np.vstack([self._lows, rows]),
            np.vstack([self._highs, rows]),
            np.vstack([self._paths, steps]),
            np.flatnonzero(np.diff(firsts // self._size, prepend=-1)),
        )

    def swings(self) -> list[Swing] | None:
        """The oscillating signal that swings most at the end, and that of all signals.

        None if the window is too short to tell.
        """
        whole = self._rows // self._size
        length = whole // (_PARTS + 1)
        if length * self._size < _LEAST_ROWS:
            return None
        firsts = whole - length * np.arange(_PARTS, 0, -1)
        lows, highs, paths = _merged(
            self._lows[:whole], self._highs[:whole], self._paths[:whole], firsts
        )
        ranges = (highs - lows)[:, 1:]
        cycles = (paths[:, 1:] / (2 * ranges + 1e-300)).min(axis=0)
        sizes = ranges[-1] * (cycles > _ONE_CYCLE), ranges[-1]
        signals = dict.fromkeys(int(np.argmax(size)) for size in sizes)
        span = float(lows[0, 0]), float(highs[-1, 0])
        return [Swing(k, ranges[:, k], float(cycles[k]), *span) for k in signals]


def _merged(
    lows: Floats, highs: Floats, paths: Floats, firsts: Ints
) -> tuple[Floats, Floats, Floats]:
    return (
        np.minimum.reduceat(lows, firsts),
        np.maximum.reduceat(highs, firsts),
        np.add.reduceat(paths, firsts),
    )
