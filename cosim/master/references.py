"""u and P* over time: held, ramped, and kept inside the units' limits at every moment."""

import math

import numpy as np

from cosim.plant.interface import Controls, Plant
from cosim.scenario.schedule import Schedule
from cosim.scenario.timeline import instant
from pycontrol.protocol import OFFLINE
from pycontrol.ramp import Piece, Ramp, clip


class References:
    def __init__(self, plant: Plant, schedule: Schedule, start: Controls) -> None:
        self._plant, self._schedule = plant, schedule
        self.u, self.P_ref = Ramp(start.u), Ramp(start.P_ref)
        self.next = math.inf
        """When either next turns a corner."""
        self._known_limits: tuple[Piece, Piece] | None = None
        self._inside = False
        """It is known that the limits stand still, and that P* ramps between them."""
        self._holding = False
        """The plant has been told to keep both where they are."""

    def now(self, time: float) -> Controls:
        return Controls(self.u.at(time).values, self._limited(self._snapped(time))[0].values)

    def plan(
        self, present: Controls, targets: Controls, time: float, begin: float, end: float
    ) -> None:
        """Hold the present values from `time` until `begin`, and reach the targets at `end`."""
        self.u.plan(present.u, targets.u, begin, end)
        low, high = self._limits()
        P_ref = np.minimum(np.maximum(targets.P_ref, low.values), high.values)
        self.P_ref.plan(present.P_ref, P_ref, begin, end)
        if self._holding and begin > time + instant(time):
            self.next = begin
        else:
            self.write(time)

    def follow_conditions(self) -> None:
        """Zero the units that are offline. With control off, obey the units' own set points."""
        conditions, self._known_limits = self._schedule.conditions, None
        self._inside = self._holding = False
        self.u.place(conditions.islands("gfm") == OFFLINE, 0.0)
        if conditions.scenario.control.enabled:
            self.P_ref.place(conditions.islands("gfl") == OFFLINE, 0.0)
        else:
            given = ~np.isnan(conditions["gfl", "p_set"])
            self.P_ref.place(given, conditions["gfl", "p_set"][given])

    def write(self, time: float) -> None:
        """Give the plant the straight pieces that begin now."""
        time = self._snapped(time)
        piece, lasts = self._limited(time)
        self._plant.set("gfm", "u", *self.u.at(time))
        self._plant.set("gfl", "P_ref", *piece)
        begin, end = self.u.begin, self.u.end
        self._holding = self._inside and not begin <= time < end
        corner = begin if begin > time else end if end > time else math.inf
        self.next = min(corner, time + lasts) if time + lasts > time else corner

    def _snapped(self, time: float) -> float:
        for corner in (self.u.end, self.u.begin):
            if abs(corner - time) <= instant(time):
                return corner
        return time

    def _limited(self, time: float) -> tuple[Piece, float]:
        piece = self.P_ref.at(time)
        if not self._inside:
            low, high = self._limits()
            ends = np.array([self.P_ref.start, self.P_ref.target])
            if not (self._known_limits and ((low.values <= ends) & (ends <= high.values)).all()):
                return clip(piece, low, high, 2 * instant(time))
            self._inside = True
        return piece, math.inf

    def _limits(self) -> tuple[Piece, Piece]:
        if self._known_limits:
            return self._known_limits
        conditions, slopes = self._schedule.conditions, self._schedule.slopes
        online = conditions.islands("gfl") != OFFLINE
        low, high = (
            Piece(conditions["gfl", key] * online, slopes.get(("gfl", key), 0.0) * online)
            for key in ("p_min", "p_max")
        )
        if not (low.slopes.any() or high.slopes.any()):  # then only a switching changes them
            self._known_limits = low, high
        return low, high
