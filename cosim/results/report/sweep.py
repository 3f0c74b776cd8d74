"""report.html of a sweep."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.results import folder
from cosim.results.panels import COLOURS
from cosim.results.report.laws import COMPARED, compared, headings
from cosim.results.report.page import metric_label, write_page

if TYPE_CHECKING:
    import pandas as pd

# "unstable" is a run that is ok as far as it went, with a spectral radius of 1 or more.
_OUTCOMES = {
    "ok": "#1a9870",
    "unstable": "#e69f00",
    "diverged": "#c8372d",
    "failed": "#7b2d8e",
    "invalid": "#8a94a0",
    "timeout": "#2f6fb3",
    "crashed": "#333333",
}
_FIRST_PLOTS = (
    "frequency_nadir_hz",
    "settling_time_s",
    "voltage_min_pu",
    "sharing_error_pu",
    "spectral_radius",
    "messages_sent",
)


def write_sweep_report(
    runs: pd.DataFrame, varied: Sequence[str], name: str, path: str | Path
) -> None:
    """Write the page of a sweep: its outcomes, a stability map, the metrics and the table.

    Args:
        runs: A row per run, with the `varied` keys, `status`, `reason` and the metrics.
        varied: The columns that hold the varied keys.
        name: The study's name, for the title.
        path: The HTML file to write.
    """
    runs = runs if "run" in runs else runs.assign(run=range(len(runs)))
    order = dict.fromkeys(["run", *varied, "status", *runs.columns])
    order["reason"] = order.pop("reason", None)  # the widest column goes last
    columns = [_column(runs, key, key in varied) for key in order if key in runs]
    values = {column["key"]: column["values"] for column in columns}
    outcomes = _outcomes(values)
    counts = Counter(outcomes)
    colours = _OUTCOMES | {outcome: "#8a94a0" for outcome in counts if outcome not in _OUTCOMES}
    context = {
        "title": name,
        "total": len(runs),
        "varied": [_described(column) for column in columns if column["role"] == "key"],
        "counts": [(key, counts[key], colour) for key, colour in colours.items() if counts[key]],
        "good": counts["ok"],
        "reasons": _reasons(outcomes, values.get("reason", [None] * len(runs))),
        "laws": (laws := compared(runs, varied)),
        "law_headings": headings(),
    }
    data = {
        "colours": COLOURS,
        "columns": columns,
        "outcomes": outcomes,
        "outcomeColours": colours,
        "firstPlots": COMPARED if laws else _FIRST_PLOTS,
    }
    with folder.writing(Path(path)):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_page(Path(path), "sweep", context, data)


def _cell(value: Any) -> float | str | None:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    return str(value)


def _column(runs: pd.DataFrame, key: str, is_varied: bool) -> dict[str, Any]:
    cells = zip(runs[key].tolist(), runs[key].isna().tolist(), strict=True)
    values = [None if missing else _cell(value) for value, missing in cells]
    present = [value for value in values if value is not None]
    numeric = all(not isinstance(value, str) or value in ("inf", "-inf") for value in present)
    measured = numeric and present and key != "run"
    label, unit, digits = (key, "", 6) if is_varied else metric_label(key)
    return {
        "key": str(key),
        "label": f"{label} ({unit})" if unit else str(label),
        "digits": digits,
        "role": "key" if is_varied else "metric" if measured else "other",
        "numeric": numeric,
        "values": values,
    }


def _outcomes(values: dict[str, list[Any]]) -> list[str]:
    statuses = values.get("status", [])
    radii = values.get("spectral_radius", [None] * len(statuses))
    return [
        "unstable" if status == "ok" and radius is not None and float(radius) >= 1 else str(status)
        for status, radius in zip(statuses, radii, strict=True)
    ]


def _reasons(outcomes: list[str], reasons: list[Any]) -> list[tuple[str, int, str]]:
    """For each outcome that is not ok, how often it came and its most common reason."""
    found = []
    for outcome, count in Counter(outcomes).most_common():
        if outcome == "unstable":
            found.append(
                (outcome, count, "The run finished, but its spectral radius is not below 1.")
            )
        elif outcome != "ok":
            own = Counter(r for o, r in zip(outcomes, reasons, strict=True) if o == outcome)
            reason = own.most_common(1)[0][0] or ""
            found.append((outcome, count, f"For example: {reason}" if len(own) > 1 else reason))
    return found


def _described(column: dict[str, Any]) -> tuple[str, str]:
    levels = [value for value in dict.fromkeys(column["values"]) if value is not None]
    if len(levels) <= 6:  # more would not read as one line
        texts = (f"{level:.6g}" if isinstance(level, float) else str(level) for level in levels)
        return column["key"], ", ".join(texts)
    count = f"{len(levels):,} values"
    if column["numeric"]:
        count += f" from {min(map(float, levels)):.4g} to {max(map(float, levels)):.4g}"
    return column["key"], count
