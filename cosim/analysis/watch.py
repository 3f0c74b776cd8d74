"""Watching a run, so that a collapse or a lasting oscillation is never called "ok"."""

import math
from collections.abc import Sequence
from copy import copy, deepcopy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cosim.analysis import messages
from cosim.analysis.stability import Point, Stability
from cosim.errors import NoSolutionError
from cosim.master.loop import Outcome, Sink
from cosim.scenario.columns import Columns
from cosim.scenario.timeline import instant
from pycontrol.protocol import Controller, Floats, Measurements, Targets
from pycontrol.tuning import MARGIN

# The least swing, in p.u., that counts where the design is locally unstable, where it is not,
# and where a profile moves an unstable design.
_LEAST_UNSTABLE, _LEAST_STABLE, _LEAST_DRIVEN = 1e-5, 1e-3, 2e-2
_SUSTAINED, _LASTING, _GROWING = 0.95, 0.5, 1.2  # the last part's swing over the first's
_COLLAPSING = 0.2  # a voltage this far from its start, in p.u., has collapsed
_MOVED = 0.02  # and this far, if the design is known to be unstable
_NEAR_THE_BEST = 1.1  # a gain within this factor of the automatic one is no cause
_LEAST_SAMPLES, _MANY_CYCLES = 8, 4  # either makes a span long enough to judge
_HELD_SAMPLES = 64  # they are judged in blocks, as each call has a fixed cost
_MOST_BUCKETS = 64  # bounds the memory; a part still has eight or more once they have merged
_PARTS = 3  # of four, since the first has the event's own transient
_LEAST_ROWS = 4  # in a part; fewer cannot show a whole cycle
_ONE_CYCLE = 0.95  # a drift gives 0.5, and a whole cycle about 1
_STEERED = 0.05  # p.u.; the steps of a reconnection's shifts leave a ripple below this
_JOINS, _EMPTY = (np.minimum, np.maximum, np.add), (math.inf, -math.inf, 0.0)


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
        self._buckets = np.repeat(_EMPTY, _MOST_BUCKETS * width).reshape(3, _MOST_BUCKETS, width)
        """The lows, the highs and the paths."""

    def add(self, rows: Floats) -> None:
        """Rows of `time` and the signals."""
        steps = np.empty(rows.shape)
        steps[0] = rows[0] - (rows[0] if self._last is None else self._last)
        np.subtract(rows[1:], rows[:-1], out=steps[1:])
        steps, self._last = np.abs(steps, out=steps), rows[-1].copy()
        while self._rows + len(rows) > self._size * _MOST_BUCKETS:
            self._size *= 2
            for join, empty, kept in zip(_JOINS, _EMPTY, self._buckets, strict=True):
                kept[: _MOST_BUCKETS // 2] = join(kept[::2], kept[1::2])
                kept[_MOST_BUCKETS // 2 :] = empty
        while len(rows):  # the rest of a bucket, whole buckets, and the start of another
            bucket, filled = divmod(self._rows, self._size)
            whole = 0 if filled else len(rows) // self._size
            taken, count = whole * self._size or min(len(rows), self._size - filled), whole or 1
            places = self._buckets[:, bucket : bucket + count]
            for join, kept, new in zip(_JOINS, places, (rows, rows, steps), strict=True):
                join(kept, join.reduce(new[:taken].reshape(count, -1, new.shape[1]), 1), out=kept)
            rows, steps, self._rows = rows[taken:], steps[taken:], self._rows + taken

    def swings(self) -> list[Swing] | None:
        """The oscillating signal that swings most at the end, and that of all signals.

        None if the window is too short to tell.
        """
        whole = self._rows // self._size
        length = whole // (_PARTS + 1)
        if length * self._size < _LEAST_ROWS:
            return None
        parts = self._buckets[:, whole - _PARTS * length : whole].reshape(3, _PARTS, length, -1)
        lows, highs, paths = (join.reduce(p, 1) for join, p in zip(_JOINS, parts, strict=True))
        ranges = (highs - lows)[:, 1:]
        cycles = (paths[:, 1:] / (2 * ranges + 1e-300)).min(axis=0)  # 0 for a constant
        sizes = ranges[-1] * (cycles > _ONE_CYCLE), ranges[-1]
        signals = dict.fromkeys(int(np.argmax(size)) for size in sizes)
        span = float(lows[0, 0]), float(highs[-1, 0])
        return [Swing(k, ranges[:, k], float(cycles[k]), *span) for k in signals]


class Finding(NamedTuple):
    end: float
    oscillates: bool
    what: str


class _Track:
    """One series of V and P of the grid-forming units, cut into windows at the events."""

    def __init__(self, events: Floats, width: int) -> None:
        self._events, self._width = events, width
        self._number, self._window = 0, Window(width)

    def add(self, rows: Floats) -> list[list[Swing]]:
        """Returns the swings of the windows that these rows end."""
        numbers = self._events.searchsorted(rows[:, 0] + instant(rows[-1, 0]), side="right")
        cuts = np.flatnonzero(np.diff(numbers)) + 1 if numbers[0] != numbers[-1] else ()
        ended = []
        for first, end in pairwise([0, *cuts, len(rows)]):
            if numbers[first] != self._number:
                ended += self.close()
                self._number = numbers[first]
            self._window.add(rows[first:end])
        return ended

    def cut(self, time: float) -> None:
        """Add an event that is later than all rows so far."""
        self._events = np.insert(self._events, self._events.searchsorted(time), time)

    def close(self) -> list[list[Swing]]:
        swings, self._window = self._window.swings(), Window(self._width)
        return [swings] if swings else []


class Watch:
    """Stands between the master and both the recorder and the controller.

    It sees the samples as well as the rows, because rows that are further apart than the samples
    can miss an oscillation. `known` says that the controller follows the law of the stability.
    """

    def __init__(
        self,
        stability: Stability,
        columns: Columns,
        sink: Sink,
        controller: Controller,
        known: bool,
    ) -> None:
        self._study, self._sink, self._controller, self._known = stability, sink, controller, known
        places = np.arange(1, len(columns) + 1)
        watched = ("gfm", "V"), ("gfm", "P"), ("utility", "P"), ("machine", "P")
        self._places = np.concatenate([[0], *(places[columns[field]] for field in watched)])
        self._names = [columns.names[place - 1] for place in self._places[1:]]
        self._bus_voltages = columns["bus", "V"]
        events, self._profiles = stability.script.events, stability.script.profiles
        self._rows, self._samples = (_Track(events, len(self._places)) for _ in range(2))
        self._held, self._count = np.zeros((_HELD_SAMPLES, len(self._places))), 0
        """Samples that are yet to be judged. No agent measures a machine's P, which stays 0."""
        ends = np.cumsum([1, *(len(places[columns[field]]) for field in watched[:3])]).tolist()
        self._parts = [slice(*pair) for pair in pairwise(ends)]
        self._first: Floats | None = None
        self._voltages: Floats | None = None
        """Those of the buses in the latest rows."""
        self._tripped = math.inf
        """When a relay first opened a breaker, so that the plant is not the one analysed."""
        self._shifts = b""
        self._steered: list[tuple[float, float]] = []
        """The spans in which a reconnection's shifts changed at every sample."""
        self._unplanned = math.inf
        """When a key was first set that the analysis knows nothing of."""
        self._earliest: Finding | None = None
        self._latest: dict[_Track, tuple[float, Finding | None]] = {}

    def add_rows(self, block: Floats) -> None:
        self._sink.add_rows(block)
        voltages = block[:, 1:][:, self._bus_voltages]
        self._first = voltages[0].copy() if self._first is None else self._first
        self._voltages = voltages[-16:].copy()
        self._judge(self._rows, self._rows.add(block.take(self._places, axis=1)))

    def add_sample(self, row: dict[str, Any]) -> None:
        self._sink.add_sample(row)

    def add_incident(self, incident: dict[str, Any]) -> None:
        self._sink.add_incident(incident)
        if incident["kind"] in ("trip", "shed", "reconnection"):
            self._release()
            if incident["kind"] != "reconnection":
                self._tripped = min(self._tripped, incident["time"])
            for track in (self._rows, self._samples):
                track.cut(incident["time"])

    def _point_at(self, time: float) -> Point | None:
        return self._study.point_at(time) if time < min(self._tripped, self._unplanned) else None

    def add_event(self, time: float) -> None:
        """One that the scenario did not have."""
        self._unplanned = min(self._unplanned, time)
        for track in (self._rows, self._samples):
            track.cut(time)

    def fork(self, stability: Stability, sink: Sink) -> "Watch":
        """A copy to conclude while the run goes on, with an analysis that has all its events."""
        other = copy(self)
        other._study, other._sink, other._unplanned = stability, sink, math.inf
        state = self._rows, self._samples, self._held, self._latest
        other._steered = [*self._steered]
        other._rows, other._samples, other._held, other._latest = deepcopy(state)
        return other

    def update(self, measurements: Measurements) -> Targets:
        row, units, (V, P, metered) = self._held[self._count], measurements.gfm, self._parts
        row[0], row[V], row[P] = measurements.time, units.V, units.P
        row[metered] = measurements.meters.P
        self._count += 1
        if self._count == _HELD_SAMPLES:
            self._release()
        if len(measurements.meters.P):
            self._follow_shifts(measurements)
        return self._controller.update(measurements)

    def _follow_shifts(self, now: Measurements) -> None:
        shifts, period = np.array([now.gfm.omega_shift, now.gfm.v_shift]).tobytes(), now.period
        if self._shifts and shifts != self._shifts:
            goes_on = self._steered and now.time - self._steered[-1][1] < 1.5 * period
            self._steered.append(
                (self._steered.pop()[0] if goes_on else now.time - period, now.time)
            )
        self._shifts = shifts

    def _release(self) -> None:
        count, self._count = self._count, 0
        if count:
            self._judge(self._samples, self._samples.add(self._held[:count]))

    def conclude(self, outcome: Outcome) -> None:
        """Correct the outcome's status, and add the likely cause to its message."""
        self._release()
        for track in (self._rows, self._samples):
            self._judge(track, track.close())
        if outcome.status == "failed" and self._collapsed(outcome):
            outcome.end("diverged")
        if outcome.status == "diverged" and outcome.cause:
            outcome.message += f" The cause: {outcome.cause}."
        elif outcome.status == "diverged":
            outcome.message += f" {self._cause(outcome.time)}" if outcome.error else ""
        elif outcome.status == "ok" and (last := self._last_finding()):
            outcome.status = "diverged"
            cause = f"The cause: {outcome.cause}." if outcome.cause else ""
            cause = cause or self._cause(last.end, oscillates=True)
            outcome.message = f"The run does not settle: {last.what}. {cause}"
        elif outcome.status == "ok" and self._earliest:
            outcome.warnings.append(f"For a while the run did not settle: {self._earliest.what}.")

    def _last_finding(self) -> Finding | None:
        """What stands at the end. A window too short to judge leaves the one before it."""
        newest = max((begin for begin, _ in self._latest.values()), default=0.0)
        standing = [found for _, found in self._latest.values() if found and found.end >= newest]
        return max(standing, key=lambda found: found.oscillates, default=None)

    def _judge(self, track: _Track, windows: Sequence[list[Swing]]) -> None:
        for swings in windows:
            found = next(filter(None, map(self._finding, swings)), None)
            if found or self._samples_in(swings[0]) >= _LEAST_SAMPLES:
                self._latest[track] = swings[0].begin, found
            self._earliest = self._earliest or found

    def _samples_in(self, swing: Swing) -> float:
        return (swing.end - swing.begin) / self._study.period

    def _finding(self, swing: Swing) -> Finding | None:
        first, middle, last = swing.ranges.tolist()
        if last < _LEAST_UNSTABLE:
            return None
        radius = self._radius(self._point_at(swing.end))
        if self._study.undamped(self._point_at(swing.end)):  # then a lasting swing is the answer
            return None
        unstable = radius is not None and radius >= 1
        growing = first * _GROWING < last and first < middle < last
        if self._driven(swing):
            bad = unstable and swing.oscillates and last > _LEAST_DRIVEN
        elif unstable:
            bad = last > _LASTING * first if swing.oscillates else growing
        else:
            steered = any(begin < swing.end and swing.begin < end for begin, end in self._steered)
            bad = self._limit_cycle(swing, radius) and not (steered and last < _STEERED)
        if not bad:
            return None
        moves = "oscillates" if swing.oscillates else "drifts away"
        what = (
            f"from t = {swing.begin:g} s to {swing.end:g} s, {self._names[swing.signal]} {moves} "
            f"by {last:.3g} p.u., and that {'grows' if growing else 'does not die down'}"
        )
        return Finding(swing.end, swing.oscillates, what)

    def _limit_cycle(self, swing: Swing, radius: float | None) -> bool:
        """Whether a design that is not known to be unstable oscillates for good.

        A slow mode may seem to last, and two may beat; a limit cycle outlasts the slowest.
        """
        first, middle, last = swing.ranges.tolist()
        samples = self._samples_in(swing)
        if not (swing.oscillates and last > _LEAST_STABLE):
            return False
        if samples < _LEAST_SAMPLES and swing.cycles < _MANY_CYCLES:
            return False
        if radius is not None and radius ** (2 * samples / 3) > _LASTING:
            return first < middle < last and first < _LASTING * last
        return min(middle, last) > _SUSTAINED * first and last > _SUSTAINED * middle

    def _driven(self, swing: Swing) -> bool:
        """Whether a profile has a row in the span. A straight piece drives no oscillation."""
        span = [swing.begin - (swing.end - swing.begin) / 3, swing.end]
        for profile in self._profiles:
            first, end = profile.times.searchsorted(span, side="right")
            if end > first and np.ptp(profile.values[max(first - 1, 0) : end + 1]):
                return True
        return False

    def _radius(self, point: Point | None) -> float | None:
        return self._study.radius(point) if point and self._known else None

    def _collapsed(self, outcome: Outcome) -> bool:
        """Whether a solve failed because the plant ran away, rather than for a fault of its own."""
        if self._first is None and self._study.start.problem:
            return False
        point = self._point_at(outcome.time + instant(outcome.time))
        if point and point.problem:
            return point.time is not None
        if isinstance(outcome.error, NoSolutionError) and self._first is not None:
            return True
        if self._first is None or self._voltages is None:
            return False
        moved = (np.abs(self._voltages - self._first) * (self._voltages * self._first > 0)).max()
        return float(moved) > (_MOVED if (self._radius(point) or 0.0) >= 1 else _COLLAPSING)

    def _cause(self, time: float, *, oscillates: bool = False) -> str:
        stability = self._study
        point = self._point_at(time + instant(time))
        if point and point.problem:
            return f"The likely cause: {messages.when(point)} {point.problem}."
        if not self._known:
            return "The controller is your own, so the stability analysis does not cover it."
        if earlier := [p for p in stability.unstable if (p.time or 0.0) <= time or p is point]:
            point = earlier[0] if earlier[0].set_gain == earlier[-1].set_gain else earlier[-1]
            return (
                f"The likely cause: the design is {messages.instability(stability, point)}. "
                f"{messages.remedy(stability, point)}"
            )
        if not oscillates and (event := self._unanswered(time)) is not None:
            return (
                f"The likely cause: the event at t = {event:g} s is too large. The plant ran away "
                "before the secondary control could answer, so no gain helps. Try "
                f"{', or '.join(self._gentler())}."
            )
        return f"The likely cause: {self._large_signal_cause(point)}"

    def _large_signal_cause(self, point: Point | None) -> str:
        stability = self._study
        causes = ["the disturbance is too large for a design that is only small-signal stable"]
        if stability.surrogate.replaced or any(unit.fmu for unit in stability.scenario.units):
            causes.append("a unit's own model does not behave as its declared keys say")
        if stability.scenario.comms.round_time:
            causes.append("solves that miss their deadline act too late")
        steps, gain = self._gentler(), (point and point.set_gain) or stability.gain
        if gain and stability.best_gain and gain > _NEAR_THE_BEST * stability.best_gain:
            steps.insert(0, f"control.gain = {stability.best_gain:g}")
        elif stability.rival_gains:
            steps += [f"a lower control.{key}" for key in messages.rival_gains(stability)]
        elif gain:
            steps.append(f"a lower control.gain, such as {gain / MARGIN**2:.2g}")
        return f"{', or '.join(causes)}. Try {', or '.join(steps)}."

    def _unanswered(self, time: float) -> float | None:
        """The latest event, if the control had not begun to act on it and was calm before it."""
        stability = self._study
        events = stability.script.events[stability.script.events <= time + instant(time)]
        if not (stability.gain and len(events)) or self._last_finding():
            return None
        sample = math.ceil((events[-1] - instant(time)) / stability.period) * stability.period
        acts = sample + stability.scenario.control.hold
        return float(events[-1]) if time <= acts + instant(time) else None

    def _gentler(self) -> list[str]:
        scenario, steps = self._study.scenario, ["smaller steps in the events"]
        if any(scenario.betas(unit)[0] < -0.9 for unit in scenario.gfm):
            steps.append("a control.beta_v further from -1, which stiffens the voltage")
        return steps
