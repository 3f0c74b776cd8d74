"""A unit or a device that runs outside the network's FMU: its place and its settings."""

import math
from dataclasses import replace
from functools import cached_property

from cosim.components.terminals import EQUIVALENTS
from cosim.fmi.errors import FmuError
from cosim.fmi.variables import Settings
from cosim.plant.equilibrium import OperatingPoint
from cosim.plant.subsystems.binding import LONGEST_HOLD, Binding
from cosim.plant.subsystems.initialisation import FORGETFUL, AtRest, Initialisation, Start
from cosim.plant.subsystems.laws import Droop, FollowingLaw, FormingLaw, Law, NortonLaw
from cosim.plant.subsystems.terminal import OPEN, TerminalUnit
from cosim.plant.subsystems.terminal_probe import Findings, Setting, probe
from cosim.plant.subsystems.terminal_start import TerminalInitialisation
from cosim.plant.subsystems.unit import Unit
from cosim.scenario.conditions import Conditions
from pycontrol.protocol import OFFLINE

_VOLTAGE_NUDGE = 0.01  # p.u.; both nudges stand out from noise, and stay clear of limits
_POWER_NUDGE = 0.05  # of the unit's range
_OF_VOLTAGE = ("r_v", "q_set", "v_set", "tau_q")  # the keys that reach an FMU through its command
BUILT_IN = {
    "gfm": ("p_min", "p_max", "q_min", "q_max", "e_min", "e_max", "i_max", "x_c"),
    "gfl": ("q_set", "i_max"),
}
"""The keys that act in our power stage. An FMU with terminals has its own."""


