"""`Result.plot`: the plots over time as a Matplotlib figure."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.errors import InputError
from cosim.results import folder
from cosim.results.outline import Outline
from cosim.results.panels import COLOURS, Panel, axis_label, drawable, panels, unit_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAIN = ("frequency", "unit_voltage", "sharing", "dispatch", "exchange", "loading", "charge")
_NARROW = "The signals are only those that simulation.record chose."
_GREY = "#8a94a0"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}


def draw(
    outline: Outline,
    units: Mapping[str, str],
    signals: Callable[[], pd.DataFrame],
    what: Sequence[str | Sequence[str]],
    path: str | Path | None,
) -> Figure:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Result.plot needs Matplotlib: pip install 'vpp-cosim[plot]'. "
            "The report.html that Result.save writes has the same plots without it."
        ) from error
    known, units = {panel.key: panel for panel in panels(outline, units)}, unit_of(outline, units)
    if not len(outline.signals()[0]):
        raise InputError("There is nothing to plot: the run has no rows. See its summary.")
    narrow = outline.quantities.scenario.simulation.record is not None
    if not (what := what or [key for key in _MAIN if key in known] or list(known)):
        raise InputError(f"None of the main quantities was recorded. Name a column. {_NARROW}")
    chosen = [
        known[item]
        if isinstance(item, str) and item in known
        else _columns(signals(), item, known, units, narrow)
        for item in what
    ]
    with plt.rc_context(_STYLE):
        size = (7.0, 0.5 + 1.6 * len(chosen))
        figure, grid = plt.subplots(
            len(chosen), sharex=True, squeeze=False, figsize=size, layout="constrained"
        )
        for axes, panel in zip(grid[:, 0], chosen, strict=True):
            _draw_panel(axes, panel)
            events = outline.quantities.event_times
            events = events[events <= panel.times[-1]]
            axes.vlines(events, *axes.get_ylim(), colors=_GREY, linestyles=":", linewidths=0.8)
        axes.set_xlabel("Time (s)")
        figure.align_ylabels()
        if path is not None:
            with folder.writing(Path(path)):
                figure.savefig(path, dpi=150)
    if "inline" in plt.get_backend():
        plt.close(figure)  # a notebook shows the returned figure, and would show it twice
    return figure


def _columns(
    frame: pd.DataFrame,
    item: str | Sequence[str],
    known: dict[str, Panel],
    units: Mapping[str, str],
    narrow: bool,
) -> Panel:
    patterns, names = [item] if isinstance(item, str) else list(item), []
    for pattern in patterns:
        found = [pattern] if pattern in frame else [c for c in frame if fnmatchcase(c, pattern)]
        if not found:
            near = difflib.get_close_matches(pattern, [*known, *frame], n=1)
            raise InputError(
                f"There is no {pattern!r} to plot. "
                + (f"Did you mean {near[0]!r}? " if near else "")
                + f"Give a column of the signals, a pattern such as '*.Q', or: {', '.join(known)}."
                + f" {_NARROW}" * narrow
            )
        names += found
    unit = ", ".join(dict.fromkeys(axis_label(name, {"time": "s", **units}) for name in names))
    values = drawable(frame[names].to_numpy())
    return Panel("", ", ".join(patterns), unit, frame["time"].to_numpy(), names, values)


def _literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def _draw_panel(axes: Axes, panel: Panel) -> None:
    times = panel.times
    entries: list[tuple[Any, str]] = []
    if panel.band:
        band = axes.fill_between(times, *panel.band, color="#e6f2ea", step="post", zorder=0)
        entries.append((band, "band"))
    if panel.reference:
        axes.axhline(panel.reference, color=_GREY, linewidth=0.8)
    picked = list(range(len(panel.names)))
    if len(picked) > len(COLOURS):
        picked = list(dict.fromkeys(panel.extremes()))
        crowd = axes.plot(times, panel.values, color=_GREY, linewidth=0.4, alpha=0.5)
        entries.append((crowd[0], f"all {len(panel.names)}"))
    style = "steps-post" if panel.stepped else "default"
    for colour, column in zip(COLOURS, picked, strict=False):
        (line,) = axes.plot(times, panel.values[:, column], color=colour, drawstyle=style)
        entries.append((line, _literal(panel.names[column])))
        for limit in panel.limits or ():
            level = np.broadcast_to(limit[:, column], times.shape)
            axes.plot(times, level, color=colour, linestyle="--", linewidth=0.7)
    axes.set(title=_literal(panel.title), ylabel=_literal(panel.unit), ylim=panel.y_range())
    axes.margins(x=0)
    handles, labels = zip(*entries, strict=True)
    columns = 1 + (len(entries) > 6)
    axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns)
