"""How a running FMU fails."""

from cosim.errors import SimulationError


class FmuError(SimulationError):
    """An FMU reported an error, crashed or hung. The instance is of no further use."""


class Discarded(FmuError):
    """An FMU refused a call that it might accept with a shorter step."""
