"""The plots over time, described once for both the report and Matplotlib."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.messages import listed
from cosim.results.outline import EFFORT, Outline
from cosim.results.quantities import SAME_INSTANT, Quantities, taken
from cosim.scenario import timeline
from cosim.scenario.keys import Key
from pycontrol.protocol import Floats

# Told apart under the common kinds of colour blindness. With more curves than colours, a plot
# shows their range and picks out the extremes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a4c93", "#333333")
_GUIDE_REACH = 10  # in heights of the curves
_HUGE = 1e30  # a diverged run is cut off here, within what a plot can scale


@dataclass(frozen=True)
class Panel:
    """Curves that share a y axis. `values` has a row per time and a column per name."""

    key: str
    title: str
    unit: str
    times: Floats
    names: list[str]
    values: Floats
    note: str = ""
    least_span: float = 1e-4  # of the y axis, so that rounding noise is drawn flat
    reference: float | None = None
    band: tuple[Floats, Floats] | None = None  # one for all curves, a value per time
    limits: tuple[Floats, Floats] | None = None  # shaped as `values`, or one row if constant
    stepped: bool = False

    def ranked(self) -> tuple[list[int], list[int]]:
        """The curves by how low they reach, and by how high."""
        lowest = np.fmin.reduce(self.values, axis=0, initial=np.inf)
        highest = np.fmax.reduce(self.values, axis=0, initial=-np.inf)
        return lowest.argsort(stable=True).tolist(), (-highest).argsort(stable=True).tolist()

    def extremes(self) -> tuple[int, int]:
        """The curves that reach the lowest and the highest value."""
        low, high = self.ranked()
        return low[0], high[0]

    def only(self, curves: Sequence[int]) -> "Panel":
        limits = self.limits and (self.limits[0][:, curves], self.limits[1][:, curves])
        names = [self.names[curve] for curve in curves]
        return replace(self, names=names, values=self.values[:, curves], limits=limits)

    def y_range(self) -> tuple[float, float]:
        """Room for the curves, and for the band and the limits unless they would flatten them."""
        curves = np.array([np.nanmin(self.values), np.nanmax(self.values)])
        reach = _GUIDE_REACH * np.ptp(curves) if np.ptp(curves) > self.least_span else np.inf
        guides = (*(self.band or ()), *(self.limits or ()))
        shown = [curves, *(guide[np.abs(guide - curves.mean()) <= reach] for guide in guides)]
        if self.reference is not None:
            shown.append(np.array([self.reference]))
        low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
        half = 0.56 * max(high - low, self.least_span, 1e-9 * abs(high))
        return float((low + high) / 2 - half), float((low + high) / 2 + half)


def drawable(values: Floats) -> Floats:
    return np.clip(values, -_HUGE, _HUGE)


def panels(outline: Outline, units: Mapping[str, str]) -> list[Panel]:
    """Every plot that has something to show. `units` are those of the outputs of users' classes."""
    quantities, scenario = outline.quantities, outline.quantities.scenario
    times, groups = outline.signals()

    def panel(key: str, title: str, unit: str, **options: Any) -> Panel:
        return Panel(key, title, unit, times, outline.names(key), drawable(groups[key]), **options)

    common, v_delta = quantities.common_v_set, scenario.control.v_delta
    found = [
        panel(
            "frequency",
            "Frequency",
            "f (Hz)",
            note=f"At each grid-forming unit{' and machine' * bool(scenario.machine)}.",
            least_span=1e-3,
            reference=scenario.system.frequency_hz,
        ),
        panel(
            "unit_voltage",
            "Unit voltage",
            "V (p.u.)" if common else "V - v_set (p.u.)",
            note=f"At each grid-forming unit's source. The band is v_set ± {v_delta:g}.",
            band=_voltage_band(quantities, times),
        ),
        panel("bus_voltage", "Bus voltage", "V (p.u.)", note="At each energised bus."),
        panel(
            "sharing",
            "Reactive sharing",
            "r_v q (p.u.)",
            note="With q = Qavg - q_set. The curves meet when the units share by their droops.",
        ),
        panel(
            "dispatch",
            "Grid-following dispatch",
            "P (p.u.)",
            note="Dashed lines are p_min and p_max.",
            limits=(_limit(quantities, "p_min", times), _limit(quantities, "p_max", times)),
        ),
        panel(
            "unit_power",
            "Grid-forming power",
            "P - p_set (p.u.)",
            note="Droop takes up each change, until the dispatch hands it on.",
        ),
        panel(
            "u", "Secondary input", "u (p.u.)", note="The voltage controller's.", least_span=1e-5
        ),
        *_equipment(outline),
        *_others(outline, units),
        *_effort(outline),
    ]
    absent = set() if scenario.control.enabled else {"u"}
    if scenario.system.network == "lossless":
        absent.add("bus_voltage")  # the same as the units'
    if outline.partial:
        found = [p.only(np.flatnonzero(np.isfinite(p.values).any(axis=0)).tolist()) for p in found]
    return [p for p in found if p.key not in absent and np.isfinite(p.values).any()]


