"""The errors that users see. Each carries the exit status of the command line."""

from collections.abc import Sequence


class VppError(Exception):
    """The base of every error that this package raises on purpose."""

    exit_status = 1


class InputError(VppError, ValueError):
    """Bad input. Each problem names the file, the place and the fix.

    Args:
        problems: A message for each problem found. The attribute `problems` has them as a tuple.
    """

    exit_status = 2

    def __init__(self, problems: str | Sequence[str]) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        super().__init__("\n".join(self.problems))


class ModelicaError(InputError):
    """Modelica text that is wrong, or that the chosen compiler does not support."""


class BuildError(VppError):
    """A tool that builds FMUs is missing or failed."""


class SimulationError(VppError):
    """A solve failed. The message says when and why."""


class NoSolutionError(SimulationError):
    """The network's equations have lost their solution, as they do in a voltage collapse."""


class GridWarning(UserWarning):
    """The scenario differs from the grid in a way that may matter."""
