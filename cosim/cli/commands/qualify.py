"""`vpp qualify`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli.common import ScenarioArgument, SetOption, load_scenario, positive, warn
from cosim.messages import printable

if TYPE_CHECKING:
    from cosim.qualification.trial import Trial


def command(
    scenario: ScenarioArgument,
    unit: Annotated[str, typer.Option(metavar="NAME", help="The GFM or GFL unit to test.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    rating: Annotated[
        float | None,
        typer.Option(metavar="MVA", help="Its rating; else its `rating` key.", callback=positive),
    ] = None,
    settings: SetOption = None,
    tests: Annotated[
        list[str] | None,
        typer.Option(
            "--test", metavar="NAME", help="Run only this test, such as phase_jump. Repeatable."
        ),
    ] = None,
) -> None:
    """Run the grid-forming tests on a unit, and write the verdicts and a report."""
    loaded = load_scenario(scenario, settings)
    from cosim.qualification import carry_out, procedures, report
    from cosim.qualification.bench import Subject

    subject, names = Subject.find(loaded, unit, rating), procedures.chosen(tests or None)
    for note in subject.notes():
        typer.echo(note)
    logging.getLogger("cosim.simulation").setLevel(logging.WARNING)  # `_tell` says more
    trials = carry_out(subject, names, out.absolute(), [Path(scenario)], _tell)
    for message in report.shared_warnings(trials):
        warn(message)
    if left_out := report.not_run(trials):
        typer.echo(left_out)
    typer.echo(f"{report.SCREENING}\nResults: {out.absolute()}")


def _tell(trial: "Trial") -> None:
    from cosim.results.report.page import number

    check, message = trial.deciding, trial.result.summary["message"]
    figures = (
        f"{number(round(x, 5), 3)} {check.unit}".strip() for x in (check.measured, check.limit)
    )
    text = f"{check.criterion}: {next(figures)} ({check.bound} {next(figures)})"
    typer.echo(printable(f"{check.verdict}  {trial.test:<15} {message or text}"))
