"""What the plots show of a run, in bounded memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cosim.results.quantities import Quantities
from cosim.results.tables import Sample
from pycontrol.protocol import Floats

EFFORT = ("voltage.rounds", "dispatch.rounds", "voltage.iterations", "dispatch.iterations")
# Each group of curves: the table whose components it has a curve for, and its values in a block.
GROUPS: dict[str, tuple[str, Callable[[Quantities, Floats], Floats]]] = {
    "frequency": ("gfm", Quantities.frequency),
    "unit_voltage": ("gfm", Quantities.unit_voltage),
    "bus_voltage": ("bus", lambda quantities, block: quantities.signal(block, "bus", "V")),
    "sharing": ("gfm", Quantities.sharing),
    "unit_power": ("gfm", Quantities.droop_power),
    "dispatch": ("gfl", lambda quantities, block: quantities.signal(block, "gfl", "P")),
    "u": ("gfm", lambda quantities, block: quantities.signal(block, "gfm", "u")),
}
_VALUES = 500_000  # in a report, which then stays within a few MB
_MIN_ROWS, _MAX_ROWS = 400, 4000
_WIDE = 2048  # values in a step, from which a loop over a bucket's rows is quicker than argmax
_MERGED_VALUES = 1 << 17  # at a time, to stay in the cache


class Outline:
    """The plotted quantities, thinned as they arrive. A `partial` one sees only some columns."""

    def __init__(self, quantities: Quantities, partial: bool = False) -> None:
        self.quantities, self.partial = quantities, partial
        tables = [table for table, _ in GROUPS.values()]
        sizes = [len(self.names(group)) for group in GROUPS]
        self.others = quantities.others(tables)
        """The columns that are plotted as they are: those of devices, and of further kinds."""
        self._other_places = quantities.places(self.others)
        self._cuts = np.cumsum(sizes)
        columns = 1 + sum(sizes) + len(self.others)
        self._signals = Thinned(columns, min(max(_VALUES // columns, _MIN_ROWS), _MAX_ROWS))
        self._effort = Thinned(1 + len(EFFORT), _MAX_ROWS)
        self.sample_count = 0

    def names(self, group: str) -> list[str]:
        """Those of its curves."""
        scenario = self.quantities.scenario
        items = getattr(scenario, GROUPS[group][0]) + scenario.machine * (group == "frequency")
        return [item.name for item in items]

    @np.errstate(all="ignore")  # a diverging run may overflow
    def add_rows(self, block: Floats) -> None:
        groups = [values(self.quantities, block) for _, values in GROUPS.values()]
        self._signals.add(np.hstack([block[:, :1], *groups, block.take(self._other_places, 1)]))

    def add_samples(self, samples: Sequence[Sample]) -> None:
        self.sample_count += len(samples)
        columns = [[sample.get(key, math.nan) for sample in samples] for key in ("time", *EFFORT)]
        self._effort.add(np.array(columns, float).T)

    @property
    def rows_per_bucket(self) -> int:
        """How many rows each plotted minimum and maximum stand for; 2 means that all are shown."""
        return self._signals.width

    def signals(self) -> tuple[Floats, dict[str, Floats]]:
        """The times, and a column per component for each of GROUPS, then the "others"."""
        rows = self._signals.rows()
        groups = np.hsplit(rows[:, 1:], self._cuts)
        return rows[:, 0], dict(zip([*GROUPS, "others"], groups, strict=True))

    def effort(self) -> tuple[Floats, Floats]:
        """The sample times, and a column for each of EFFORT."""
        rows = self._effort.rows()
        return rows[:, 0], rows[:, 1:]


def _extremes(rows: Floats, width: int) -> Floats:
    """Two rows for every `width`: each column's minimum and maximum, in the order they came."""
    if width <= 2:
        return rows
    groups = rows.reshape(-1, width, rows.shape[1])
    if groups[:, 0].size < _WIDE:
        low, high = np.fmin.reduce(groups, axis=1), np.fmax.reduce(groups, axis=1)
        rising = (groups == low[:, None]).argmax(axis=1) <= (groups == high[:, None]).argmax(axis=1)
    else:
        low, high = groups[:, 0].copy(), groups[:, 0].copy()
        rising = np.ones(low.shape, bool)
        for row in groups.swapaxes(0, 1)[1:]:
            rising |= row > high
            rising &= ~(row < low)
            np.fmin(low, row, out=low)
            np.fmax(high, row, out=high)
    pairs: Floats = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
    return pairs.reshape(-1, rows.shape[1])


class Thinned:
    """Rows go into buckets of equal length, and neighbours merge whenever there are too many.

    A bucket is two rows. Time, in column 0, only rises, so they carry its first and last time.
    """

    def __init__(self, columns: int, limit: int) -> None:
        limit = max(4, limit - limit % 4)  # whole pairs of buckets, so that all can merge
        self._kept = np.empty((limit, columns))
        self._done = 0  # how many of them are finished buckets
        self._open_rows = 0  # how many rows the unfinished bucket after those stands for
        self.width = 2

    def add(self, rows: Floats) -> None:
        while len(rows):
            if self._done == len(self._kept):
                self._merge()
            room = (len(self._kept) - self._done) // 2
            buckets = 0 if self._open_rows else min(room, len(rows) // self.width)
            if buckets:
                taken = buckets * self.width
                self._put(_extremes(rows[:taken], self.width))
                self._done += 2 * buckets
            else:
                taken = min(len(rows), self.width - self._open_rows)
                joined = np.concatenate([self.rows()[self._done :], rows[:taken]])
                self._put(_extremes(joined, len(joined)))
                self._open_rows = (self._open_rows + taken) % self.width
                self._done += 0 if self._open_rows else 2
            rows = rows[taken:]

    def _put(self, rows: Floats) -> None:
        self._kept[self._done : self._done + len(rows)] = rows

    def _merge(self) -> None:
        step = 4 * max(1, _MERGED_VALUES // (4 * self._kept.shape[1]))
        self._done, self.width = 0, 2 * self.width
        for first in range(0, len(self._kept), step):
            merged = _extremes(self._kept[first : first + step], 4)
            self._put(merged)
            self._done += len(merged)

    def rows(self) -> Floats:
        """A view, which is good until the next `add`."""
        return self._kept[: self._done + min(self._open_rows, 2)]
