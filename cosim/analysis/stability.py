"""A scenario's operating points, their sampled loops, and the gain that suits them all."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from cosim.analysis import points
from cosim.analysis.islands import Island, linear_islands, loops_of
from cosim.analysis.rivals import (
    RivalIsland,
    TooLarge,
    derived_gains,
    rival_islands,
    sizes_without_u,
)
from cosim.errors import SimulationError
from cosim.model.embedded import PlantModel
from cosim.plant import limits
from cosim.plant.equilibrium import OperatingPoint, equilibrium
from cosim.plant.residual import NoSteadyState
from cosim.plant.sensors import Sensors
from cosim.plant.system import PlantSystem
from cosim.scenario import Scenario
from cosim.scenario.conditions import Conditions
from pycontrol import tuning
from pycontrol.protocol import OFFLINE, Measurements
from pycontrol.rival import Gains
from pycontrol.sampled import Loop
from pycontrol.tuning import Range

_LATER_POINTS = (2, 12)  # the least and the most that there is room for
_BUSES_IN_ALL = 2000  # over all points, which keeps the analysis short beside the run
_NEUTRAL = 1e-7  # from a radius of one; the rounding of a double eigenvalue
_EVERY_GAIN = [(0.0, math.inf)]


@dataclass(eq=False)
class Point:
    """The closed loop's equilibrium under the conditions of one moment."""

    time: float | None
    """None is the start, before any event."""
    set_gain: float | None
    """The gain that an event has put in place of the scenario's."""
    problem: str = ""
    """Why there is no steady state, or no linearisation."""
    examined: bool = True
    """False if the problem is the analysis's, and says nothing about the design."""
    islands: list[Island] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    equilibrium: OperatingPoint | None = None
    measured: Measurements | None = None
    limits: list[str] = field(default_factory=list)
    """The units' limits that are active."""
    _exactly: bool = False
    _ranges: list[Range] | None = None

    @property
    def searched(self) -> list[Loop]:
        """The loops as the search for a gain sees them."""
        return self.loops if self._exactly else [loop.sketch for loop in self.loops]

    def radius(self, gain: float) -> float:
        """The spectral radius under the scenario's gain, or under an event's."""
        return max((loop.radius(self.set_gain or gain) for loop in self.loops), default=0.0)

    def ranges(self) -> list[Range]:
        """The stable gains, as far as the search can tell."""
        if self._ranges is None:
            each = map(tuning.stable_ranges, self.searched)
            self._ranges = reduce(tuning.intersection, each, _EVERY_GAIN)
        return self._ranges

    def confirms(self, gain: float) -> bool:
        """Whether the search was right about this gain. If not, it uses the whole map from now."""
        inside = any(low < gain < high for low, high in self.ranges())
        stable = all(loop.radius(gain) < 1 for loop in self.loops)
        if inside == stable or self._exactly:
            return True
        self._exactly, self._ranges = True, None
        return False

    def gain_range(self, gain: float) -> Range | None:
        """The stable range that has this gain, or else the first."""
        self.confirms(gain)
        around = [(low, high) for low, high in self.ranges() if low < gain < high]
        if not around and self.ranges():
            self.confirms(tuning.inside(self.ranges()[0]))
        return next(iter(around or self.ranges()), None)


