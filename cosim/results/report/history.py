"""What was done to the plant in a run, and what went wrong, in the order of time."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from cosim.messages import listed, shown
from cosim.results.report.page import number
from cosim.scenario import timeline
from cosim.scenario.conditions import Conditions
from cosim.scenario.keys import Key
from cosim.scenario.schema import Scenario
from pycontrol.protocol import OFFLINE

Summary = Mapping[str, Any]

TIME = r"t = (\d+(?:\.\d+)?(?:e[+-]\d+)?) s"
"""As messages give it."""
MOST_ENTRIES = 12
_LONG = 600.0  # s; a longer run is told by the clock
_OPENING = re.compile(f"At {TIME},? ")
_TIMED = re.compile(f"(?:At|From|In .*? samples, first at|For a while .*? from) {TIME}")
_ROUTINE = ("reconnection", "full")
_BREAKERS = {"trip": ("gfl", "gfm"), "shed": ("load",), "reconnection": ("utility",)}


class Entry(NamedTuple):
    """`role` is "event" for what was done, "trouble", "routine" or "end"."""

    time: float
    role: str
    text: str
    kind: str = ""


class Supply(NamedTuple):
    """How many buses that had been energised are not, from a time on."""

    time: float
    dead: int
    blackout: bool
    """No bus is left, or none of those with a load."""
    no_units: bool


def clock(time: float, span: float) -> str:
    """A time since the start, in a run of this length."""
    if span <= _LONG:
        return f"{number(float(time), 6)} s"
    minutes, milliseconds = divmod(round(1000 * time), 60_000)
    days, hours = divmod(minutes // 60, 24) if span > 86_400 else (0, minutes // 60)
    seconds = f"{milliseconds / 1000:06.3f}".rstrip("0").removesuffix(".")
    return f"{days} d " * bool(days) + f"{hours}:{minutes % 60:02}:{seconds}"


def supply(scenario: Scenario, summary: Summary, reached: float) -> list[Supply]:
    """The state after each switching, by events and by relays. It needs no recorded column."""
    steps = [
        (change.time, False, change.key, change.value)
        for change in timeline.changes(scenario)
        if change.key.field == "connected" and change.time <= reached
    ]
    steps += _relays(scenario, summary)
    if not steps:
        return []
    conditions, states = Conditions(scenario), []
    ever, loads = conditions.islands("bus") != OFFLINE, conditions.bus_of["load"]

    def has_units() -> bool:
        return any((conditions.islands(t) != OFFLINE).any() for t in ("gfm", "gfl", "machine"))

    had_units = has_units()
    for (time, _), group in groupby(sorted(steps, key=lambda s: s[:2]), lambda s: s[:2]):
        for *_, key, value in group:
            conditions.change(key, value)
        live = conditions.islands("bus") != OFFLINE
        ever |= live
        dark = any(ever[buses].any() and not live[buses].any() for buses in (loads, slice(None)))
        dead = int(np.count_nonzero(ever & ~live))
        states.append(Supply(time, dead, dark, had_units and not has_units()))
    return states


def _relays(scenario: Scenario, summary: Summary) -> Iterator[tuple[float, bool, Key, float]]:
    incidents = summary.get("incidents", ())
    for kind, tables in _BREAKERS.items():
        actions = [found for found in incidents if found["kind"] == kind]
        rows = ((t, *row) for t in tables if actions for row in enumerate(getattr(scenario, t)))
        keys = {row.name: Key(table, index, "connected") for table, index, row in rows}
        for found in actions:
            if key := keys.get(found["name"]):  # the stored scenario may have been edited
                yield found["time"], True, key, float(kind == "reconnection")


def entries(
    scenario: Scenario, summary: Summary, states: Sequence[Supply], reached: float
) -> list[Entry]:
    """At one instant, what was done comes before what followed from it."""
    found = [entry for entry in _events(scenario) if entry.time <= reached]
    incidents = summary.get("incidents", ())
    for incident in incidents:
        role = "routine" if incident["kind"] in _ROUTINE else "trouble"
        found.append(Entry(incident["time"], role, _plain(incident["text"]), incident["kind"]))
    told = {incident["text"] for incident in incidents}
    for text in summary.get("warnings") or ():
        if text not in told and (match := _TIMED.match(text)) and float(match[1]) <= reached:
            # A message rounds its time, which must not put it before its cause.
            same = (entry.time for entry in found if f"{entry.time:g}" == match[1])
            kind = re.sub(r'".*|[\d.]+', "", text)
            found.append(Entry(next(same, float(match[1])), "trouble", _plain(text), kind))
    for before, state in pairwise(states):
        if (count := before.dead - state.dead) > 0:
            text = f"{counted(count, 'bus was', 'buses were')} energised again."
            found.append(Entry(state.time, "routine", text))
    return sorted(found, key=lambda entry: entry.time)


def untimed(summary: Summary) -> list[str]:
    """The warnings that are about no moment of the run."""
    return [text for text in summary.get("warnings") or () if not _TIMED.match(text)]


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _plain(text: str) -> str:
    """Without its time, which has a column."""
    text = re.sub(f", first at {TIME},", ", from here on,", text, count=1)
    text = text[match.end() :] if (match := _OPENING.match(text)) else text
    return text[:1].upper() + text[1:]


def _events(scenario: Scenario) -> Iterator[Entry]:
    steps = [(event.time, _event(event.set, event.value)) for event in scenario.event]
    if isinstance(demand := scenario.control.demand, tuple):
        steps += [(time, _event("control.demand", value)) for time, value in demand]
    for fault in scenario.fault:
        steps.append((fault.time, f"A short circuit began at bus {shown(fault.bus)}"))
        steps.append((fault.time + fault.duration, f"The fault at {shown(fault.bus)} was cleared"))
    for time, group in groupby(sorted(steps, key=lambda step: step[0]), lambda step: step[0]):
        yield Entry(time, "event", f"{listed((text for _, text in group), most=3)}.")


def _event(key: str, value: Any) -> str:
    name, _, field = key.rpartition(".")
    if field == "connected":
        return f"{shown(name)} was {'connected' if value else 'disconnected'}"
    if field == "communicating":
        return f"{shown(name)} {'resumed' if value else 'stopped'} communicating"
    if field == "synchronise" and value:
        return f"{shown(name)} was to be reconnected once in step"
    return f"{key} was set to {number(value, 6)}"


def shortened(found: Sequence[Entry]) -> list[Entry]:
    """The end, the first trouble of each kind with the event before it, then the earliest."""
    ranks = [{"end": 0, "trouble": 3}.get(entry.role, 4) for entry in found]
    kinds, event = set(), None
    for place, entry in enumerate(found):
        event = place if entry.role == "event" else event
        if entry.role == "trouble" and entry.kind not in kinds:
            kinds.add(entry.kind)
            ranks[place] = 1
            if event is not None:
                ranks[event] = 2
    kept = sorted(range(len(found)), key=ranks.__getitem__)[:MOST_ENTRIES]
    return [found[place] for place in sorted(kept)]
