"""What the master asks of a plant, however many FMUs it is made of, and what it reads from one."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from cosim.errors import SimulationError
from cosim.scenario.columns import Columns
from cosim.scenario.conditions import Conditions
from cosim.scenario.tables import Tables
from pycontrol.protocol import (
    Bools,
    Floats,
)
from pycontrol.rival import Gains

# Beyond these, a phasor model of droop inverters means nothing.
VOLTAGE_RANGE = (0.2, 2.0)
_FREQUENCY_DEVIATION = 0.5


class Controls(NamedTuple):
    """The secondary controls: u of each grid-forming unit, and P* of each grid-following one."""

    u: Floats
    P_ref: Floats


class Plant(Protocol):
    """A running plant. A failure is a SimulationError that says when and why."""

    columns: Columns
    warnings: list[str]

    @property
    def time(self) -> float:
        """The last time that the plant reached. After a failure, the rows up to it are sound."""

    def start(self, conditions: Conditions) -> Controls:
        """Be at the closed loop's equilibrium at t = 0. Returns the controls that hold it."""

    def set(self, table: str, variable: str, values: Floats, slopes: Floats | None = None) -> None:
        """Set a variable of every component of a table, from now on. NaN leaves it as it is.

        The variables are those of `Conditions.plant_values`, a grid-forming unit's `u` and
        `delta_offset`, and a grid-following unit's `P_ref`. With `slopes` they move linearly.
        """

    def read(self) -> Floats:
        """The signals now, in the order of `columns`."""

    def run(self, times: Floats, rows: Floats, end: float) -> None:
        """Advance to `end`, and on the way fill a row of signals at each of the `times`.

        The first time may be now. Nothing is set in between, so the inputs keep their slopes.
        """

    def close(self) -> None: ...


class Diverged(SimulationError):
    """A unit's voltage or frequency has run away. `what` says so without the time."""

    def __init__(self, when: str, what: str) -> None:
        super().__init__(f"{when}, {what}")
        self.what = what


def within_range(columns: Columns, rows: Floats, sagging: Bools | bool = False) -> Bools:
    """For each grid-forming unit in one or more rows, whether the model still holds.

    In the rows that are `sagging` through a fault, any low voltage does.
    """
    V, omega = rows[..., columns["gfm", "V"]], rows[..., columns["gfm", "omega"]]
    nominal = math.tau * columns.scenario.system.frequency_hz
    steady = np.abs(omega - nominal) < _FREQUENCY_DEVIATION * nominal
    high_enough = (VOLTAGE_RANGE[0] < V) | sagging
    high_enough[..., columns.extra("gfm", "E")[0]] = True  # a REGFM_A1's V may be its terminal's
    return steady & high_enough & (VOLTAGE_RANGE[1] > V)


def check_range(
    columns: Columns, row: Floats, online: Bools, time: float, sagging: bool = False
) -> None:
    """Raise Diverged if one of the `online` units has run away."""
    for unit in np.flatnonzero(online & ~within_range(columns, row, sagging))[:1]:
        V, omega = (row[columns["gfm", signal]][unit] for signal in ("V", "omega"))
        raise Diverged(
            f"at t = {time:g} s",
            f'unit "{columns.scenario.gfm[unit].name}" has run away to {V:.3g} p.u. and '
            f"{omega / math.tau:.4g} Hz",
        )


def estimated_gains(scenario: Tables, period: float) -> Gains:
    """A rival's, from the slowest filters and lags alone."""
    lags = [unit.tau_p for unit in scenario.gfm] + [unit.tau or 0.0 for unit in scenario.gfl]
    tau_q = max((unit.tau_q for unit in scenario.gfm), default=period)
    return Gains.estimate(period, max(lags, default=0.0), tau_q)
