"""What the agents know at a sample: the plant's signals, and the settings in force."""

import math
from typing import Any, TypeVar

import numpy as np

from cosim.components.ratings import NO_LIMIT
from cosim.plant.interface import Controls
from cosim.scenario.columns import Columns
from cosim.scenario.conditions import Conditions
from pycontrol.protocol import (
    NO_METERS,
    OFFLINE,
    Floats,
    GflUnits,
    GfmUnits,
    Measurements,
    Meters,
)

_T = TypeVar("_T")
_KEYS = {
    "gfm": ("r_v", "beta_v", "beta_q", "p_set", "q_set", "v_set"),
    "gfl": ("cost_a", "cost_b", "cost_c", "p_set"),
}


class Sensors:
    """An array that it gives never changes, and may serve many samples. Do not write to one."""

    def __init__(self, conditions: Conditions, columns: Columns) -> None:
        self._conditions, self._columns = conditions, columns
        self._nominal = math.tau * conditions.scenario.system.frequency_hz
        places = np.arange(len(columns))
        self._gfm, self._gfl = (
            np.array(
                [
                    *(places[columns[table, signal]] for signal in signals),
                    places[columns["bus", "V"]][conditions.bus_of[table]],
                ]
            )
            for table, signals in (("gfm", ("V", "P", "Qavg", "omega")), ("gfl", ("P",)))
        )
        self._stores = any(len(columns.extra(table, "soc")[0]) for table in _KEYS)
        self.follow_conditions()

    def follow_conditions(self) -> None:
        """Call it after each change of the conditions, but for a linear profile's."""
        conditions, control = self._conditions, self._conditions.scenario.control
        gfm, gfl = (
            {key: conditions[table, key].copy() for key in keys}
            | {"soc": np.full(len(conditions.commanded[table]), np.nan)}
            for table, keys in _KEYS.items()
        )
        gfm["v_set"] += conditions.v_shift * bool(conditions.equipped)
        self._forming = (
            gfm
            | droop_settings(conditions)
            | {
                "island": conditions.islands("gfm"),
                "commanded": conditions.commanded["gfm"].copy(),
                "omega_shift": conditions.omega_shift.copy(),
                "v_shift": conditions.v_shift.copy(),
            }
        )
        # A grid-following unit that takes no P* is, to the dispatch, a part of the load.
        islands = np.where(conditions.commanded["gfl"], conditions.islands("gfl"), OFFLINE)
        self._following = gfl | {"island": islands}
        for values in (*self._forming.values(), *self._following.values()):
            values.flags.writeable = False
        self._common = {
            key: conditions.setting(key) for key in ("v_delta", "gain", "hold_below")
        } | {
            "links": conditions.live_links(),
            "period": control.hold + control.ramp,
            "failed": tuple(np.flatnonzero(~conditions.communicating()).tolist()),
        }

    def measure(self, row: Floats, controls: Controls, time: float) -> Measurements:
        """From a row of the plant's signals."""
        conditions, columns = self._conditions, self._columns
        forming, following = row[self._gfm], row[self._gfl]
        gfm = {"V": forming[0], "P": forming[1], "Qavg": forming[2], "V_bus": forming[4]}
        gfm["slip"], gfm["u"] = forming[3] - self._nominal, controls.u
        gfl = {"P": following[0], "V_bus": following[1], "P_ref": controls.P_ref}
        if self._stores:
            gfm["soc"], gfl["soc"] = (columns.spread(row, table, "soc") for table in _KEYS)
        if conditions.equipped:
            gfm["p_min"], gfm["p_max"] = conditions.power_limits("gfm", gfm.get("soc"))
        gfl["p_min"], gfl["p_max"] = conditions.power_limits("gfl", gfl.get("soc"))
        demand = conditions.setting("demand")
        now = {
            "time": time,
            "gfm": _made(GfmUnits, self._forming | gfm),
            "gfl": _made(GflUnits, self._following | gfl),
            "demand": None if math.isnan(demand) else demand,
            "meters": _meters(conditions, columns, row)
            if conditions.scenario.utility
            else NO_METERS,
        }
        return _made(Measurements, self._common | now)


def _made(kind: type[_T], fields: dict[str, Any]) -> _T:
    """A frozen dataclass's own `__init__` would take longer than all the measuring."""
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", fields)
    return made


def droop_settings(conditions: Conditions) -> dict[str, np.ndarray]:
    """What the rivals of ADMM read of the grid-forming units, beside the measurements."""
    count = len(conditions.scenario.gfm)
    low, high = np.full(count, -NO_LIMIT), np.full(count, NO_LIMIT)
    rating, limited = np.full(count, np.nan), np.zeros(count, bool)
    if conditions.equipped:
        low, high = conditions.power_limits("gfm")
        rating = np.where(
            conditions["gfm", "rating"] < NO_LIMIT, conditions["gfm", "rating"], rating
        )
        for key in ("q_min", "q_max", "e_min", "e_max"):
            limited |= np.abs(conditions["gfm", key]) < NO_LIMIT
    weight_v, weight_q = conditions.weights()
    return {
        "omega_offset": conditions.omega_offset.copy(),
        "r_omega": conditions["gfm", "r_omega"].copy(),
        "p_min": low,
        "p_max": high,
        "rating": rating,
        "limited": limited.astype(float),
        "weight_v": weight_v,
        "weight_q": weight_q,
    }


def _meters(conditions: Conditions, columns: Columns, row: Floats) -> Meters:
    buses = conditions.bus_of["utility"]
    across = row[columns["utility", "delta"]] - row[columns["bus", "angle"]][buses]
    return Meters(
        P=row[columns["utility", "P"]].copy(),
        Q=row[columns["utility", "Q"]].copy(),
        p_set=conditions["utility", "p_set"].copy(),
        slip=math.tau * columns.spread(row, "utility", "slip"),
        angle=np.angle(np.exp(1j * across)),
        voltage=conditions["utility", "v"] - row[columns["bus", "V"]][buses],
        connected=conditions.connected("utility"),
        synchronise=conditions["utility", "synchronise"] != 0,
        island=conditions.islands("bus")[buses],
    )
