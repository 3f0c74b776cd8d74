"""What happens to the equipment: overloads, pole slips, empty batteries and lost balance."""

import math
from typing import Any

import numpy as np

from cosim.components import UNITS
from cosim.components.ratings import TAPER
from cosim.messages import listed, shown
from cosim.plant.interface import VOLTAGE_RANGE
from cosim.scenario.columns import Columns
from cosim.scenario.conditions import FAULTED, Conditions
from pycontrol.protocol import OFFLINE, Floats

Incident = dict[str, Any]
"""An entry of summary["incidents"]: its `kind`, `name`, `time` and `text`, and its figures."""

_NOUNS = {"gfm": "unit", "gfl": "unit", "load": "load", "utility": "utility", "machine": "machine"}
_SOURCES = ("utility", "gfm", "machine")
_MACHINE_DROOP = 0.05  # the usual one, by which a machine is weighed against the GFM units
_OFF_SPEED = 0.05  # of nominal; turbines trip within seconds beyond it
_SPENT = 0.1 * TAPER  # from the charge's limit, at which a tenth of the power is left
_BEYOND = 1e-4  # p.u. past a limit; the solver's error is far less
_HELD = 32  # rows are digested in blocks, as each pass has a fixed cost
_NEARLY = 0.999
_COLLAPSED = 0.7  # p.u.; below every grid code's range for continuous operation
_SHORTEST_OVERLOAD = 1e-6  # s; the timers' noise


def incident(
    kind: str, table: str, name: str, time: float, text: str, **figures: float
) -> Incident:
    time = round(float(time), 6)
    sentence = f"At t = {time:g} s {_NOUNS[table]} {shown(name)} {text}."
    return {"kind": kind, "name": name, "time": time, "text": sentence, **figures}