def unit_of(outline: Outline, units: Mapping[str, str]) -> dict[str, str]:
    """The unit of each column that has one."""
    declared = {name: output.unit for name, (_, output) in outline.quantities.declared().items()}
    return declared | {name: "p.u." if unit == "1" else unit for name, unit in units.items()}


def axis_label(column: str, units: Mapping[str, str]) -> str:
    signal = column.rpartition(".")[2]
    return f"{signal} ({units[column]})" if units.get(column) else signal


def _equipment(outline: Outline) -> Iterator[Panel]:
    scenario, (times, groups) = outline.quantities.scenario, outline.signals()
    place = {column: k for k, column in enumerate(outline.others)}

    def curves(names: list[str], signal: str) -> Floats:
        places = np.array([place.get(f"{name}.{signal}", -1) for name in names])
        return drawable(taken(groups["others"], places))

    if names := [utility.name for utility in scenario.utility]:
        note = "The import from each utility. Dashed lines are the schedules."
        imports, schedule = curves(names, "P"), curves(names, "p_set")
        limits = schedule, schedule
        yield Panel("exchange", "Exchange", "P (p.u.)", times, names, imports, note, limits=limits)
    if ratings := {unit.name: unit.rating for unit in scenario.units if unit.rating}:
        loading = curves(list(ratings), "I") / list(ratings.values())
        note = "Each unit's current over its rating."
        yield Panel(
            "loading", "Loading", "I / rating", times, [*ratings], loading, note, reference=1
        )
    if stores := [unit for unit in scenario.units if unit.energy]:
        names, note = [unit.name for unit in stores], "Dashed lines are soc_min and soc_max."
        low, high = np.array([[[unit.soc_min, unit.soc_max] for unit in stores]]).transpose(2, 0, 1)
        soc = curves(names, "soc")
        yield Panel("charge", "State of charge", "soc", times, names, soc, note, limits=(low, high))


def _others(outline: Outline, own_units: Mapping[str, str]) -> Iterator[Panel]:
    """A plot for each further output, with a curve for each component that has it."""
    if not outline.others:
        return
    units = unit_of(outline, own_units)
    alike: dict[str, dict[str, int]] = defaultdict(dict)
    scenario = outline.quantities.scenario
    shown = {f"{u.name}.{signal}" for u in scenario.utility for signal in ("P", "p_set", "delta")}
    shown.update(f"{machine.name}.omega" for machine in scenario.machine)
    for item in (*scenario.agents, *scenario.load):
        apart = {"connected", "soc", *["I"] * bool(getattr(item, "rating", None))}
        shown.update(f"{item.name}.{signal}" for signal in apart.intersection(item.extra_outputs()))
    for place, column in enumerate(outline.others):
        if column not in shown:
            alike[axis_label(column, units)][column] = place
    times, groups = outline.signals()
    for number, (label, places) in enumerate(alike.items(), 1):
        values = drawable(groups["others"][:, list(places.values())])
        yield Panel(f"output{number}", listed(places, most=3), label, times, list(places), values)


def _voltage_band(quantities: Quantities, times: Floats) -> tuple[Floats, Floats]:
    steps = timeline.stepped(
        quantities.scenario, Key("control", None, "v_delta"), quantities.changes
    )
    v_delta = steps.at(times + SAME_INSTANT)
    centre = quantities.common_v_set or 0.0
    return centre - v_delta, centre + v_delta


def _limit(quantities: Quantities, field: str, times: Floats) -> Floats:
    values = np.array(quantities.setting("gfl", field, times))
    for profile in quantities.profiles:
        if (profile.key.table, profile.key.field) == ("gfl", field):
            values[:, profile.key.index] = profile.at(times + SAME_INSTANT)
    return values[:1] if (values == values[:1]).all() else values


def _effort(outline: Outline) -> Iterator[Panel]:
    times, values = outline.effort()
    notes = {
        "rounds": "Rounds of messages that each sample's two solves took.",
        "iterations": "Iterations that each sample's two solves took.",
    }
    names = ["voltage", "dispatch"]
    for key, note in notes.items():
        curves = values[:, [EFFORT.index(f"{name}.{key}") for name in names]]
        if (curves > 0).any():
            title = f"ADMM {key}"
            yield Panel(key, title, key, times, names, curves, note, reference=0, stepped=True)
