"""report.html of a run, and its short form for notebooks."""

import re
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.results.outline import Outline
from cosim.results.panels import COLOURS, Panel, panels
from cosim.results.report import graphs, history, page
from cosim.results.report.answer import Answer
from cosim.results.report.history import Summary
from cosim.scenario.schema import Scenario
from pycontrol.protocol import Floats

_EVENTS_PER_TIP = 8
_MOST_VALUES = 800_000  # of the curves in a page, which take 4 MB
_EXTREME_CURVES = 25  # that a plot keeps at each end, in a page that would have more
_MOST_REMARKS = 5
_TILES = (
    "rocof_hz_per_s",
    "settling_time_s",
    "sharing_error_pu",
    "deadlines_missed",
    "loading_max",
    "schedule_error_rms_pu",
)


def write_run_report(outline: Outline, summary: Summary, path: Path) -> None:
    scenario, wholes = outline.quantities.scenario, panels(outline, summary.get("units", {}))
    large = sum(plot.values.size for plot in wholes) > _MOST_VALUES
    plots = [_extreme(plot) if large else plot for plot in wholes]
    context = _overview(outline, summary) | {
        "panels": plots,
        "partial": outline.partial,
        "crowded": sorted({n for p in plots if len(p.names) > len(COLOURS) for n in p.names}),
        "rows_per_bucket": outline.rows_per_bucket,
        "events": sorted(scenario.event, key=lambda event: event.time),
        "network": graphs.network(outline),
        "communication": graphs.communication(scenario, outline.quantities.changes),
        "analysis": summary.get("analysis"),
        "flattened": _flattened,
        "provenance": [
            *_flattened({key: summary.get(key) for key in ("timing", "versions", "fmus")})
        ],
    }
    data = {
        "colours": COLOURS,
        "events": _event_tips(scenario, summary.get("incidents", ())),
        "panels": list(map(_panel_data, plots, wholes)),
    }
    page.write_page(path, "run", context, data)


def notebook_html(outline: Outline, summary: Summary) -> str:
    """The answer, the timeline and the metrics, with no script or style sheet."""
    return page.render("notebook.html", **_overview(outline, summary))


def _overview(outline: Outline, summary: Summary) -> dict[str, Any]:
    scenario, answer = outline.quantities.scenario, Answer(outline, summary)
    metrics = {key: _metric(key, value) for key, value in summary.get("metrics", {}).items()}
    tiles = [metrics[key] for key in _TILES if key in metrics] if answer.end is not None else []
    if "settled" in metrics and not summary["metrics"]["settled"]:
        tiles = [tile for tile in tiles if tile["key"] != "settling_time_s"]
    message = re.sub(
        "^The run (diverged|failed|does not settle): ", "", summary.get("message") or ""
    )
    remarks = [text for text in history.untimed(summary) if text[1:] not in message]
    timeline = history.shortened(entries := answer.timeline())
    return {
        "title": scenario.name,
        "scenario": scenario,
        "summary": summary,
        "answer": answer,
        "message": message[:1].upper() + message[1:],
        "extremes": list(answer.extremes()),
        "timeline": timeline,
        "left_out": len(entries) - len(timeline),
        "remarks": remarks[:_MOST_REMARKS],
        "metrics": metrics,
        "tiles": tiles,
    }


def _metric(key: str, value: float) -> dict[str, str]:
    label, unit, digits = page.metric_label(key)
    text = ("yes" if value else "no") if key == "settled" else page.number(value, digits)
    return {"key": key, "label": label, "unit": unit, "value": text}


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping | list):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _flattened(item, f"{key}.{name}" if key else str(name))
    elif value is not None:
        yield key, value


def _event_tips(scenario: Scenario, incidents: Iterable[Summary]) -> list[dict[str, Any]]:
    at: dict[float, list[str]] = defaultdict(list)
    for event in scenario.event:
        at[event.time].append(f"{event.set} = {page.number(event.value, 6)}")
    if isinstance(scenario.control.demand, tuple):
        for time, demand in scenario.control.demand:
            at[time].append(f"control.demand = {page.number(demand, 6)}")
    for fault in scenario.fault:
        at[fault.time].append(f"{fault.name} at {fault.bus}")
        at[fault.time + fault.duration].append(f"{fault.name} clears")
    for incident in incidents:
        if incident["kind"] in ("trip", "shed", "reconnection"):
            at[incident["time"]].append(f"{incident['name']}: {incident['kind']}")
    for lines in at.values():
        if len(lines) > _EVENTS_PER_TIP:
            lines[_EVENTS_PER_TIP:] = [f"and {len(lines) - _EVENTS_PER_TIP} more"]
    return [{"time": time, "lines": lines} for time, lines in sorted(at.items())]


def _packed(values: Floats) -> dict[str, Any]:
    """Columns as base64 of 32-bit floats, less an offset that keeps the digits of 60.0001 Hz."""
    finite = values[0][np.isfinite(values[0])]
    offset = float(finite[0]) if len(finite) else 0.0
    singles = (values - offset).astype("<f4").tobytes(order="F")
    return {"rows": len(values), "offset": offset, "data": b64encode(singles).decode()}


def _extreme(panel: Panel) -> Panel:
    """The plot with only the curves that reach lowest and highest, if it has many more."""
    if len(panel.names) <= 2 * _EXTREME_CURVES:
        return panel
    low, high = (ranks[:_EXTREME_CURVES] for ranks in panel.ranked())
    note = (
        f"{panel.note} The shading covers all {len(panel.names):,} curves; this page holds only "
        f"the {_EXTREME_CURVES} that reach lowest and the {_EXTREME_CURVES} that reach highest."
    )
    return replace(panel.only(sorted({*low, *high})), note=note)


def _panel_data(panel: Panel, whole: Panel) -> dict[str, Any]:
    edges = (join.reduce(whole.values, axis=1) for join in (np.fmin, np.fmax))
    return {
        "count": len(whole.names),
        "envelope": None if panel is whole else _packed(np.column_stack(list(edges))),
        "key": panel.key,
        "unit": panel.unit,
        "names": panel.names,
        "times": np.ascontiguousarray(panel.times),
        "values": _packed(panel.values),
        "extremes": panel.extremes(),
        "range": panel.y_range(),
        "reference": panel.reference,
        "band": panel.band and _packed(np.column_stack(panel.band)),
        "limits": [_packed(limit) for limit in panel.limits or ()],
        "stepped": panel.stepped,
    }
