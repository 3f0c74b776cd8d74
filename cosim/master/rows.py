"""Output rows: their times, and their way to the recorder, unwrapped and watched for a collapse."""

import math
from collections.abc import Callable

import numpy as np

from cosim.plant.interface import check_range, within_range
from cosim.scenario.columns import Columns
from cosim.scenario.conditions import SOURCES, Conditions
from cosim.scenario.timeline import instant
from pycontrol.protocol import OFFLINE, Bools, Floats

_BLOCK_VALUES = 1 << 17  # a block of 1 MB stays in the cache
_MOST_ROWS = 256  # a run that has diverged goes on for at most a block
# Well inside `within_range`: a voltage this near 1 p.u., and a frequency this share off nominal.
_SURE_VOLTAGE, _SURE_FREQUENCY = 0.5, 0.1
_NO_TIMES = np.empty(0)
_RECOVERY = 2.0  # s after a fault, in which the units' filters forget it


class RowBuffer:
    """Collects rows, `time` first, and hands them on in blocks.

    Their times are the multiples of `output_step`, and `stop` as the last.
    """

    def __init__(
        self, conditions: Conditions, columns: Columns, sink: Callable[[Floats], None]
    ) -> None:
        self._conditions, self._columns, self._sink = conditions, columns, sink
        run = conditions.scenario.simulation
        self._step, self._stop = run.output_step, run.stop
        self._next, self._count = 0, self._count_before(run.stop)
        self._decimals = 14 - math.ceil(math.log10(run.stop))  # so that 3 * 0.1 is 0.3
        self._capacity = int(np.clip(_BLOCK_VALUES // len(columns), 16, _MOST_ROWS))
        self._block = np.empty((2 * self._capacity + 1, len(columns) + 1))
        self._filled, self._no_room = 0, self._block[:0, 1:]
        self.last: Floats | None = None
        """The latest row of signals."""
        self._width = 1 + len(columns.names)
        places = np.arange(len(columns))
        self._sources = np.concatenate([places[columns[t, "delta"]] for t in SOURCES])
        faults = conditions.scenario.fault
        self._sags = [(f.time - instant(f.time), f.time + f.duration + _RECOVERY) for f in faults]
        self.observer: Callable[[Floats, Floats], None] | None = None
        """It is shown the times and the signals of all rows, as they come."""
        self.follow_topology()

    def _sagging(self, times: Floats) -> Bools:
        """A column that says of each time whether a fault excuses a low voltage."""
        inside = np.zeros(len(times), bool)
        for begin, end in self._sags:
            inside |= (begin <= times) & (times <= end)
        return inside[:, None]

    def _count_before(self, time: float) -> int:
        return max(0, math.ceil((time - instant(time)) / self._step))

    def horizon(self) -> float:
        """The time before which at most a block of rows is left to take."""
        return min((self._next + self._capacity) * self._step, self._stop)

    def take_before(self, time: float) -> Floats:
        """The times not yet taken that are earlier than this instant."""
        if time < self._next * self._step:
            return _NO_TIMES
        first, self._next = self._next, max(self._next, min(self._count_before(time), self._count))
        times = np.arange(first, self._next, dtype=np.float64)
        times *= self._step
        return times.round(self._decimals)

    def give_back(self, count: int) -> None:
        """Return the last times that were taken."""
        self._next -= count

    def follow_topology(self) -> None:
        self._online = self._conditions.islands("gfm") != OFFLINE
        self._references = self._conditions.angle_references(self._online)
        places = np.arange(len(self._columns))
        watched = [places[self._columns["gfm", name]][self._online] for name in ("V", "omega")]
        nominal, count = math.tau * self._conditions.scenario.system.frequency_hz, len(watched[0])
        self._watched, self._centres = np.concatenate(watched), np.repeat([1.0, nominal], count)
        self._reaches = np.repeat([_SURE_VOLTAGE, _SURE_FREQUENCY * nominal], count)

    def reserve(self, times: Floats) -> Floats:
        """Room for the signals at these times."""
        if not len(times):
            return self._no_room
        rows = self._block[self._filled : self._filled + len(times)]
        rows[:, 0] = times
        return rows[:, 1:]

    def unwrap(self, rows: Floats) -> None:
        """Bring each bus's angle to within half a turn of its island's reference."""
        if self._conditions.scenario.system.network == "ac":
            angles = rows[:, self._columns["bus", "angle"]]
            apart = rows.take(self._sources[self._references], axis=1)
            apart -= angles
            if not -math.pi < apart.min(initial=0) <= apart.max(initial=0) < math.pi:
                angles += math.tau * np.rint(apart / math.tau) * (self._references >= 0)

    def accept(self, count: int) -> None:
        """Keep the first reserved rows. Raises Diverged after the first that has run away."""
        if not count:
            return
        block = self._block[self._filled : self._filled + count]
        rows, columns = block[:, 1:], self._columns
        self.unwrap(rows)
        if self.observer:
            self.observer(block[:, 0], rows)
        sagging = self._sagging(block[:, 0]) if self._sags else False
        sound = (within_range(columns, rows, sagging) | ~self._online).all(axis=1)
        if not sound.all():
            bad = int(np.argmin(sound))
            self._filled += bad + bool(np.isfinite(rows[bad]).all())
            self.check(rows[bad], block[bad, 0])
        self._filled += count
        self.last = rows[-1].copy()
        if self._filled >= self._capacity:
            self.flush()

    def check(self, row: Floats, time: float) -> None:
        """Raise Diverged if a row of signals has run away."""
        sure = abs(row[self._watched] - self._centres) < self._reaches
        if b"\0" not in sure.tobytes():  # `all` would take as long as the rest
            return
        sagging = any(begin <= time <= end for begin, end in self._sags)
        check_range(self._columns, row, self._online, time, sagging)

    def flush(self) -> None:
        filled, self._filled = self._filled, 0
        if filled:
            self._sink(self._block[:filled, : self._width])
