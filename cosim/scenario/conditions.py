"""The values in force at one moment of a run, as arrays, and the islands that they make."""

import math

import numpy as np

from cosim.scenario import comms, topology
from cosim.scenario.keys import Key
from cosim.scenario.schema import Scenario
from pycontrol.protocol import OFFLINE, Floats, Ints

Field = tuple[str, str]
"""A table and one of its keys."""

_COPIED = {
    "bus": ("g", "b"),
    "line": ("r", "x", "g", "b", "tap", "shift_deg", "connected"),
    "load": ("p", "q", "v_nom", "connected"),
    "gfm": (
        *("r_omega", "r_v", "tau_p", "tau_q", "x_c", "p_set", "q_set", "v_set"),
        *("connected", "communicating"),
    ),
    "gfl": ("p_min", "p_max", "cost_a", "cost_b", "cost_c", "p_set", "connected", "communicating"),
}
_BETAS = ("beta_v", "beta_q")


class Conditions:
    """`conditions["load", "p"]` has a value per load. Booleans are 0 and 1, and no value is NaN.

    The settings of the control table are arrays of one value.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.links = comms.links(scenario)
        self._values: dict[Field, Floats] = {
            (table, key): np.array([getattr(row, key) for row in getattr(scenario, table)], float)
            for table, keys in _COPIED.items()
            for key in keys
        }
        self._values["link", "connected"] = np.ones(len(self.links))
        for key in ("gain", "v_delta", "demand"):
            value = getattr(scenario.control, key)
            self._values["control", key] = np.array(
                [value if isinstance(value, float) else math.nan]
            )
        betas = np.array([scenario.betas(unit) for unit in scenario.gfm])
        self._values |= {("gfm", key): betas[:, k].copy() for k, key in enumerate(_BETAS)}
        self._follows_control = {
            key: np.array([getattr(unit, key) is None for unit in scenario.gfm]) for key in _BETAS
        }
        place = {bus.name: index for index, bus in enumerate(scenario.bus)}
        self.bus_of: dict[str, Ints] = {
            table: np.array([place[row.bus] for row in getattr(scenario, table)], np.intp)
            for table in ("load", "gfm", "gfl")
        }
        self.line_ends: Ints = np.array(
            [
                [place[getattr(line, end)] for line in scenario.line]
                for end in ("from_bus", "to_bus")
            ],
            np.intp,
        )
        self._bus_islands: Ints | None = None

    def __getitem__(self, field: Field) -> Floats:
        return self._values[field]

    def setting(self, key: str) -> float:
        """The gain, v_delta or the demand. NaN is an automatic gain, or the measured demand."""
        return float(self["control", key][0])

    def change(self, key: Key, value: float) -> Field:
        """Set one value. Returns the field whose array holds it."""
        if key.field in _BETAS:
            follows = self._follows_control[key.field]
            if key.index is not None:
                follows[key.index] = False
            if self.scenario.control.enabled:
                self["gfm", key.field][follows if key.index is None else key.index] = value
            return "gfm", key.field
        self[key.table, key.field][key.index or 0] = value
        if key.field == "connected":
            self._bus_islands = None
        return key.table, key.field

    def islands(self, table: str) -> Ints:
        """Each component's island, or OFFLINE where it is disconnected or its island is dark.

        An island is live when it has a connected grid-forming unit.
        """
        if self._bus_islands is None:
            (start, end), closed = self.line_ends, self["line", "connected"]
            labels = topology.islands(len(self.scenario.bus), start, end, closed)
            live = labels[self.bus_of["gfm"][self["gfm", "connected"] != 0]]
            self._bus_islands = np.where(np.isin(labels, live), labels, OFFLINE)
        if table == "bus":
            return self._bus_islands
        on = self[table, "connected"] != 0
        return np.where(on, self._bus_islands[self.bus_of[table]], OFFLINE)

    def live_links(self) -> Ints:
        """The communication links that work, between agents that do."""
        agents = np.concatenate([self["gfm", "communicating"], self["gfl", "communicating"]]) != 0
        return self.links[(self["link", "connected"] != 0) & agents[self.links].all(axis=1)]