class Stability:
    """The local analysis of a plant at the start, and where its events and profiles lead."""

    def __init__(self, surrogate: PlantModel, scenario: Scenario | None = None) -> None:
        """The scenario may have other events and gains than the surrogate's."""
        self.surrogate = surrogate
        self.scenario = scenario = scenario or surrogate.scenario
        self.period = scenario.control.hold + scenario.control.ramp
        self.script = points.Script(scenario)
        most = int(np.clip(_BUSES_IN_ALL // len(scenario.bus), *_LATER_POINTS))
        moments = points.choose(self.script, most)
        self.left_out, self._history = moments.left_out, moments.history
        self.points: list[Point] = []
        played = points.play(self.script, moments.times)
        with closing(PlantSystem(surrogate)) as system:
            near = None
            for time, conditions in zip([None, *moments.times], played, strict=True):
                self.points.append(_examine(system, conditions, time, near))
                near = self.points[-1].equilibrium or near
                if self.start.problem:
                    break
                if scenario.control.offsets or not scenario.control.enabled:  # nothing dispatches
                    assert self.start.equilibrium
                    held = conditions["gfl", "p_set"]
                    np.copyto(held, self.start.equilibrium.controls.P_ref, where=np.isnan(held))
        self.rival_gains = self._close_rival_loops() if scenario.control.rival else None

    def _close_rival_loops(self) -> Gains:
        """The gains suit the first and the last operating point, and any that they would upset."""
        islands = [[i for i in p.islands if isinstance(i, RivalIsland)] for p in self.points]
        tuned = {0, len(islands) - 1}
        while True:
            gains = derived_gains(self.scenario, [i for k in sorted(tuned) for i in islands[k]])
            upset = set()
            for k, point in enumerate(self.points):
                point.loops = [loop for island in islands[k] for loop in island.loops(gains)]
                upset |= {k for loop in point.loops if (sizes_without_u(loop) >= 1).any()}
            if upset <= tuned:
                return gains
            tuned.add(min(upset - tuned))

    @property
    def start(self) -> Point:
        return self.points[0]

    @cached_property
    def gain(self) -> float | None:
        """The scenario's gain, or the automatic one. None if it has no meaning."""
        control = self.scenario.control
        if not control.enabled or control.offsets:
            return None
        return self.best_gain if control.gain == "auto" else float(control.gain)

    def radius(self, point: Point) -> float | None:
        if point.problem:
            return None
        radius = point.radius(self.gain or 0.0)
        return 1.0 if self.scenario.machine and abs(radius - 1) < _NEUTRAL else radius

    def undamped(self, point: Point | None) -> bool:
        """Whether machines swing or drift for ever, as they do with no damping and no governor."""
        return self.radius(point if point and not point.problem else self.start) == 1

    @cached_property
    def unstable(self) -> list[Point]:
        return [point for point in self.points if (self.radius(point) or 0.0) >= 1]

    @property
    def lost(self) -> list[Point]:
        """The later points that have no steady state."""
        return [point for point in self.points[1:] if point.problem and point.examined]

    @cached_property
    def best_gain(self) -> float | None:
        """A fast gain with a margin at every point. Where points conflict, the earlier wins."""
        control = self.scenario.control
        if self.start.problem or not control.enabled or control.offsets:
            return None
        while True:
            ranges, served = self._common_ranges()
            if not served:
                return tuning.least_unstable_gain(self.start.searched)
            gain = tuning.fast_gain([loop for p in served for loop in p.searched], ranges)
            if all(point.confirms(gain) for point in served):
                return gain

    def _common_ranges(self) -> tuple[list[Range], list[Point]]:
        ranges, served = _EVERY_GAIN, []
        for point in self.points:
            if point.problem or point.set_gain:
                continue
            if common := tuning.intersection(ranges, point.ranges()):
                ranges = common
                served.append(point)
        return ranges, served

    def excursion(self, point: Point) -> float:
        """How far the event that leads to a point moves the voltage while u still stands.

        It is the linear estimate dV/du (u_before - u_after), in the island where that is largest.
        """
        if point.time is None or point.time not in self.script.events or not point.measured:
            return 0.0
        before = self.point_at(math.nextafter(point.time, -math.inf))
        if not (before and before.measured):
            return 0.0
        old, new, moves = before.measured.gfm, point.measured.gfm, [0.0]
        for island in point.islands:
            stayed = island.law.tuned[old.island[island.law.tuned] != OFFLINE]
            if len(stayed):
                moves.append(island.voltage_by_u() * float((old.u - new.u)[stayed].mean()))
        return max(moves, key=abs)

    def point_at(self, time: float) -> Point | None:
        """The point that is in force at a time, if it is among those examined."""
        first = next((first for since, first in self._history[::-1] if since <= time), None)
        return next((p for p in self.points if p.time == first and p.examined), None)


def _examine(
    system: PlantSystem, conditions: Conditions, time: float | None, near: OperatingPoint | None
) -> Point:
    gain = conditions.setting("gain")
    control = conditions.scenario.control
    point = Point(time, None if math.isnan(gain) or control.offsets else gain)
    try:
        found = equilibrium(system, conditions, near)
        measured = Sensors(conditions, system.model.columns).measure(found.row, found.controls, 0.0)
        point.limits = limits.active(conditions, system.model.columns, found.row)
        if control.rival:  # its loops wait for its gains
            point.islands = [*rival_islands(system, conditions, found, measured)]
        else:
            point.islands = linear_islands(system, conditions, found, measured)
            point.loops = loops_of(
                point.islands, control.hold, control.ramp, with_modes=time is None
            )
    except TooLarge as error:
        return Point(time, point.set_gain, str(error), examined=False, equilibrium=found)
    except NoSteadyState as error:
        point.problem = str(error).rstrip(".")
    except (SimulationError, RuntimeError, ValueError) as error:  # the last two are SciPy's
        problem = f"the plant cannot be linearised ({str(error).rstrip('.')})"
        return Point(time, point.set_gain, problem, examined=False)
    else:
        point.equilibrium, point.measured = found, measured
    return point
