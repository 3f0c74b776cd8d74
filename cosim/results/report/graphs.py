"""The geometry of the report's two diagrams: the network, and who talks to whom."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from cosim.components import AGENTS, BY_PRIORITY, KINDS
from cosim.results.outline import Outline
from cosim.scenario import comms, topology
from cosim.scenario.layout import bus_positions
from cosim.scenario.schema import Scenario
from cosim.scenario.timeline import Change
from pycontrol.protocol import Floats

_WIDTH, _HEIGHT, _MARGIN = 560, 440, 44
_MAX_LABELS = 40  # more would overlap
_MAX_LINKS = 2500  # more would only darken the picture, and slow the page
_MAX_BUSES, _REGIONS = 1000, 300  # a larger network is a blot, and is drawn by regions
_AT_A_BUS = [table for table in BY_PRIORITY if len(KINDS[table].pins) == 1]


def _switched(changes: Iterable[Change]) -> set[tuple[str, int | None]]:
    """The components and links that an event connects, disconnects or silences."""
    keys = (change.key for change in changes)
    return {(key.table, key.index) for key in keys if key.field in ("connected", "communicating")}


def _radius(count: int) -> float:
    return round(min(11.0, max(2.0, 48 / math.sqrt(count or 1))), 1)


def _evenly(count: int, most: int) -> list[int]:
    return [round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()]


def _points(scenario: Scenario) -> list[list[float]]:
    positions = bus_positions(scenario) - 0.5
    room = np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN
    positions *= (room / np.maximum(np.ptp(positions, axis=0), 0.1)).min()
    points: list[list[float]] = (positions * [1, -1] + [_WIDTH / 2, _HEIGHT / 2]).round(1).tolist()
    return points


def network(outline: Outline) -> dict[str, Any]:
    scenario = outline.quantities.scenario
    if len(scenario.bus) > _MAX_BUSES:
        return _by_regions(outline)
    points = _points(scenario)
    place = dict(zip((bus.name for bus in scenario.bus), points, strict=True))
    switched = _switched(outline.quantities.changes)
    edges = [
        {
            "path": "M{} {}L{} {}".format(*place[line.from_bus], *place[line.to_bus]),
            "kind": "switched" if ("line", index) in switched else "" if line.connected else "open",
            "tip": f"{line.name}: {line.from_bus} to {line.to_bus}, r {line.r:.4g}, x {line.x:.4g}",
        }
        for index, line in enumerate(scenario.line)
    ]
    attached, nodes = _attached(scenario), []
    for bus, (x, y), *voltages in zip(scenario.bus, points, *_voltages(outline), strict=True):
        tip = [bus.name, *(f"{t}: {', '.join(names)}" for t, names in attached[bus.name].items())]
        nodes.append({"x": x, "y": y, "name": bus.name} | _look(attached[bus.name], tip, *voltages))
    return _diagram(nodes, edges)


def _by_regions(outline: Outline) -> dict[str, Any]:
    """Each bus joins the nearest of some that are evenly spaced in the scenario's list."""
    scenario = outline.quantities.scenario
    place = {bus.name: number for number, bus in enumerate(scenario.bus)}
    ends = [(place[line.from_bus], place[line.to_bus]) for line in scenario.line]
    around = topology.neighbours(len(place), ends)
    centres = _evenly(len(place), _REGIONS)
    region = topology.spread(around, {bus: number for number, bus in enumerate(centres)})
    for bus in (bus for bus in range(len(place)) if bus not in region):  # a network without one
        region |= topology.spread(around, {bus: len(centres)})
        centres.append(bus)
    switched, ties = _switched(outline.quantities.changes), defaultdict(set)
    for index, (line, (a, b)) in enumerate(zip(scenario.line, ends, strict=True)):
        if region[a] != region[b]:
            kind = "switched" if ("line", index) in switched else "" if line.connected else "open"
            ties[min(region[a], region[b]), max(region[a], region[b])].add(kind)
    buses = [SimpleNamespace(name=number) for number in range(len(centres))]
    lines = [SimpleNamespace(from_bus=a, to_bus=b) for a, b in ties]
    points = _points(cast(Scenario, SimpleNamespace(bus=buses, line=lines)))
    edges = [
        {
            "path": "M{} {}L{} {}".format(*points[a], *points[b]),
            "kind": "switched" if "switched" in kinds else min(kinds),
        }
        for (a, b), kinds in ties.items()
    ]
    counts: list[Counter[str]] = [Counter() for _ in centres]
    for table in _AT_A_BUS:
        for item in getattr(scenario, table):
            counts[region[place[getattr(item, *KINDS[table].pins)]]][table] += 1
    numbers = np.array([region[bus] for bus in range(len(place))])
    sizes, (lows, highs) = np.bincount(numbers), np.full((2, len(centres)), np.nan)
    for join, joined, values in zip(
        (np.fmin, np.fmax), (lows, highs), _voltages(outline), strict=True
    ):
        join.at(joined, numbers, values)
    nodes = []
    for k, (x, y) in enumerate(points):
        name = scenario.bus[centres[k]].name
        title = f"{name} and {sizes[k] - 1} more" if sizes[k] > 1 else name
        tip = [title, *(f"{table}: {count}" for table, count in counts[k].items())]
        nodes.append({"x": x, "y": y, "name": name} | _look(counts[k], tip, lows[k], highs[k]))
    return _diagram(nodes, edges) | {"regions": len(centres)}


