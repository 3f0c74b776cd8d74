"""The values in force at one moment of a run, as arrays, and the islands that they make."""

import math
from operator import attrgetter

import numpy as np

from cosim.components import AGENTS, KINDS, UNITS
from cosim.components.external import FMU_PARAMETERS, PARAMETERS, given_number
from cosim.components.ratings import TAPER
from cosim.components.terminals import commanded
from cosim.scenario import comms, topology
from cosim.scenario.equipment import equipped
from cosim.scenario.keys import Key
from cosim.scenario.memo import once
from cosim.scenario.tables import BETAS, MODES, Tables, settable
from cosim.scenario.timeline import moved_keys
from pycontrol.protocol import OFFLINE, Bools, Floats, Ints

Field = tuple[str, str]
"""A table, and one of its keys or of its Modelica variables."""
Values = dict[Field, Floats]

ENERGIZED = ("bus", "energized")
FAULTED = ("fault", "active")
SOURCES = ("gfm", "utility", "machine")
"""The tables whose `delta` can be an island's angle reference."""
_SETTINGS = [key for key in settable("events")["control"] if key not in BETAS]


@once
def _gathered(scenario: Tables) -> tuple[Values, dict[str, Ints]]:
    """The components' keys that the plant or an event may use, and their buses, as arrays."""
    values, buses, has_equipment = {}, {}, bool(equipped(scenario))
    place = {bus.name: index for index, bus in enumerate(scenario.bus)}
    for table, kind in KINDS.items():
        rows = getattr(scenario, table)
        for key, spec in kind.keys.items():
            if (key in kind.variables or spec.set_by) and (has_equipment or not spec.equipment):
                given = np.array(list(map(attrgetter(key), rows)), float)
                values[table, key] = np.where(np.isnan(given), spec.unset, given)
        if kind.pins:
            numbers = [[place[getattr(row, key)] for row in rows] for key in kind.pins]
            buses[table] = np.array(numbers, np.intp)
            buses[table].flags.writeable = False
    return values, buses


