"""How a running FMU fails."""

from collections.abc import Sequence

from cosim.errors import SimulationError


class FmuError(SimulationError):
    """An FMU reported an error, crashed or hung. The instance is of no further use."""

    def __init__(self, message: str, log: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.log = tuple(log)


class Discarded(FmuError):
    """An FMU refused a call that it might accept with a shorter step."""


class Hung(FmuError):
    """A call did not return in time."""
