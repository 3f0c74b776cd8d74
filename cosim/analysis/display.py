"""An analysis as a short verdict and tables, for a terminal or a notebook."""

from collections.abc import Mapping
from html import escape
from io import StringIO
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cosim.analysis.messages import radius_text
from cosim.analysis.modes import main_modes

Data = Mapping[str, Any]

_SHOWN_MODES = 10
_STYLES = {"holds": "green", "does not hold": "yellow", "does not apply": "dim", "no": "bold red"}


class Grid(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    numbers: tuple[int, ...] = ()
    """The columns that are aligned to the right."""


def show(analysis: Data, console: Console, *, details: bool = False) -> None:
    """`details` adds every mode, and each check's assumptions and constants."""
    colour = "green" if analysis["stable_throughout"] else "red"
    console.print(Text(f"{analysis['scenario']}: ").append(analysis["verdict"], f"bold {colour}"))
    for note in analysis["notes"]:
        console.print(Text("note: ", "yellow") + Text(note, "default"))
    for grid in _grids(analysis, details):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, heading in enumerate(grid.headings):
            last = column == len(grid.headings) - 1
            table.add_column(
                heading,
                justify="right" if column in grid.numbers else "left",
                overflow="fold",
                no_wrap=grid.headings[-1] == "why" and not last,
            )
        for row in grid.rows:
            table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in row))
        console.print(Text(f"\n{grid.title}", "bold"), table)


def as_text(analysis: Data) -> str:
    text = StringIO()
    show(analysis, Console(file=text, width=100, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_html(analysis: Data) -> str:
    parts = [f"<p><b>{escape(analysis['scenario'])}: {escape(analysis['verdict'])}</b></p>"]
    parts += [f"<p>Note: {escape(note)}</p>" for note in analysis["notes"]]
    for place, grid in enumerate(_grids(analysis, details=False)):
        rows = [_html_row(grid, grid.headings, "th")]
        rows += [_html_row(grid, row, "td") for row in grid.rows]
        parts.append(
            f"<details{' open' * (place == 0)}><summary>{escape(grid.title)}</summary>"
            f'<table style="margin:8px 0;table-layout:auto">{"".join(rows)}</table></details>'
        )
    colour = "#1a9870" if analysis["stable_throughout"] else "#e0483d"
    style = f"border-left:4px solid {colour};padding:2px 12px"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{"".join(parts)}</div>'


def _html_row(grid: Grid, cells: list[str], tag: str) -> str:
    sides = ("right" if column in grid.numbers else "left" for column in range(len(cells)))
    wraps = ["nowrap"] * (len(cells) - 1) + ["normal"]
    inner = (
        f'<{tag} style="text-align:{side};white-space:{wrap};padding:.2em .6em">'
        f"{escape(cell)}</{tag}>"
        for side, wrap, cell in zip(sides, wraps, cells, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"


def _grids(analysis: Data, details: bool) -> list[Grid]:
    grids = [_points(analysis), _modes(analysis, details), _checks(analysis, details)]
    return [grid for grid in grids if grid.rows]


def _points(analysis: Data) -> Grid:
    title = "Operating points"
    if analysis["auto_gain"]:
        title += f' (gain = "auto" chooses {analysis["auto_gain"]:g})'
    limited = any(point.get("limits") for point in analysis["operating_points"])
    rows = [
        [
            "start" if point["time"] is None else f"{point['time']:g} s",
            "yes" if point["stable"] else "no",
            "no equilibrium" if point["problem"] else radius_text(point["spectral_radius"]),
            _range(point),
            point["voltage"] or ("" if point["problem"] else "de-energised"),
            point["dispatch"],
            *[", ".join(point["limits"])] * limited,
        ]
        for point in analysis["operating_points"]
    ]
    headings = ["from", "stable", "radius", "stable gains", "voltage", "dispatch"]
    return Grid(title, headings + ["active limits"] * limited, rows, (2,))


def _range(point: Data) -> str:
    if point["gain_range"] is None:
        return "none" if point["gain"] and not point["problem"] else ""
    low, high = point["gain_range"]
    if high is None:
        return f"above {low:.3g}" if low else "all"
    return f"{low:.3g} to {high:.4g}"


def _modes(analysis: Data, details: bool) -> Grid:
    modes = analysis["modes"] if details else main_modes(analysis["modes"], _SHOWN_MODES)
    part = f" ({len(modes)} of {len(analysis['modes'])})" * (len(modes) < len(analysis["modes"]))
    rows = [
        [
            f"{mode['real']:.4g}",
            f"{mode['frequency_hz']:.3g}" if mode["imag"] else "",
            f"{mode['damping']:.0%}" if mode["imag"] else "",
            ", ".join(mode["units"]),
        ]
        for mode in modes
    ]
    title = f"The plant's modes at the start, with u and P* held{part}"
    return Grid(title, ["real part, 1/s", "Hz", "damping", "units"], rows, (0, 1, 2))


def _checks(analysis: Data, details: bool) -> Grid:
    rows = [[check["name"], check["verdict"], _why(check, details)] for check in analysis["checks"]]
    return Grid("The paper's results", ["result", "verdict", "why"], rows)


def _why(check: Data, details: bool) -> str:
    if not details:
        return str(check["reason"])
    lines = [f"Claim: {check['claim']}.", check["reason"]]
    lines += [f"{'Met' if a['met'] else 'Not met'}: {a['text']}." for a in check["assumptions"]]
    known = (f"{k} = {v:.6g}" for k, v in check["constants"].items() if v is not None)
    return "\n".join([*lines, *known, ""])
