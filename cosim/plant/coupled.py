"""The `Plant` that couples the network's FMU with the FMUs of vendors' and split-off units."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from cosim.components import UNITS
from cosim.components.external import FMU_PARAMETERS
from cosim.components.terminals import EQUIVALENTS
from cosim.errors import SimulationError
from cosim.fmi.errors import FmuError
from cosim.fmi.variables import Settings, Variable
from cosim.model.netlist import Row
from cosim.model.parts import ADDED
from cosim.plant.build import Build
from cosim.plant.equilibrium import OperatingPoint
from cosim.plant.frames import Frames
from cosim.plant.interface import Controls
from cosim.plant.network import LABEL, Network
from cosim.plant.subsystems.binding import LONGEST_HOLD
from cosim.plant.subsystems.fleet import WIDTH, Fleet
from cosim.plant.subsystems.initialisation import Start
from cosim.plant.subsystems.laws import Droop
from cosim.plant.subsystems.progress import WarmUpProgress
from cosim.plant.subsystems.stepper import Stepper
from cosim.plant.subsystems.subsystem import BUILT_IN, Subsystem
from cosim.plant.subsystems.terminal import TerminalUnit
from cosim.plant.warmed import WarmedPlant
from cosim.plant.warmup import LEAST_TIME, Settled, durations, settle
from cosim.scenario.conditions import Conditions
from pycontrol.protocol import Floats

ACCEPTABLE_ERROR = 1e-3  # p.u.; less than this does not show in a plot
_SHORTEST_WARM_UP = 4  # s: the probes, and a few samples together
_ADVICE = " Check that each vendor's FMU agrees with its unit's droop keys, or shorten fmu.step."


class CoupledPlant(WarmedPlant):
    def __init__(self, build: Build, point: OperatingPoint | None) -> None:
        super().__init__(build, point)
        tolerance = build.scenario.simulation.tolerance
        # The loop magnifies an FMU's own error a hundredfold, and more in sharing mode.
        self._fmu_tolerance = min(max(tolerance / 100, 1e-10), 1e-8)
        # The coupling's error is of second order, so the solver's tolerance would cost many steps.
        self._tolerance = min(max(50 * tolerance, 1e-6), 1e-2)
        self._omega_nom = math.tau * build.scenario.system.frequency_hz
        self._subsystems: list[Subsystem] = []
        self._stepper: Stepper
        self._own_warnings: list[str] = []
        self._changed = self._switched = False

    def _start(self, conditions: Conditions, point: OperatingPoint) -> Controls:
        """Warm up in negative time. If t = 0 comes too soon, begin again with more time."""
        build = self._build
        known = {} if build.with_omc else self._of_controls(point.states)
        known = {row: states for row, states in known.items() if row not in build.netlist.own}
        self._subsystems = [
            Subsystem(*row, binding, conditions, point, known.get(row))
            for row, binding in build.bindings.items()
        ]
        warming = {(s.table, s.index): s.binding for s in self._subsystems if s.warms_up}
        self._progress = WarmUpProgress(0.0)
        # An FMU whose clock starts at 0 may end at its stop time, which must hold the run too.
        end = conditions.scenario.simulation.stop
        try:
            for duration in durations(conditions, warming):
                settled = self._warm_up(conditions, point, duration)
                if settled and not settled.hurried:
                    break
            ends = (subsystem.dead_end(end) for subsystem in self._subsystems)
            stop = min(filter(None, ends), default=0.0) if settled else 0.0
        except FmuError as error:
            if (stop := self._overrun(error) or 0.0) - end < _SHORTEST_WARM_UP:
                raise
        if stop - end >= _SHORTEST_WARM_UP:
            duration = math.floor(stop - end)
            settled = self._warm_up(conditions, point, duration, -max(duration / 2, 2.5))
        if settled is None:
            raise SimulationError(f"the units did not settle in {duration:g} s of warm-up")
        self._turn_to(point)
        self._own_warnings = settled.warnings
        self._stepper.forget_errors()
        return settled.controls

    def _warm_up(
        self,
        conditions: Conditions,
        point: OperatingPoint,
        duration: float,
        apart: float = math.inf,
    ) -> Settled | None:
        """`apart` is when the units must be done on their own. None if the time was too short."""
        self.close()
        self._progress.start = -duration
        start = Start(-duration, self._fmu_tolerance, self._progress, apart)
        controls = self._warm_up_apart(conditions, point, start)
        return controls and settle(
            self, conditions, controls, point.controls, _ADVICE, self._progress
        )

    def _warm_up_apart(
        self, conditions: Conditions, point: OperatingPoint, start: Start
    ) -> Controls | None:
        """Settle each unit at the declared equilibrium, and join them. None if it is too late."""
        for subsystem in self._subsystems:
            subsystem.begin(start)
        warming = [subsystem for subsystem in self._subsystems if subsystem.warms_up]
        for subsystem in warming:
            subsystem.warm_up(self._omega_nom)
        self.time = math.floor(max((s.unit.time for s in warming), default=start.time)) + 1.0
        if self.time > -LEAST_TIME:
            return None
        u = point.controls.u.copy()
        for subsystem in self._subsystems:
            subsystem.release(self.time)
            if subsystem.table == "gfm" and subsystem.warms_up:
                subsystem.unit.turn_to(float(point.signals["gfm", "delta"][subsystem.index]))
                u[subsystem.index] = subsystem.unit.command * subsystem.connected
        self._open_network(conditions, point)
        self._fleet = Fleet([subsystem.unit for subsystem in self._subsystems])
        self._stepper = Stepper(self._network, self._fleet, self._tolerance)
        self._lay_out_rows()
        self.rewind()
        return Controls(u, point.controls.P_ref)

    def _open_network(self, conditions: Conditions, point: OperatingPoint) -> None:
        apart = [(s.table, s.index, s.binding) for s in self._subsystems]
        # A control that was warmed up stands at its unit's V, with a Q limiter's part in it.
        warmed = (s for s in self._subsystems if s.warms_up)
        limiters = tuple(self._name(s.table, s.index, "reactive.") for s in warmed)
        states = {name: x for name, x in point.states.items() if not name.startswith(limiters)}
        model = self._build.main_model(conditions, replace(point, states=states))
        for subsystem in self._subsystems:
            name = partial(self._name, subsystem.table, subsystem.index)
            if not subsystem.warms_up:
                driven = map(name, UNITS[subsystem.table].driven)
                model.values.update(zip(driven, subsystem.unit.outputs(), strict=False))
            elif isinstance(unit := subsystem.unit, TerminalUnit):
                model.values.update({name(key): x for key, x in subsystem.equivalent().items()})
                unit.raise_limit = partial(self._set_one, name("i_max"))
        self._network = Network(
            self._build.main,
            model,
            driven=[
                self._name(t, k, name)
                for t, k, binding in apart
                for name in (EQUIVALENTS[t] if binding.at_terminals else UNITS[t]).driven
            ],
            signals=[self._name(t, k, name) for t, k, binding in apart for name in binding.signals],
            tolerance=self._fmu_tolerance,
            time=self.time,
        )
        self._network.start()

    def _set_one(self, name: str, value: float) -> None:
        self._network.set([name], np.array([value]))

    def _turn_others(self, frames: Frames, turn: Floats) -> None:
        for s in self._subsystems:
            if s.binding.at_terminals and s.table != "gfm":
                angle = s.bus_angle + turn[frames.of_table(s.table)[s.index]]
                self._set_one(self._name(s.table, s.index, "delta_offset"), angle)

    def _lay_out_rows(self) -> None:
        """Find which columns the network's FMU fills, and which a user's control in its own FMU."""
        found = {}
        own: dict[Row, dict[int, Variable]] = {}
        added: dict[int, Variable] = {}
        numbers = {(s.table, s.index): k for k, s in enumerate(self._subsystems)}
        cells: dict[int, int] = {}  # in the fleet's table
        for place, (table, row, name) in enumerate(self.columns.sources()):
            # Of a terminal's columns, only a grid-forming unit's do not all come from the network.
            in_network = (table, row) in self._build.netlist.terminals and table != "gfm"
            apart = (table, row) in self._build.external and not in_network
            control = UNITS[table] if apart else None
            if control and name.startswith("control."):
                variables = self._build.bindings[table, row].fmu.description.variables
                own.setdefault((table, row), {})[place] = variables[name.removeprefix("control.")]
            elif control and name in (*control.commands, *control.driven, *control.reported):
                outputs, k = self._fleet.units[numbers[table, row]].law.OUTPUTS, numbers[table, row]
                cells[place] = k * (WIDTH + 1) + (outputs.index(name) if name in outputs else WIDTH)
                if variable := self._network.variables.get(self._name(table, row, name + ADDED)):
                    added[place] = variable
            else:
                found[place] = self._network.variables[self._name(table, row, name)]
        self._added_places, self._added_variables = list(added), tuple(added.values())
        self._network_places, self._network_variables = np.array([*found]), tuple(found.values())
        self._unit_places, self._cells = np.array([[*cells], [*cells.values()]], int)
        self._own_outputs = [
            (self._fleet.units[numbers[row]].runner, list(v), tuple(v.values()))
            for row, v in own.items()
        ]
        forming = {k: index for (table, index), k in numbers.items() if table == "gfm"}
        self._forming, self._forming_rows = np.array([[*forming], [*forming.values()]], int)
        self._note_breakers()

    def _note_breakers(self) -> None:
        self._off = [
            k for k, s in enumerate(self._subsystems) if s.table == "gfl" and not s.connected
        ]

    def _of_controls(self, values: Mapping[str, float]) -> dict[Row, Settings]:
        """For each of our own controls that run apart, the settings that give it these states."""
        controls = self._build.controls
        rows = {self._name(*row, "control."): row for row in controls}
        found: dict[Row, list[tuple[Variable, float]]] = {row: [] for row in controls}
        for name, value in values.items():
            unit, mark, state = name.partition(".control.")
            row = rows.get(unit + mark)
            if row and (variable := controls[row].state(state, to_set=True)):
                found[row].append((variable, value))
        return {**found}

    def _set_states(self, values: Mapping[str, float]) -> None:
        """Also those of our own controls that run apart."""
        super()._set_states(values)
        found = self._of_controls(values)
        for subsystem in self._subsystems:
            if states := found.get((subsystem.table, subsystem.index)):
                subsystem.unit.runner.assign(states)

    def _touch(self) -> None:
        self._changed = True

    def set(self, table: str, variable: str, values: Floats, slopes: Floats | None = None) -> None:
        here = {k: s for k, s in enumerate(self._subsystems) if s.table == table}
        for_network = values
        if variable in BUILT_IN.get(table, ()):
            for_network = values.copy()
            for subsystem in (s for s in here.values() if s.binding.at_terminals):
                subsystem.ignore(variable, float(values[subsystem.index]))
                for_network[subsystem.index] = math.nan
        super().set(table, variable, for_network, slopes)
        self._switched |= variable in ("connected", "energized", "active")
        if here and (variable == "connected" or variable in Droop._fields):
            self._fleet.disband()
        for k, subsystem in here.items():
            value, unit = float(values[subsystem.index]), subsystem.unit
            slope = 0.0 if slopes is None else float(slopes[subsystem.index])
            if variable.startswith(FMU_PARAMETERS):
                moved = subsystem.binding.moved.get(variable.removeprefix(FMU_PARAMETERS))
                if moved and isinstance(unit, TerminalUnit) and not math.isnan(value):
                    unit.move(moved, value, slope)
            elif subsystem.binding.commanded and variable in UNITS[table].commands:
                self._fleet.command(k, value, slope)
            elif variable == "connected":
                subsystem.connect(bool(value))
            elif table == "gfm" and variable in Droop._fields:
                subsystem.change(variable, value)
        if variable == "connected":
            self._note_breakers()

    def _catch_up(self) -> None:
        if self._changed:
            self._stepper.resume(switched=self._switched)
            self._changed = self._switched = False

    def read(self) -> Floats:
        row = np.empty(len(self.columns))
        with self._explained():
            self._fill(row)
        return row

    def _fill(self, row: Floats) -> None:
        self._catch_up()
        self._stepper.signals_now()
        row[self._network_places] = self._network.read(self._network_variables)
        table = self._fleet.table()
        table[self._off, :2] = 0.0
        table[self._forming, 1] += self._offsets[self._forming_rows]
        table[self._forming, 2] += self._omega_nom
        row[self._unit_places] = table.take(self._cells)
        for runner, places, variables in self._own_outputs:
            row[places] = runner.read(variables)
        if self._added_places:
            row[self._added_places] += self._network.read(self._added_variables)

    def run(self, times: Floats, rows: Floats, end: float) -> None:
        with self._explained():
            self._catch_up()
            for row, time in zip(rows, times.tolist(), strict=True):
                self._stepper.advance(time)
                self._fill(row)
                self.time = max(self.time, time)
            self._stepper.advance(end)
            self.time = max(self.time, end)

    def _describe(self, error: FmuError) -> tuple[str, str]:
        """The network's own words are the best, less their time."""
        when = f"at t = {self._stepper.time:g} s" if self._running else ""
        if error.label == LABEL and error.log:
            return when, re.sub(r"^at t = \S+ s, ", "", error.log[-1].text)
        if stop := self._overrun(error):
            return when, (
                f"{error} Its clock had reached the stop time that it declares, {stop:g} s, and "
                "runs through the warm-up too unless the FMU works before time 0. Export it with a "
                "later stop time, or shorten simulation.stop."
            )
        return when, str(error)

    def _overrun(self, error: FmuError) -> float | None:
        """The stop time that the failed FMU declares, if its clock had come to that."""
        return next((stop for s in self._subsystems if (stop := s.overrun(error.label))), None)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """It also keeps the warnings up to date."""
        try:
            with super()._explained():
                try:
                    yield
                except np.linalg.LinAlgError:
                    raise FmuError("the coupling is singular") from None
        finally:
            of_units = [warning for subsystem in self._subsystems for warning in subsystem.warnings]
            self.warnings = [*of_units, *self._own_warnings, *self._coupling_warning()]

    def _coupling_warning(self) -> list[str]:
        """The coupling's error is of second order in the step, and an FMU's own of first order."""
        if not self._running:
            return []
        stepper, acceptable = self._stepper, max(ACCEPTABLE_ERROR, 2 * self._tolerance)
        if (error := max(stepper.error, stepper.solver_error)) <= acceptable:
            return []
        step = max((unit.step or LONGEST_HOLD for unit in stepper.blind), default=LONGEST_HOLD)
        names = [u.name for u in stepper.blind if (u.step or LONGEST_HOLD) == step] or ["the units"]
        excess = max(math.sqrt(stepper.error / acceptable), stepper.solver_error / acceptable)
        # The advice aims a third lower than it must, as the estimate is rough.
        return [
            f"The coupling error is estimated at {error:.1g} p.u., near t = "
            f"{stepper.error_time:.4g} s, with steps of {step:g} s for {', '.join(names)}. "
            f"fmu.step = {_round_down(0.7 * step / excess):g} would bring it below {acceptable:g}, "
            "if the FMU allows."
        ]

    def close(self) -> None:
        for subsystem in self._subsystems:
            subsystem.close()
        super().close()


def _round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(step))
    return max((k * decade for k in (2, 5) if k * decade <= step), default=decade)
