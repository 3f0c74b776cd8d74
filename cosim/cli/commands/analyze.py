"""`vpp analyze`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.common import ScenarioArgument, SetOption, load_scenario

_ROUNDING = 1e-7  # rad/s: results.csv has omega to ten digits or more


def command(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    details: Annotated[
        bool,
        typer.Option(
            "--details", help="Show every mode, and the checks' assumptions and constants."
        ),
    ] = False,
    result: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Hold a run's frequency against Theorem 5's envelope."),
    ] = None,
) -> None:
    """Say whether a design is stable, for which gains, and which of the paper's results hold."""
    loaded = load_scenario(scenario, settings)
    from cosim.analysis import analyze

    envelope = {"envelope": _envelope(result)} if result else {}
    analysis = analyze(loaded)
    if as_json:
        typer.echo(json.dumps(analysis.to_dict() | envelope, indent=2, allow_nan=False))
        return
    from rich.console import Console

    from cosim.analysis.display import show

    show(analysis, Console(highlight=False), details=details)
    for found in envelope.values():
        keeps = "stays inside" if found["inside"] else "leaves"
        typer.echo(
            f"\nThe run's frequency {keeps} the envelope. Its greatest deviation is "
            f"{found['deviation']:.3g} rad/s, when the paper's bound is {found['bound']:.3g} and "
            f"the sharp one {found['sharp_bound']:.3g}."
        )


def _envelope(directory: Path) -> dict[str, Any]:
    """Whether the run is inside, and the row at which it deviates most."""
    from cosim.analysis import frequency_envelope
    from cosim.results import load_result

    table = frequency_envelope(load_result(directory))
    inside = bool((table["deviation"] <= table["bound"] + _ROUNDING).all())
    return {"inside": inside, **table.iloc[int(table["deviation"].argmax())].to_dict()}
