"""The solvers of rounds.c. Whoever has a C compiler builds that file and passes the library in.

NumPy spends most of a small problem's time between its calls. A large one gains nothing here.
"""

import ctypes
from ctypes import CDLL, c_double, c_int, c_longlong, c_size_t, c_void_p
from typing import get_args

import numpy as np

from pycontrol.admm import Settings, Status
from pycontrol.dispatch import Offers
from pycontrol.law import Outcome
from pycontrol.perfect import PerfectNetwork
from pycontrol.protocol import Floats, Ints

_STATUSES: tuple[Status, ...] = get_args(Status)


class _State(ctypes.Structure):
    """The beginning of rounds.c's Solver."""

    _fields_ = (
        *((name, c_void_p) for name in ("epoch", "agents", "data", "output")),
        *((name, c_longlong) for name in ("rounds", "iterations", "max_iterations")),
        *((name, c_int) for name in ("size", "n_units", "diameter")),
        *((name, c_double) for name in ("fixed_penalty", "asked_tolerance", "tolerance")),
        *((name, c_double) for name in ("residual", "y", "common_u")),
    )


class _Compiled:
    def __init__(
        self, library: CDLL, network: PerfectNetwork, agents: Ints, settings: Settings
    ) -> None:
        self._library, self._links, count = library, len(network.links), len(agents)
        data = np.zeros(5 * count + network.size)
        self._units, self._shares = data[: 5 * count].reshape(5, count), data[5 * count :]
        self._output = np.zeros(count)
        self._arrays = network.epoch_matrix(), agents.astype(np.intc), data, self._output
        size = ctypes.CFUNCTYPE(c_size_t)(("solver_size", library))()
        state = self._state = _State.from_buffer(np.zeros(size // 8).data)
        state.epoch, state.agents, state.data, state.output = (a.ctypes.data for a in self._arrays)
        state.size, state.n_units, state.diameter = network.size, count, network.diameter
        state.fixed_penalty, state.asked_tolerance = settings.penalty or 0.0, settings.tolerance
        state.max_iterations = min(settings.max_iterations, 2**62)
        self._pointer = ctypes.byref(state)

    def _outcome(self, status: int) -> Outcome:
        """Without a target. The solution is x, or the price."""
        state, rounds = self._state, self._state.rounds
        residual = state.residual if state.iterations else 0.0
        figures = residual, state.iterations, rounds, rounds * self._links
        return Outcome(_STATUSES[status], None, state.y, None, *figures)


class CompiledVoltage(_Compiled):
    """As `VoltageAdmm`."""

    @property
    def common_u(self) -> float:
        return self._state.common_u

    def solve(
        self,
        alpha: Floats,
        centre: Floats,
        v_delta: float,
        u: Floats,
        weights: Floats,
        slack: Floats,
    ) -> Outcome:
        units = self._units
        units[0], units[1], units[2], units[3], units[4] = alpha, centre, u, weights, slack
        return self._outcome(self._library.solve_voltage(self._pointer, c_double(v_delta)))


class CompiledPrice(_Compiled):
    """As `PriceAdmm`."""

    @property
    def output(self) -> Floats:
        return self._output.copy()

    def solve(self, shares: Floats, offers: Offers) -> Outcome:
        units = self._units
        (units[0], units[1], units[2], units[3], units[4]), self._shares[:] = offers, shares
        return self._outcome(self._library.solve_dispatch(self._pointer))
