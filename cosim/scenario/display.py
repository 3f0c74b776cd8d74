"""A scenario in a notebook: a line of facts, and each table folded away."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from cosim.scenario.tables import Tables

_MOST_ROWS = 30


def as_html(scenario: Tables) -> str:
    system, control = scenario.system, scenario.control
    law = f"law {control.law}" if control.enabled else "droop alone"
    facts = f"{system.frequency_hz:g} Hz, {system.base_mva:g} MVA base, {system.network} network"
    parts = [
        f"<p><b>{escape(scenario.name)}</b>: {facts}, {law}, {scenario.simulation.stop:g} s.</p>"
    ]
    for name, table in scenario.to_dict().items():
        if isinstance(table, dict):
            parts.append(_folded(name, [{"key": k, "value": v} for k, v in table.items()]))
        elif isinstance(table, list) and table:
            more = f", of which the first {_MOST_ROWS}" * (len(table) > _MOST_ROWS)
            parts.append(_folded(f"{name} ({len(table):,}{more})", table[:_MOST_ROWS]))
    style = "<style>.vpp-scenario details:not([open]) { display: inline-block }</style>"
    return f'<div class="vpp-scenario tex2jax_ignore mathjax_ignore">{style}{"".join(parts)}</div>'


def _folded(title: str, rows: Sequence[Mapping[str, Any]]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [_row("th", keys), *(_row("td", (row.get(key, "") for key in keys)) for row in rows)]
    return (
        f'<details style="margin-right: 16px"><summary>{title}</summary>'
        '<div style="overflow-x: auto"><table style="margin: 4px 0; table-layout: auto">'
        f"{''.join(lines)}</table></div></details>"
    )


def _row(tag: str, cells: Iterable[Any]) -> str:
    texts = (escape(str(cell).lower() if isinstance(cell, bool) else str(cell)) for cell in cells)
    inner = "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts)
    return f"<tr>{inner}</tr>"