def _attached(scenario: Scenario) -> dict[str, dict[str, list[str]]]:
    """For each bus, the names of its components by table."""
    attached: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for table in _AT_A_BUS:
        for item in getattr(scenario, table):
            attached[getattr(item, *KINDS[table].pins)][table].append(item.name)
    return attached


def _voltages(outline: Outline) -> list[Floats]:
    """The lowest and the highest of each bus."""
    voltage = outline.signals()[1]["bus_voltage"]
    return [join.reduce(voltage, axis=0, initial=np.nan) for join in (np.fmin, np.fmax)]


def _look(tables: Iterable[str], tip: list[str], low: float, high: float) -> dict[str, Any]:
    kind = " ".join(table if table in AGENTS else "load" for table in tables if table != "fault")
    voltage = [f"V from {low:.4f} to {high:.4f} p.u."] * math.isfinite(low)
    return {"kind": kind, "tip": "\n".join(tip + voltage)}


def communication(scenario: Scenario, changes: Iterable[Change] = ()) -> dict[str, Any]:
    """The agents on a circle. Of very many agents or links, an even selection is drawn."""
    names, links, switched = comms.agents(scenario), comms.links(scenario), _switched(changes)
    count, centre = len(names), complex(_WIDTH, _HEIGHT) / 2
    points = centre - 1j * (_HEIGHT / 2 - _MARGIN) * np.exp(2j * np.pi * np.arange(count) / count)
    tables = [table for table in AGENTS for _ in getattr(scenario, table)]
    heard, told = (np.bincount(links[:, end], minlength=count) for end in (1, 0))
    nodes = [
        {
            "x": round(point.real, 1),
            "y": round(point.imag, 1),
            "name": name,
            "kind": tables[agent],
            "tip": f"{name}: sends to {told[agent]}, hears {heard[agent]}",
        }
        for agent in _evenly(count, count if count <= _MAX_BUSES else _REGIONS)
        for name, point in [(names[agent], complex(points[agent]))]
    ]
    marked = {index for table, index in switched if table == "link" and index is not None}
    paths: dict[str, list[str]] = defaultdict(list)
    for row in sorted({*_evenly(len(links), _MAX_LINKS), *marked}):
        start, end = points[links[row]].tolist()
        paths["switched" if row in marked else ""].append(_arc(start, end, _radius(count) + 2))
    few = count <= _MAX_LABELS
    edges = [
        {"path": path, "kind": f"{kind} {'arrow' if few else 'faint'}"}
        for kind, group in paths.items()
        for path in (group if few else ["".join(group)])
    ]
    counts = {"agents": count, "links": len(links), "drawn": sum(map(len, paths.values()))}
    return _diagram(nodes, edges) | counts


def _arc(start: complex, end: complex, gap: float) -> str:
    """A curve that bends to one side, so that opposite links part, and stops short of its end."""
    bend = (start + end) / 2 + 0.1j * (end - start)
    end -= gap * (end - bend) / (abs(end - bend) or 1)
    return "M{:.0f} {:.0f}Q{:.0f} {:.0f} {:.0f} {:.0f}".format(
        *(part for point in (start, bend, end) for part in (point.real, point.imag))
    )


def _diagram(nodes: list[dict[str, Any]], edges: list[dict[str, str]]) -> dict[str, Any]:
    return {
        "width": _WIDTH,
        "height": _HEIGHT,
        "nodes": nodes,
        "edges": edges,
        "radius": _radius(len(nodes)),
        "labelled": len(nodes) <= _MAX_LABELS,
    }
