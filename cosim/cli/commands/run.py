"""`vpp run`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.common import ScenarioArgument, SetOption, complain, load_scenario, warn
from cosim.messages import printable


def command(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    settings: SetOption = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    mat: Annotated[bool, typer.Option("--mat", help="Also write results.mat, for OMEdit.")] = False,
    pace: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Keep to this multiple of the wall clock's speed."),
    ] = None,
    record: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN",
            help="Keep these columns, such as '*.V', or leave out those after a '!'. Repeatable.",
        ),
    ] = None,
    output_format: Annotated[
        str | None,
        typer.Option("--format", metavar="csv|parquet", help="The kind of file for the rows."),
    ] = None,
) -> None:
    """Simulate a scenario, and write its results and a report."""
    from cosim.compiler.build import begin_runtime

    begin_runtime()
    flags = {"simulation.record": record, "simulation.output_format": output_format}
    loaded = load_scenario(scenario, settings, flags)
    from cosim.results.folder import MAT, protect_input
    from cosim.simulation import simulate

    if Path(scenario).is_file():
        protect_input(out, Path(scenario))
    shown: list[str] = []

    def warn_early(message: str) -> None:
        shown.append(message)
        warn(message)

    with _progress_bar(loaded.simulation.stop) as progress:
        result = simulate(
            loaded, out=out, report=report, progress=progress, warn=warn_early, pace=pace
        )
    summary = result.summary
    if mat:
        result.save_mat(out / MAT)
    for message in summary["warnings"][len(shown) :]:
        warn(message)
    for line in _notes(summary):
        typer.echo(printable(line))
    if summary["status"] != "ok":
        complain(f"{summary['message']} The results so far are in {out.absolute()}")
        raise typer.Exit(1)
    timing, points = summary["timing"], summary["analysis"]["operating_points"]
    unstable = any((point["spectral_radius"] or 0) >= 1 for point in points)
    status = "finished, but the design is unstable" if unstable else "ok"
    typer.echo(
        f"{loaded.name}: {status}. Built in {timing['build_s']:.2f} s, and simulated "
        f"{loaded.simulation.stop:g} s in {timing['simulate_s']:.2f} s.\nResults: {out.absolute()}"
    )


def _notes(summary: dict[str, Any]) -> Iterator[str]:
    """The incidents that are no warnings, and how well the schedule was kept."""
    yield from (i["text"] for i in summary["incidents"] if i["text"] not in summary["warnings"])
    metrics = summary["metrics"]
    errors = [
        f"{metrics[key]:.3g} p.u. {words}"
        for part, words in (("rms", "RMS"), ("max", "at most"), ("final", "at the end"))
        if (key := f"schedule_error_{part}_pu") in metrics
    ]
    if errors:
        yield f"The exchange was off its schedule by {', '.join(errors)}."


@contextmanager
def _progress_bar(stop: float) -> Iterator[Callable[[float], None] | None]:
    """A bar over the simulated time, on a terminal only. It pulses while the FMUs are built."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Building", total=None)
        yield lambda time: bar.update(task, description="Simulating", total=stop, completed=time)
