"""The grid-forming tests of `vpp qualify`. docs/qualify.md has their benches and their limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.errors import InputError
from cosim.qualification import procedures, report
from cosim.qualification.bench import Subject
from cosim.qualification.trial import Trial
from cosim.results import folder
from cosim.scenario import Scenario, load

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Qualification", "qualify"]


class Qualification:
    """What `qualify` returns.

    Attributes:
        passed: Whether the unit passed every test that was run.
        results: The `Result` of each test that was run, by the test's name.
        notes: Where the benches depart from the scenario, or from the tests' definition.
    """

    def __init__(self, trials: Sequence[Trial]) -> None:
        self._trials = trials
        self.passed = all(trial.deciding.passed for trial in trials)
        self.results = {trial.test: trial.result for trial in trials}
        self.notes = trials[0].subject.notes() + report.shared_warnings(trials)

    @property
    def verdicts(self) -> pd.DataFrame:
        """verdicts.csv: the deciding check of each test."""
        return report.frame(report.verdicts(self._trials))

    @property
    def checks(self) -> pd.DataFrame:
        """checks.csv: every check."""
        return report.frame(report.checks(self._trials))

    def __repr__(self) -> str:
        name = self._trials[0].subject.unit.name
        return f"<Qualification of {name!r}: {report.headline(self._trials)}>"

    def _repr_html_(self) -> str:
        return report.notebook_html(self._trials)


def qualify(
    scenario: Scenario | str | Path,
    unit: str,
    out: str | Path,
    *,
    rating: float | None = None,
    tests: str | Iterable[str] | None = None,
) -> Qualification:
    """Run the grid-forming tests on a unit, and write the verdicts and a report.

    Args:
        scenario: A `Scenario`, a path or an example's name.
        unit: The name of a GFM or GFL unit in it.
        out: The folder for the report, the tables and each test's results.
        rating: In MVA. It may be left out where the unit has a `rating`.
        tests: The names of the tests to run; all by default.

    Returns:
        The verdicts. A unit that fails a test does not raise.
    """
    if rating is not None and not 0 < rating < math.inf:
        raise InputError(f"rating must be a positive number of MVA, not {rating!r}.")
    inputs = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    subject, names = Subject.find(loaded, unit, rating), procedures.chosen(tests)
    return Qualification(carry_out(subject, names, Path(out).absolute(), inputs))


def carry_out(
    subject: Subject,
    tests: Sequence[str],
    out: Path,
    inputs: Sequence[Path],
    progress: Callable[[Trial], None] = lambda _: None,
) -> list[Trial]:
    """Each test leaves its run in a folder of its name. No file of `inputs` is replaced."""
    with folder.writing(out):
        names = (*report.FILES, procedures.RAMP_FILE)
        folder.refuse_to_replace(out, names, [*inputs, *subject.scenario.files()], "scenario")
        out.mkdir(parents=True, exist_ok=True)
        for name in report.FILES:  # earlier verdicts must not outlive their runs
            (out / name).unlink(missing_ok=True)
    trials = []
    for test in tests:
        trials.append(procedures.TESTS[test](subject, out))
        progress(trials[-1])
    report.write(trials, out)
    return trials
