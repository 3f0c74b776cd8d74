"""The `vpp` command. Each command imports what it needs only when it runs."""

import gc
import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from cosim import __version__
from cosim.cli import commands
from cosim.cli.common import MessageHandler, guarded

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"vpp-cosim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """Co-simulate a virtual power plant: Modelica FMUs under distributed ADMM control."""


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name.rstrip("_"))(guarded(_command))


def main() -> None:
    """Run the command line. `--debug` may stand anywhere among the arguments."""
    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    # The matrices are small: BLAS threads only slow the start, and crawl on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and a large scenario make millions of lasting objects, which Python would keep
    # searching for cycles.
    gc.set_threshold(200_000)
    logging.getLogger("cosim").addHandler(MessageHandler())
    logging.getLogger("cosim.simulation").setLevel(logging.INFO)
    app(arguments, prog_name="vpp")
