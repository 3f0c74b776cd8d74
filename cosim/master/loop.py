"""The co-simulation loop.

At each instant, in this order: a ramp ends, events act, relays act, the controller measures and
decides, the plant gets its inputs' next straight pieces, and the output row is read. From one
instant to the next, the plant runs with nothing set. A caller may pause it anywhere on the way,
which costs little, and a change made then is an instant of its own.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cosim.errors import SimulationError
from cosim.fmi.errors import FmuError
from cosim.master.incidents import Incident
from cosim.master.references import References
from cosim.master.rows import RowBuffer
from cosim.master.sampling import Sampler
from cosim.master.supervisor import Supervisor
from cosim.master.switching import Switchgear
from cosim.plant.interface import Controls, Diverged, Plant
from cosim.plant.sensors import Sensors
from cosim.process import stop_if_told
from cosim.scenario.conditions import Field
from cosim.scenario.schedule import Schedule
from cosim.scenario.timeline import Change, instant
from pycontrol.protocol import Controller, Floats

Progress = Callable[[float], None]
"""Called with the simulated time."""


class Sink(Protocol):
    def add_rows(self, block: Floats) -> None: ...

    def add_sample(self, row: dict[str, Any]) -> None: ...

    def add_incident(self, incident: Incident) -> None: ...


@dataclass
class Outcome:
    status: str = "ok"
    message: str = ""
    error: SimulationError | None = None
    """What ended the run, and in `detail` how it reads."""
    detail: str = ""
    time: float = 0.0
    """How far the run got."""
    warnings: list[str] = field(default_factory=list)
    cause: str = ""
    """Why it would not end "ok", if the state of the equipment tells."""
    incidents: list[Incident] = field(default_factory=list)
    """Those that the sink has not been given, as their figures are only now complete."""

    def end(self, status: str) -> None:
        """Name the error's status, "failed" or "diverged"."""
        self.status, self.message = status, f"The run {status}: {self.detail}"


