"""What the commands share: arguments, messages and the mapping of errors to exit statuses."""

import logging
import sys
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.errors import InputError, VppError

if TYPE_CHECKING:
    from cosim.scenario import Scenario

INTERRUPTED = 130  # 128 + SIGINT, as shells report it

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of an example.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, such as control.gain=1."),
]


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("must be a positive number")
    return value


def load_scenario(
    source: str, settings: list[str] | None, flags: dict[str, Any] | None = None
) -> "Scenario":
    """The scenario with the `--set` values applied, and the keys that other flags gave."""
    from cosim.scenario import load, parse_settings

    scenario = load(source)
    values = parse_settings(scenario, settings)
    values |= {key: value for key, value in (flags or {}).items() if value not in (None, [])}
    return scenario.with_values(values) if values else scenario


def warn(message: str) -> None:
    typer.echo(typer.style("warning: ", fg="yellow", bold=True) + message, err=True)


def complain(message: str) -> None:
    typer.echo(typer.style("error: ", fg="red", bold=True) + message, err=True)


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else typer.echo)(record.getMessage())


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's errors into messages and exit statuses, unless `--debug` is given."""

    @wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        from cosim.process import sigterm_as_interrupt

        try:
            with sigterm_as_interrupt():
                command(*arguments, **options)
        except (typer.Exit, typer.Abort, typer.BadParameter, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            complain("interrupted")
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if "--debug" in sys.argv:
                raise
            raise typer.Exit(_report(error)) from None

    return run


def _report(error: Exception) -> int:
    if isinstance(error, VppError):
        for problem in error.problems if isinstance(error, InputError) else [str(error)]:
            complain(problem)
        return error.exit_status
    if isinstance(error, OSError) and error.filename:
        complain(f"{error.filename}: {error.strerror}. Check the path and its permissions.")
        return InputError.exit_status
    complain(f"{type(error).__name__}: {error}. Run again with --debug to see where.")
    return VppError.exit_status