class Subsystem:
    """`begin` starts its worker process, which `warm_up` then waits for. It may begin again.

    Given its FMU's `states` at the point, it needs no time on its own, and starts on `release`.
    """

    def __init__(
        self,
        table: str,
        index: int,
        binding: Binding,
        conditions: Conditions,
        point: OperatingPoint,
        states: Settings | None = None,
    ) -> None:
        self.table, self.index, self.binding = table, index, binding
        self.connected = bool(conditions.islands(table)[index] != OFFLINE)
        # A tripped grid-forming unit stands by, which the point knows nothing of.
        self.warms_up = states is None or (table == "gfm" and not self.connected)
        self._states, self._controls = states or (), point.controls
        bus = conditions.bus_of[table][index]
        self._bus_voltage = float(point.signals["bus", "V"][bus])
        self.bus_angle = float(point.signals["bus", "angle"][bus])
        self._signals = [
            self._bus_voltage if key == "V_bus" else float(point.signals[table, key][index])
            for key in binding.signals
            if key not in ("v_re", "v_im")
        ]
        self._declared, self._unheard = {}, dict[str, None]()
        self._law: Law = NortonLaw() if binding.at_terminals else FollowingLaw()
        self._level = self._idle = self._nudge = 0.0
        if table == "gfm":
            keys = Droop(*(float(conditions[table, key][index]) for key in Droop._fields))
            self._law = FormingLaw(keys, keys, takes_offset="V_offset" in binding.table.signals)
            self._declared = keys._asdict()
            self._level = float(point.signals[table, "V"][index])
            self._idle, self._nudge = keys.v_set, _VOLTAGE_NUDGE
        elif table == "gfl":
            low, high = (float(conditions[table, key][index]) for key in ("p_min", "p_max"))
            self._level = self._idle = float(point.signals[table, "P"][index])
            self._nudge = _POWER_NUDGE * min(high - low, 10.0)  # the range may be unbounded
            self._nudge *= -1 if self._idle > (low + high) / 2 else 1  # away from the nearer limit
        self._nudge *= binding.commanded
        self._conditions = conditions
        own = BUILT_IN.get(table, ()) if binding.at_terminals else ()
        self._built_in = {key: float(conditions[table, key][index]) for key in own}
        self._initialisation: Initialisation | AtRest | None = None

    def begin(self, start: Start) -> None:
        self._start = start
        if not self.warms_up:
            self._initialisation = None
        elif self.binding.at_terminals:
            self._initialisation = TerminalInitialisation(
                self._findings, self._law, self._idle, start, self._bus_voltage or 1.0
            )
        else:
            self._initialisation = Initialisation(self.binding, self._law, self._idle, start)

    @cached_property
    def _findings(self) -> Findings:
        setting = Setting(self._bus_voltage or 1.0, self._idle, self._nudge)
        if isinstance(law := self._law, FormingLaw):
            x_c, i_max = (float(self._conditions["gfm", k][self.index]) for k in ("x_c", "i_max"))
            command = (law.keys.offset_for if law.takes_offset else law.keys.u_for)(self._idle, 0.0)
            setting = Setting(self._idle, command, x_c=x_c, i_max=i_max)
        return probe(self.binding, setting, self._start.tolerance, self._start.time)

    @property
    def unit(self) -> Unit:
        assert self._initialisation
        return self._initialisation.unit

    @property
    def warnings(self) -> list[str]:
        if not self._initialisation:
            return []
        name = self.unit.name
        found = [f"{name}: its FMU: {text}." for text in self.unit.runner.warnings]
        if self.unit.forgetful:
            found.append(
                f"{name}: its FMU's {FORGETFUL} any more. That showed only during the run, so the "
                "rows before may be wrong. Have its saved state completed, or its "
                "canGetAndSetFMUstate set to false."
            )
        found += [
            f"{name}: the change of {key} during the run does not reach its FMU, and has no effect."
            for key in self._unheard
        ]
        return [*self._initialisation.warnings, *found]

    def equivalent(self) -> dict[str, float]:
        """The inputs with which the circuit that stands for its terminals starts."""
        unit = self.unit
        assert isinstance(unit, TerminalUnit)
        admittance, equivalent = unit.circuit.admittance, EQUIVALENTS[self.table]
        settings = zip(
            equivalent.settings, (admittance.real, admittance.imag, unit.limit), strict=False
        )
        turn = {"delta_offset": 0.0 if self.table == "gfm" else self.bus_angle}
        return dict(settings) | dict(zip(equivalent.driven, unit.outputs(), strict=False)) | turn

    def overrun(self, label: str) -> float | None:
        """Its FMU's declared stop time, if it has this label and its clock has come so far."""
        stop = self.binding.fmu.description.default_stop
        if not (stop and self._initialisation) or self.unit.runner.label != label:
            return None
        return stop if self.unit.reaching >= stop * (1 - 1e-9) else None

    def dead_end(self, end: float) -> float | None:
        """Its FMU's declared stop time, if the warm-up makes a run to `end` fail there.

        Most FMUs only suggest that time, so an instance that is then dropped tries to pass it.
        """
        unit, stop = self.unit, self.binding.fmu.description.default_stop
        if not (stop and end < stop < end + unit.origin):
            return None
        h, inputs = unit.step or LONGEST_HOLD, unit.last_steps[-1][1]
        with unit.binding.runner(self._start.tolerance, 0.0, plain=True) as runner:
            try:
                runner.start(inputs)
                runner.advance([(k * h, inputs, None) for k in range(1, math.ceil(stop / h) + 3)])
            except FmuError:
                return stop
        return None

    def warm_up(self, omega_nom: float) -> None:
        """Bring it to steady state on its own, at the operating point."""
        assert isinstance(self._initialisation, Initialisation)
        self._initialisation.start(omega_nom, self._nudge)
        if self.connected or self.table == "gfl":
            self._initialisation.load(self._signals, self._level)

    def release(self, time: float) -> None:
        """Wait until a time, and then obey a command, which at first keeps it where it is."""
        if isinstance(self._initialisation, Initialisation):
            self._initialisation.wait(time)
            unit = self.unit
            unit.time = time
            if self.binding.commanded:
                assert unit.law.held is not None
                unit.command = unit.law.command_for(unit.law.held, unit.state)
        else:
            commands = self._controls.u if self.table == "gfm" else self._controls.P_ref
            self._initialisation = AtRest(self.binding, self._law, self._start, time)
            self._initialisation.start(self._states, self._signals, float(commands[self.index]))
        self.connect(self.connected)

    def connect(self, connected: bool) -> None:
        """A tripped grid-forming unit stands by: P = p_set, Q = 0, and V is held at v_set."""
        unit = self.unit
        self.connected = unit.connected = connected
        if connected or not isinstance(unit.law, FormingLaw):
            unit.standby = ()
            unit.hold(None)
            return
        keys = unit.law.keys
        # A vendor's loop on V_bus would wind up against a bus that it no longer drives.
        count = 2 if self.binding.ours else unit.n_signals
        at_bus = OPEN if unit.at_terminals else (keys.v_set,)
        unit.standby = (keys.p_set, 0.0, *at_bus)[:count]
        unit.hold(keys.v_set)

    def change(self, key: str, value: float) -> None:
        """Change a droop key. An FMU of ours is told; for any other, the law adds the change."""
        unit, law = self.unit, self.unit.law
        assert isinstance(law, FormingLaw)
        if self._declared[key] == value:
            return
        self._declared[key] = value
        if key in _OF_VOLTAGE and not self.binding.commanded:
            self._unheard[key] = None
            return
        keys, own = law.keys._replace(**{key: value}), law.own
        variable = self.binding.fmu.description.variables.get(key) if self.binding.ours else None
        if variable and (variable.causality == "input" or variable.variability == "tunable"):
            unit.runner.assign([(variable, value)])
            own = keys if own is law.keys else own._replace(**{key: value})
        unit.law = replace(law, keys=keys, own=own)
        self.connect(self.connected)

    def ignore(self, key: str, value: float) -> None:
        """Note a change of a key that only the FMU itself could act on."""
        if value != self._built_in[key]:
            self._unheard[key] = None

    def close(self) -> None:
        if self._initialisation:
            self.unit.runner.close()
