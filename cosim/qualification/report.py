"""The files of a qualification: its verdicts, every check, and the report."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosim.files import write_whole
from cosim.messages import listed
from cosim.qualification.procedures import TESTS
from cosim.qualification.trial import Check, Trial
from cosim.results.folder import REPORT
from cosim.results.panels import COLOURS
from cosim.results.report.page import render, write_page

VERDICTS, CHECKS = "verdicts.csv", "checks.csv"
FILES = (VERDICTS, CHECKS, REPORT)
SCREENING = "A phasor tool screens a design and cannot certify it."
_COLUMNS = ["test", "verdict", "measured", "limit", "bound", "unit", "criterion"]
_AXES = {
    "P": ("Active power", "p.u. of the rating"),
    "V": ("Terminal voltage", "p.u."),
    "f": ("Frequency at the terminal", "Hz"),
}


def write(trials: Sequence[Trial], out: Path) -> None:
    _write_table(out / VERDICTS, verdicts(trials))
    _write_table(out / CHECKS, checks(trials))
    plots = [_plots(trial) for trial in trials]
    context = _overview(trials) | {"plots": plots}
    data = {"colours": COLOURS, "plots": [plot for own in plots for plot in own]}
    write_page(out / REPORT, "qualify", context, data)


def notebook_html(trials: Sequence[Trial]) -> str:
    return render("qualify_notebook.html", **_overview(trials))


def _overview(trials: Sequence[Trial]) -> dict[str, Any]:
    subject = trials[0].subject
    failed = any(not trial.deciding.passed for trial in trials)
    return {
        "title": subject.unit.name,
        "subject": subject,
        "headline": headline(trials),
        "tone": "bad" if failed else "warn" if not_run(trials) else "good",
        "not_run": not_run(trials),
        "screening": SCREENING,
        "warnings": shared_warnings(trials),
        "trials": trials,
    }


def headline(trials: Sequence[Trial]) -> str:
    failed, count = sum(not trial.deciding.passed for trial in trials), len(trials)
    if count == len(TESTS):
        return f"It fails {failed} of {count} tests" if failed else f"It passes all {count} tests"
    outcome = f"fails {failed}" if failed else f"passes {count}"
    return f"It {outcome} of the {count} chosen from {len(TESTS)} tests"


def not_run(trials: Sequence[Trial]) -> str:
    """A sentence, if some tests were left out."""
    left = [test for test in TESTS if all(trial.test != test for trial in trials)]
    return f"Not run: {listed(left)}." * bool(left)


def verdicts(trials: Sequence[Trial]) -> list[tuple[str, Check]]:
    return [(trial.test, trial.deciding) for trial in trials]


def checks(trials: Sequence[Trial]) -> list[tuple[str, Check]]:
    return [(trial.test, check) for trial in trials for check in trial.checks]


def frame(rows: Iterable[tuple[str, Check]]) -> Any:
    import pandas as pd

    cells = [[test, *(getattr(check, key) for key in _COLUMNS[1:])] for test, check in rows]
    return pd.DataFrame(cells, columns=_COLUMNS)


def shared_warnings(trials: Sequence[Trial]) -> list[str]:
    """Those of every run, which are about the model and not about a test."""
    first, *others = (trial.result.summary["warnings"] for trial in trials)
    return [text for text in first if all(text in warnings for warnings in others)]


def _write_table(path: Path, rows: Iterable[tuple[str, Check]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for test, check in rows:
        figures = (f"{figure + 0.0:.6g}" for figure in (check.measured, check.limit))
        criterion = check.criterion.replace("°", " degrees")  # which every code page has
        writer.writerow([test, check.verdict, *figures, check.bound, check.unit, criterion])
    write_whole(path, text.getvalue().encode())


def _plots(trial: Trial) -> list[dict[str, Any]]:
    if not len(trial.time):
        return []
    plots = []
    for key, (title, unit) in _AXES.items():
        curves = {trial.subject.unit.name: trial.curves[key]}
        for copy in trial.result.scenario.units[2:] if key == "P" else ():
            curves["its copy, on its own rating"] = (
                trial.signal(key, copy.name) / trial.subject.rating
            )
        plots.append(
            {
                "id": f"{trial.test}_{key}",
                "title": title,
                "unit": unit,
                "time": np.ascontiguousarray(trial.time),
                "span": [0, trial.result.scenario.simulation.stop],
                "curves": [(name, values.round(5)) for name, values in curves.items()],
                "bands": [
                    b[1:] for b in trial.bands if b.curve == key and np.isfinite(b[1:]).all()
                ],
            }
        )
    if trial.close_up:
        names = {"id": f"{trial.test}_close_up", "title": "Active power at the first jump"}
        plots.insert(1, plots[0] | names | {"span": trial.close_up})
    return plots
