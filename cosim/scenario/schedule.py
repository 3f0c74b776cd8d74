"""Playing a scenario's events and profiles into the conditions."""

import math
from bisect import bisect_right
from collections import defaultdict, deque

import numpy as np

from cosim.scenario import timeline
from cosim.scenario.conditions import Conditions, Field
from cosim.scenario.tables import Tables
from cosim.scenario.timeline import instant
from pycontrol.protocol import Floats, Ints


class Schedule:
    """The conditions begin as those of the steady state: profiles at t = 0, and no event yet."""

    def __init__(self, scenario: Tables) -> None:
        self.conditions = Conditions(scenario)
        self._events = deque(timeline.changes(scenario))
        self._profiles = timeline.profiles(scenario)
        self._pieces = np.zeros((3, len(self._profiles)))
        """Each profile's present straight piece: a time, the value then, and the slope."""
        linear: dict[Field, list[tuple[int, int]]] = defaultdict(list)
        for number, (key, *_, is_linear) in enumerate(self._profiles):
            if is_linear:
                linear[key.table, key.field].append((number, key.index or 0))
        self._linear = {field: np.transpose(pairs) for field, pairs in linear.items()}
        self.slopes = {field: np.zeros(len(self.conditions[field])) for field in linear}
        """Of the fields that a linear profile moves."""
        self._moving: list[tuple[Floats, Ints, tuple[Floats, ...]]] = []
        self._next_knots, self._next_knot = np.full(len(self._profiles), -math.inf), -math.inf
        self._follow_profiles(0.0)
        self._next_knots[:] = self._next_knot = -math.inf
        # A scheduled demand that begins at zero is there from the start, unlike an event.
        demand = scenario.control.demand
        if isinstance(demand, tuple) and demand and demand[0][0] <= 0:
            self.conditions.change(timeline.DEMAND, demand[0][1])

    @property
    def next(self) -> float:
        """When the next event or row of a profile is."""
        knot = self._next_knot if self._profiles else math.inf
        return min(self._events[0].time, knot) if self._events else knot

    def add(self, change: timeline.Change) -> None:
        """Add an event. It acts after the others of its instant."""
        due = change.time + instant(change.time)
        self._events.insert(bisect_right(self._events, due, key=lambda event: event.time), change)

    def advance(self, time: float) -> set[Field]:
        """Bring the conditions to a time. Returns the fields that jumped or changed slope."""
        changed = self._follow_profiles(time)
        while self._events and self._events[0].time <= time + instant(time):
            event = self._events.popleft()
            changed.add(self.conditions.change(event.key, event.value))
        return changed

    def _follow_profiles(self, time: float) -> set[Field]:
        now = time + instant(time)
        changed = self._pass_knots(now) if self._next_knot <= now else set()
        for target, rows, (since, values, slopes) in self._moving:
            target[rows] = values + slopes * (time - since)
        return changed

    def _pass_knots(self, now: float) -> set[Field]:
        changed = set()
        for number in np.flatnonzero(self._next_knots <= now).tolist():
            key, times, values, linear = self._profiles[number]
            after = int(times.searchsorted(now, side="right"))
            before, slope = max(after - 1, 0), 0.0
            changed.add(field := self.conditions.change(key, values[before]))
            if linear:
                if 0 < after < len(times):
                    slope = (values[after] - values[before]) / (times[after] - times[before])
                self.slopes[field][key.index or 0] = slope
            self._pieces[:, number] = times[before], values[before], slope
            self._next_knots[number] = times[after] if after < len(times) else math.inf
        self._next_knot = float(self._next_knots.min(initial=math.inf))
        self._moving = [
            (self.conditions[field], rows, tuple(self._pieces[:, numbers]))
            for field, (numbers, rows) in self._linear.items()
        ]
        return changed