class Monitor:
    """It sees every output row, and the plant before and after each instant of the master's."""

    def __init__(self, conditions: Conditions, columns: Columns, start: Floats) -> None:
        self._conditions, self._columns, self._scenario = conditions, columns, conditions.scenario
        self._last, self._untied, self._surge = start, False, ""
        self._held: list[tuple[Floats, Floats]] = []
        self._first_time: dict[tuple[str, str, int], float] = {}
        self._peaks = {table: np.zeros(len(getattr(self._scenario, table))) for table in UNITS}
        self._deficit: tuple[float, str] | None = None
        # The angles: of each source, then of each PLL.
        places, plls = np.arange(len(columns)), columns.extra("gfl", "theta")
        self._turning = [
            *((t, k) for t in _SOURCES for k in range(len(getattr(self._scenario, t)))),
            *(("gfl", int(k)) for k in plls[0]),
        ]
        self._angles = np.concatenate([*(places[columns[t, "delta"]] for t in _SOURCES), plls[1]])
        buses = [conditions.bus_of[table][k] for table, k in self._turning]
        self._origins = start[columns["bus", "angle"]][buses]
        self._slips = np.zeros(len(buses), int)
        self.follow_topology(start)

    def follow_topology(self, row: Floats) -> None:
        """An island's angle is its first utility's, or else the median of its other sources'."""
        self._digest()
        of_table = {table: self._conditions.islands(table) for table in ("gfl", *_SOURCES)}
        labels = np.array([of_table[table][k] for table, k in self._turning])
        n, strengths = len(self._scenario.utility), 1 / self._conditions["gfm", "r_omega"]
        droop = _MACHINE_DROOP * math.tau * self._scenario.system.frequency_hz
        strengths = np.append(strengths, self._conditions["machine", "rating"] / droop)
        self._islands = []
        for label in np.unique(labels[labels != OFFLINE]):
            members = np.flatnonzero(labels == label)
            leaders = members[:1] if members[0] < n else members[members < n + len(strengths)]
            self._islands.append((members, leaders, np.append(np.ones(n), strengths)[leaders]))
        self._turns = self._whole_turns(row[None])[0]
        self._untied = any(leaders[0] >= n for _, leaders, _ in self._islands)

    def _whole_turns(self, rows: Floats) -> Floats:
        angles, turns = (
            rows[:, self._angles] - self._origins,
            np.zeros((len(rows), len(self._slips))),
        )
        for members, leaders, weights in self._islands:
            order = np.argsort(angles[:, leaders], axis=1)
            middle = (np.cumsum(weights[order], axis=1) >= weights.sum() / 2).argmax(axis=1)
            each = np.arange(len(rows))
            common = angles[each, leaders[order[each, middle]]]
            turns[:, members] = np.rint((angles[:, members] - common[:, None]) / math.tau)
        return turns

    def add(self, times: Floats, rows: Floats) -> None:
        """Rows of the plant, under the present topology."""
        if len(rows) and np.isfinite(rows).all():
            self._held.append((times.copy(), rows.copy()))
            self._last = self._held[-1][1][-1]
        if len(rows) > _HELD or len(self._held) > _HELD:
            self._digest()

    def _digest(self) -> None:
        if not self._held:
            return
        (times, rows), self._held = map(np.concatenate, zip(*self._held, strict=True)), []
        turns = self._whole_turns(rows)
        slips = np.abs(np.diff(turns, axis=0, prepend=self._turns[None]))
        self._turns, self._slips = turns[-1], self._slips + slips.sum(axis=0).astype(int)
        for k in np.flatnonzero(slips.any(axis=0)):
            self._note(("pole_slip", *self._turning[k]), times, slips[:, k] > 0)
        for table in UNITS:
            self._follow_units(table, times, rows)
        voltages = rows[:, self._columns["bus", "V"]]
        for row, bus in np.argwhere(voltages > VOLTAGE_RANGE[1])[: not self._surge]:
            self._surge = (
                f"at t = {times[row]:g} s, bus {shown(self._scenario.bus[bus].name)} was driven to "
                f"{voltages[row, bus]:.3g} p.u., as nothing could take the current that flowed in"
            )

    def _follow_units(self, table: str, times: Floats, rows: Floats) -> None:
        conditions, (having, places) = self._conditions, self._columns.extra(table, "I")
        loading = rows[:, places] / conditions[table, "rating"][having]
        self._peaks[table][having] = np.maximum(self._peaks[table][having], loading.max(axis=0))
        for k in np.flatnonzero((loading > 1).any(axis=0)):
            self._note(("overload", table, having[k]), times, loading[:, k] > 1)
        having, places = self._columns.extra(table, "soc")
        left = rows[:, places] - conditions[table, "soc_min"][having]
        room = conditions[table, "soc_max"][having] - rows[:, places]
        for kind, spent in (("empty", left < _SPENT), ("full", room < _SPENT)):
            for k in np.flatnonzero(spent.any(axis=0)):
                self._note((kind, table, having[k]), times, spent[:, k])

    def _note(self, what: tuple[str, str, int], times: Floats, when: np.ndarray) -> None:
        self._first_time.setdefault(what, float(times[when.argmax()]))

    def incidents(self, end: float) -> list[Incident]:
        """All but the relays' actions."""
        self._digest()
        found = []
        for table in UNITS:
            seconds = self._columns.spread(self._last, table, "overloaded")
            for k in np.flatnonzero(seconds > _SHORTEST_OVERLOAD).tolist():
                own = getattr(self._scenario, table)[k]
                time = self._first_time.get(("overload", table, k), end)
                peak, duration = max(float(self._peaks[table][k]), 1.0), round(float(seconds[k]), 6)
                text = (
                    f"was overloaded: its current reached {peak:.3g} times its rating, and was "
                    f"above it for {duration:.3g} s in all"
                )
                found.append(
                    incident("overload", table, own.name, time, text, peak=peak, duration=duration)
                )
        for (kind, table, k), time in self._first_time.items():
            name = getattr(self._scenario, table)[k].name
            if kind == "pole_slip":
                count = int(self._slips[self._turning.index((table, k))])
                what = "lost the lock of its PLL" if table == "gfl" else "lost synchronism"
                text = f"{what}, and slipped {count} pole{'s' * (count > 1)}"
                found.append(incident(kind, table, name, time, text, count=count))
            elif kind != "overload":
                found.append(incident(kind, table, name, time, f"had its battery {kind}"))
        return found

    def follow_balance(self, row: Floats, time: float) -> None:
        """Note since when an island has asked more of its units than all of them can give."""
        text = ""
        if self._untied:
            low, high = self._limits(row, "gfm")
            P = row[self._columns["gfm", "P"]]
            sides = [1] * bool((high < P).any()) + [-1] * bool((low > P).any())
            text = next(filter(None, (self._imbalance(row, side) for side in sides)), "")
        since = self._deficit[0] if self._deficit else time
        self._deficit = (since, text) if text else None

    def _limits(self, row: Floats, table: str) -> tuple[Floats, Floats]:
        return self._conditions.power_limits(table, self._columns.spread(row, table, "soc"))

    def _imbalance(self, row: Floats, side: int) -> str:
        conditions, columns = self._conditions, self._columns
        beyond, islands = {}, {table: conditions.islands(table) for table in (*UNITS, "utility")}
        for table in UNITS:
            limit = self._limits(row, table)[side > 0]
            beyond[table] = side * (row[columns[table, "P"]] - limit)
        backed = {OFFLINE, *islands["utility"], *conditions.islands("machine")}
        for label in set(islands["gfm"][beyond["gfm"] > 0]) - backed:
            excess = beyond["gfm"][islands["gfm"] == label].sum()
            if self._scenario.control.enabled:
                excess += np.minimum(beyond["gfl"][islands["gfl"] == label], 0).sum()
            if excess > _BEYOND:
                names = [
                    shown(self._scenario.gfm[k].name)
                    for k in np.flatnonzero(islands["gfm"] == label)
                ]
                island = f"the island of {listed(names, most=6)}"
                if side < 0:
                    return (
                        f"{island} has {excess:.3g} p.u. more power than its units' p_min lets "
                        "them take, so the limiters push its frequency up without end"
                    )
                return (
                    f"{island} is overloaded: its load is {excess:.3g} p.u. above its units' "
                    "p_max, so the limiters pull its frequency down without end. Give loads a "
                    "shed_hz, or add capacity"
                )
        return ""

    def saturation(self) -> str:
        """The islands whose voltage or frequency nothing formed any more, in the last row."""
        conditions, row = self._conditions, self._last
        islands, current = conditions.islands("gfm"), self._columns.spread(row, "gfm", "I")
        left = self._columns.spread(row, "gfm", "soc") - conditions["gfm", "soc_min"]
        spent = np.flatnonzero((left < _SPENT) & (islands != OFFLINE))
        if len(spent) and (overload := self._imbalance(row, 1)):
            names = [shown(self._scenario.gfm[k].name) for k in spent]
            return f"the battery of {listed(names, most=6)} was empty, and so {overload}"
        full = (current > _NEARLY * conditions["gfm", "i_max"]) & (islands != OFFLINE)
        names = [shown(self._scenario.gfm[k].name) for k in np.flatnonzero(full)]
        return (
            f"{listed(names, most=6)} had reached i_max, and a unit at its current limit no longer "
            "holds the voltage or its synchronism. Lower the load, or add capacity"
        ) * bool(names)

    def collapse(self) -> list[str]:
        """A warning, if the run ends at a low voltage that neither a fault nor a utility makes."""
        conditions, V = self._conditions, self._last[self._columns["bus", "V"]]
        V = np.where(conditions.islands("bus") != OFFLINE, V, np.inf)
        sagging = (conditions["utility", "v"] < _COLLAPSED) & conditions.connected("utility")
        if V.min() >= _COLLAPSED or conditions[FAULTED].any() or sagging.any():
            return []
        bus = shown(self._scenario.bus[int(V.argmin())].name)
        return [f"The voltage has collapsed: at the end, bus {bus} is at {V.min():.3f} p.u."]

    def off_speed(self) -> list[str]:
        """A warning, if the run ends with machines at a speed that their relays would not allow."""
        nominal = self._scenario.system.frequency_hz
        hz = self._last[self._columns["machine", "omega"]] / math.tau
        off = (abs(hz / nominal - 1) > _OFF_SPEED) & self._conditions.connected("machine")
        found = [
            f"{shown(self._scenario.machine[k].name)} at {hz[k]:.4g} Hz"
            for k in np.flatnonzero(off)
        ]
        return [
            "The run ends with machines far from nominal speed, where their models do not hold "
            f"and real ones would have tripped: {listed(found, most=4)}."
        ] * bool(found)

    def runaway(self, end: float) -> str:
        """An absurd voltage, or an imbalance that stands at the end and has outlasted a sample."""
        self._digest()
        if self._surge:
            return self._surge
        control = self._scenario.control
        if self._deficit and end - self._deficit[0] >= control.hold + control.ramp:
            return f"since t = {self._deficit[0]:.4g} s {self._deficit[1]}"
        return ""