class Conditions:
    """`conditions["load", "p"]` has a value per load. Booleans are 0 and 1, and NaN is unset.

    The settings of the control table are arrays of one value.
    """

    def __init__(self, scenario: Tables) -> None:
        self.scenario = scenario
        self.links = comms.links(scenario)
        self.values: Values = {("link", "connected"): np.ones(len(self.links))}
        self.variables: dict[Field, tuple[Field, float]] = {}
        """For each Modelica variable that follows a key, that key and the factor on it."""
        self.equipped = equipped(scenario)
        given_values, self.buses = _gathered(scenario)
        """For each table, the components' buses, with a row per pin."""
        self.values |= {field: values.copy() for field, values in given_values.items()}
        for table, key in given_values:
            kind = KINDS[table]
            if key in kind.variables and (
                getattr(scenario, table) or kind.plain or not kind.classes
            ):
                self.variables[table, kind.variables[key]] = (table, key), kind.keys[key].scale
        if not self.equipped:  # only the agents know these
            del self.variables["gfl", "p_min"], self.variables["gfl", "p_max"]
        self.bus_of = {table: buses[0] for table, buses in self.buses.items() if len(buses) == 1}
        for key in _SETTINGS:
            value = getattr(scenario.control, key)
            self.values["control", key] = np.array(
                [value if isinstance(value, float) else math.nan]
            )
        np.nan_to_num(self["control", "hold_below"], copy=False)
        self.commanded = {
            table: np.array([commanded(unit) for unit in getattr(scenario, table)], bool)
            for table in UNITS
        }
        """Which units have a secondary input."""
        self._follows_control = {key: np.isnan(self["gfm", key]) for key in BETAS}
        betas = np.array([scenario.betas(unit) for unit in scenario.gfm]).reshape(-1, 2)
        self.values |= {("gfm", key): betas[:, k].copy() for k, key in enumerate(BETAS)}
        given = np.array([scenario.given_betas(unit) for unit in scenario.gfm]).reshape(-1, 2)
        self.values |= {("given", key): given[:, k].copy() for k, key in enumerate(BETAS)}
        np.nan_to_num(self["utility", "frequency_hz"], copy=False, nan=scenario.system.frequency_hz)
        self.values[FAULTED] = np.zeros(len(scenario.fault))
        self.variables |= {FAULTED: (FAULTED, 1.0)} if scenario.fault else {}
        self.omega_shift, self.v_shift = np.zeros((2, len(scenario.gfm)))
        """What a reconnection adds to each grid-forming unit's frequency and v_set."""
        self.omega_offset = np.zeros(len(scenario.gfm))
        """What the secondary control adds to that frequency."""
        self._add_device_inputs()
        self._bus_islands: Ints | None = None

    def _add_device_inputs(self) -> None:
        """Those that move. NaN is a device that has its class's default, or no such input."""
        if any(getattr(self.scenario, table) for table, kind in KINDS.items() if not kind.classes):
            for table, _, key in moved_keys(self.scenario):
                if key.startswith((PARAMETERS, FMU_PARAMETERS)):
                    given = [given_number(row, key) for row in getattr(self.scenario, table)]
                    self.values[table, key] = np.array(given)
                    # An FMU's input keeps its prefix, so that no variable of the network has it.
                    self.variables[table, key.removeprefix(PARAMETERS)] = (table, key), 1.0

    def __getitem__(self, field: Field) -> Floats:
        return self.values[field]

    def setting(self, key: str) -> float:
        """The gain, v_delta or the demand. NaN is an automatic gain, or the measured demand."""
        return float(self["control", key][0])

    def change(self, key: Key, value: float) -> Field:
        """Set one value. Returns the field whose array holds it."""
        if key.field in BETAS and key.table in ("gfm", "control"):
            follows = self._follows_control[key.field]
            if key.index is not None:
                follows[key.index] = False
            control, units = self.scenario.control, follows if key.index is None else key.index
            if control.enabled:
                self["given" if control.offsets else "gfm", key.field][units] = value
                self["gfm", key.field][~self.commanded["gfm"]] = 0.0
            return "gfm", key.field
        if key[::2] == ("utility", "connected") and value > self["utility", "connected"][key.index]:
            self["utility", "synchronise"][key.index] = 0.0  # it has served its purpose
        self[key.table, key.field][key.index or 0] = value
        if key.field == "connected":
            self._bus_islands = None
        return key.table, key.field

    def plant_values(self) -> Values:
        """The plant's parameters and inputs, apart from the commands, by their Modelica names."""
        values = {field: self[key] * scale for field, (key, scale) in self.variables.items()}
        for table, kind in KINDS.items():
            for variable, key in kind.from_system.items() if getattr(self.scenario, table) else ():
                count = len(getattr(self.scenario, table))
                values[table, variable] = np.full(count, getattr(self.scenario.system, key))
        values["gfm", "p_set"] += (self.omega_shift + self.omega_offset) / self["gfm", "r_omega"]
        if self.scenario.utility:
            values["gfm", "v_set"] += self.v_shift
        return values | self.supplied(self.islands("bus") != OFFLINE)

    def supplied(self, energised: Bools) -> Values:
        """The buses' state, and the breakers that open with it: power needs a voltage."""
        return {ENERGIZED: energised.astype(float)} | {
            (table, "connected"): self[table, "connected"] * energised[self.bus_of[table]]
            for table, kind in KINDS.items()
            if kind.needs_supply
        }

    def connected(self, table: str) -> Bools:
        closed = self.values.get((table, "connected"))
        return np.ones(len(getattr(self.scenario, table)), bool) if closed is None else closed != 0

    def networks(self) -> Ints:
        """A label per bus, equal where closed branches join buses."""
        closed = (buses[:, self.connected(table)] for table, buses in self.buses.items())
        start, end = np.hstack([(buses[:-1].ravel(), buses[1:].ravel()) for buses in closed])
        return topology.islands(len(self.scenario.bus), start, end, np.ones(len(start)))

    def islands(self, table: str) -> Ints:
        """Each component's island, or OFFLINE where it is disconnected or de-energised.

        An island is energised when something that forms a voltage is connected to it.
        """
        if self._bus_islands is None:
            labels = self.networks()
            forming = (name for name, kind in KINDS.items() if kind.forms_voltage)
            sources = np.concatenate(
                [self.buses[name][0][self.connected(name)] for name in forming]
            )
            self._bus_islands = np.where(np.isin(labels, labels[sources]), labels, OFFLINE)
        if table == "bus":
            return self._bus_islands
        return np.where(self.connected(table), self._bus_islands[self.buses[table][0]], OFFLINE)

    def power_limits(self, table: str, soc: Floats | None = None) -> tuple[Floats, Floats]:
        """p_min and p_max of some units as these charges allow, or else those at the start."""
        low, high = self[table, "p_min"], self[table, "p_max"]
        if not self.equipped or not (stores := self[table, "energy"] > 0).any():
            return low.copy(), high.copy()
        soc = self[table, "soc"] if soc is None else soc
        left, room = soc - self[table, "soc_min"], self[table, "soc_max"] - soc
        high = np.minimum(high, high * np.where(stores, np.clip(left / TAPER, 0, 1), 1))
        low = np.maximum(low, low * np.where(stores, np.clip(room / TAPER, 0, 1), 1))
        return np.minimum(low, np.maximum(high, 0)), np.maximum(high, np.minimum(low, 0))

    def angle_references(self, forming: Bools, *, utilities: bool = True) -> Ints:
        """For each bus, the first of these grid-forming units in its island, or -1.

        The connected utilities and then the machines follow, and are numbered on from the units.
        """
        islands = self.islands("bus")
        others = [self.connected(table) & utilities for table in SOURCES[1:]]
        units = np.flatnonzero(np.concatenate([forming, *others]))
        buses = np.concatenate([self.bus_of[table] for table in SOURCES])
        labels, first = np.unique(islands[buses[units]], return_index=True)
        of_island = np.full(len(islands) + 1, -1)  # the last place is OFFLINE's
        of_island[labels] = units[first]
        return of_island[islands]

    def weights(self) -> tuple[Floats, Floats]:
        """How much the given betas ask for regulation and for sharing: 1 + beta, or 0 at -0.999."""
        table, least = "given" if self.scenario.control.offsets else "gfm", 1 + MODES["sharing"][0]
        v, q = (np.maximum(np.abs(1 + self[table, key]) - least, 0) / (1 - least) for key in BETAS)
        return v, q

    def communicating(self) -> Bools:
        return np.concatenate([self[table, "communicating"] for table in AGENTS]) != 0

    def live_links(self) -> Ints:
        """The communication links that work, between agents that do."""
        agents = self.communicating()
        return self.links[(self["link", "connected"] != 0) & agents[self.links].all(axis=1)]