class Master:
    """Runs one plant through one schedule. After an exception, only `outcome` is of use."""

    def __init__(
        self, plant: Plant, schedule: Schedule, controller: Controller, sink: Sink
    ) -> None:
        self._plant, self._schedule, self._sink = plant, schedule, sink
        self._scenario = scenario = schedule.conditions.scenario
        self._sampler = Sampler(scenario, controller, sink.add_sample)
        self._rows = RowBuffer(schedule.conditions, plant.columns, sink.add_rows)
        self._switchgear: Switchgear | None = None
        self._supervisor: Supervisor | None = None
        self._offsets: tuple[float, Floats] | None = None
        """When the units' frequency offsets step next, and to what."""
        self.time = 0.0
        self._acted = False
        """Whether the events and the relays of this instant have."""
        # The stretch to the next instant: its end, or None at an instant, and its rows.
        self._end: float | None = None
        self._times, self._room, self._filled = np.empty(0), np.empty((0, 0)), 0

    def start(self) -> None:
        plant, conditions = self._plant, self._schedule.conditions
        self._references = References(plant, self._schedule, plant.start(conditions))
        self._sensors = Sensors(conditions, plant.columns)
        self._switchgear = Switchgear(plant, self._schedule, self._references)
        if conditions.equipped:
            self._supervisor = Supervisor(plant, conditions, self._switch, self._report)
            self._rows.observer = self._supervisor.monitor.add

    def advance(self, until: float, progress: Progress | None = None) -> None:
        """Run to a time. What happens at that instant waits, so that a change can join it."""
        slack = instant(until)
        while self.time < until - slack:
            stop_if_told()
            end = self._plan() if self._end is None else self._end
            if end > until + slack:
                count = bisect_left(self._time_list, until - slack)
                on_a_row = count < len(self._time_list) and self._time_list[count] <= until + slack
                self._run(count, self._time_list[count] if on_a_row else until)
                return
            self._run(len(self._times), end)
            self.pause()
            if progress:
                progress(end)

    def next_step(self) -> float:
        """The time of the next row or instant. It lets the present instant pass."""
        end = self._plan() if self._end is None else self._end
        count = bisect_left(self._time_list, self.time + instant(self.time))
        return min([end, *self._time_list[count : count + 1]])

    def pause(self) -> None:
        """End the stretch here, so that now is an instant."""
        if self._end is not None:
            self._end, self._acted = None, False
            self._rows.give_back(len(self._times) - self._filled)
            self._rows.accept(self._filled)

    def change(self, change: Change) -> None:
        self.pause()
        self._schedule.add(change)
        self._acted = False

    def read(self) -> Floats:
        """The signals now, after this instant's events."""
        if self._end is None:
            self._act()
        row = self._plant.read()
        self._rows.unwrap(row[None])
        return row

    def check(self, row: Floats) -> None:
        """Raise Diverged if the signals have run away."""
        self._rows.check(row, self.time)

    def outcome(self, error: BaseException | None = None) -> Outcome:
        """How the run has gone so far, or how this ended it. The rows so far reach the sink."""
        outcome = Outcome()
        if isinstance(error, SimulationError):
            diverged = isinstance(error, Diverged)
            hint = "" if diverged or isinstance(error.__cause__, FmuError) else self._hint()
            outcome = Outcome(error=error, detail=f"{str(error).rstrip('.')}.{hint}")
            outcome.end("diverged" if diverged else "failed")
        elif error:
            outcome = Outcome("interrupted", f"The run was interrupted at t = {self.time:g} s.")
        with suppress(Diverged):  # the run has ended already if a stretch is left open
            self.pause()
        self._rows.flush()
        self._sampler.rows.flush()
        outcome.time = max(self.time, self._plant.time)
        outcome.warnings = [
            *self._plant.warnings,
            *(self._switchgear.warnings if self._switchgear else []),
            *self._sampler.warnings(),
        ]
        if self._supervisor:
            outcome.incidents, outcome.warnings[:0] = self._supervisor.conclude(outcome.time)
            outcome.cause = self._supervisor.monitor.runaway(outcome.time)
            if outcome.cause and outcome.status == "ok":
                outcome.detail, outcome.cause = f"{outcome.cause}.", ""
                outcome.end("diverged")
            else:
                outcome.cause = outcome.cause or self._supervisor.monitor.saturation()
        return outcome

    def _act(self) -> None:
        if self._acted:
            return
        schedule, references, supervisor = self._schedule, self._references, self._supervisor
        time, now, self._acted = self.time, self.time + instant(self.time), True
        if supervisor and schedule.next <= now:  # a peak may come just before an event
            supervisor.monitor.add(np.array([time]), self._plant.read()[None])
        changed = schedule.advance(time)
        if self._offsets and self._offsets[0] <= now:
            (_, schedule.conditions.omega_offset), self._offsets = self._offsets, None
            changed.add(("gfm", "omega_offset"))
        if changed:
            self._switch(changed)
        if changed or references.next <= now:
            references.write(time)
        if supervisor and supervisor.act(time):
            references.write(time)

    def _plan(self) -> float:
        """Let the present instant pass, and lay out the stretch to the next."""
        self._act()
        if self._sampler.next <= self.time + instant(self.time):
            self._sample()
        end = min(
            self._schedule.next,
            self._references.next,
            self._sampler.next,
            self._rows.horizon(),
            self._offsets[0] if self._offsets else math.inf,
        )
        if self._supervisor and self._supervisor.next < end - instant(end):
            end = max(self._supervisor.next, self.time)
        return self._lay_out(end)

    def _lay_out(self, end: float) -> float:
        times = self._rows.take_before(end)
        self._room, self._filled, self._end = self._rows.reserve(times), 0, end
        if len(times):
            self._room[:] = np.nan  # the plant's time cannot tell whether a row at now was read
            times = np.where(times <= self.time + instant(self.time), self.time, times)
        self._times = times
        self._time_list: list[float] = times.tolist()
        return end

    def _run(self, count: int, until: float) -> None:
        """Fill the stretch's rows up to so many, and go on to a time."""
        first = self._filled
        try:
            self._plant.run(self._times[first:count], self._room[first:count], until)
        except (SimulationError, KeyboardInterrupt):
            finished = int(np.searchsorted(self._times[:count], self._plant.time, side="right"))
            self._filled = finished if np.isfinite(self._room[first : first + 1]).all() else first
            self.pause()
            raise
        self._filled, self.time = count, until

    def _switch(self, changed: set[Field]) -> None:
        assert self._switchgear
        self._switchgear.apply(changed, self.time)
        self._rows.follow_topology()
        self._sensors.follow_conditions()
        if self._supervisor and any(key == "connected" for _, key in changed):
            self._supervisor.monitor.follow_topology(self._plant.read())

    def _report(self, incident: Incident) -> None:
        self._rows.flush()
        self._sampler.rows.flush()
        self._sink.add_incident(incident)

    def _sample(self) -> None:
        time, row, references = self._sampler.next, self._plant.read(), self._references
        present = references.now(time)
        try:
            self._rows.check(row, time)
        except Diverged:
            self._lay_out(time + 2 * instant(time))
            self._run(len(self._times), self.time)
            self.pause()
            raise
        targets = self._sampler.decide(self._sensors.measure(row, present, time))
        begin, end = self._sampler.tick()
        references.plan(present, Controls(targets.u, targets.P_ref), self.time, begin, end)
        if targets.omega_offset is not None:  # halfway, it is as late as a ramp is on average
            self._offsets = (begin + end) / 2, targets.omega_offset
        if self._supervisor:
            self._supervisor.plan(targets, begin)

    def _hint(self) -> str:
        """Where the network was weakest before a failure."""
        if self._rows.last is None:
            return ""
        voltages = self._rows.last[self._plant.columns["bus", "V"]]
        bus = int(np.argmin(np.where(voltages > 0, voltages, np.inf)))
        return (
            f' In the last row, bus "{self._scenario.bus[bus].name}" had the lowest voltage, '
            f"{voltages[bus]:.3f} p.u."
        )
