"""Implicit, error-controlled steps of the loop between the units and the network.

The network turns the units' outputs y into their signals q, with no delay. In a step, q and y are
straight lines, and Newton's method finds the q at its end that reproduces itself:

    q = network(units(q))

The slope of q's line is halfway between the trapezoidal rule's and BDF2's. That is of second
order, and damps the stiff modes that the trapezoidal rule would leave ringing.
"""

import math

import numpy as np

from cosim.plant.network import Network, Unsolved
from cosim.plant.subsystems.binding import LONGEST_HOLD
from cosim.plant.subsystems.fleet import Fleet
from cosim.plant.subsystems.laws import FormingLaw
from cosim.plant.subsystems.unit import Unit
from pycontrol.protocol import Floats

_FIRST_STEP = 2e-5  # s; after a jump there is no past from which to estimate the error
_SHORTEST_STEP = 2.5e-4  # s, once the transient of a jump has passed; it bounds a run's cost
_LONGEST_STEP = 0.05  # s; trades speed in steady state against missing the start of a change
_MAX_ITERATIONS = 6  # then the residual counts as error, which shortens the step
_NUDGE = 1e-4  # p.u., for differences: far above the FMUs' own error, and still nearly linear
_ROUNDING = 2e-8  # a residual that the FMUs' tolerance, at most 1e-8, can explain
_NOISE = 1e-6  # that, times a stiff line's dP/ddelta; no fresh Jacobian removes it faster
_BANDS_PER_OCTAVE = 4  # gains in a band differ by under 19 %, so a first-order correction serves
_CACHE_ENTRIES = 2e7  # numbers in the kept inverses, which is 160 MB
_SAFETY = 0.85  # aiming below the tolerance makes rejected steps rare
_MEMORY = 0.05  # s; a briefer error has that much less effect


class Stepper:
    def __init__(self, network: Network, fleet: Fleet, tolerance: float) -> None:
        self.network, self.fleet, self.tolerance = network, fleet, tolerance
        self.units = units = fleet.units
        self._firsts = np.array([part.start for part in fleet.slices])
        self._counts = np.array([unit.n_signals for unit in units])
        self._weights = np.array([w for unit in units for w in _weights(unit)])
        self._hold = max(unit.step or 0.0 for unit in units)
        self._terminals = [unit for unit in units if unit.at_terminals]
        self._pace = min(
            (u for u in self._terminals if u.step), key=lambda u: u.step or 0, default=None
        )
        self._find_blind()
        self._inverses: dict[int, tuple[float, np.ndarray]] = {}
        self.time = units[0].time
        self.error = self._recent_error = 0.0
        """The largest coupling error that the step size could not keep within the tolerance."""
        self.error_time = 0.0
        self.solver_error = 0.0
        """The largest error that fixed steps may have caused within the FMUs."""
        self._h = _FIRST_STEP
        self._y = self.fleet.outputs()
        self._restart(network.evaluate(self._y))
        self._measure_network()

    def _find_blind(self) -> None:
        """Steps shorter than a unit's own do not predict it better, nor remove its rounding."""
        self.blind = [unit for unit in self.units if unit.step or not unit.reversible]
        useful = (u.step or (LONGEST_HOLD if u.rounds else _SHORTEST_STEP) for u in self.blind)
        self._blind_step = min(useful, default=_SHORTEST_STEP)
        self._shortest = min(LONGEST_HOLD, self._blind_step)

    def resume(self, *, switched: bool) -> None:
        """Go on after inputs or parameters were set. `switched` says that a breaker moved."""
        self.fleet.resume()
        before, self._y = self._y, self.fleet.outputs()
        q = self.network.evaluate(self._y)
        if switched:
            self._inverses.clear()
            self._measure_network()
        if switched or max(self._size(q - self.q), _largest(self._y - before)) > self.tolerance / 2:
            self._restart(q)
        if self._terminals:  # no law foresees what they make of a new slope
            self._h = min(self._h, self._blind_step)

    def signals_now(self) -> Floats:
        """q for the FMUs' true outputs."""
        return self.network.evaluate(self._y)

    def _measure_network(self) -> None:
        """Take dq/dy, and keep the step below 3 / w, as the rule is stable only up to 4.5 / w.

        The fastest swing has w^2 <= 2 max(r_omega / tau_p dP/ddelta).
        """
        self._feedthrough = self.network.feedthrough()
        swings = [
            unit.law.keys.r_omega / unit.law.keys.tau_p * self._feedthrough[first, 2 * k + 1]
            for k, (unit, first) in enumerate(zip(self.units, self._firsts, strict=True))
            if isinstance(unit.law, FormingLaw)
        ]
        self._longest = 3 / max(math.sqrt(2 * _largest(np.array(swings))), 3 / _LONGEST_STEP)
        self._longest = min(self._longest, *(unit.longest for unit in self.units))

    def _restart(self, q: Floats) -> None:
        """Forget the past, after a jump."""
        self._mean = self.q = q
        self._slope: Floats | None = None
        self._y_slope = np.zeros_like(self._y)
        self._bend = np.zeros_like(self.q)
        self._last_h, self._h, self._since = 0.0, _FIRST_STEP, self.time

    def forget_errors(self) -> None:
        self.solver_error = self.error = self._recent_error = 0.0

    def advance(self, stop: float) -> None:
        miss = 0.0
        while (left := stop - self.time) > 1e-12 * max(abs(stop), 1.0):  # more than rounding
            # The floor rises as a jump's transient fades.
            floor = min(max((self.time - self._since) / 10, _FIRST_STEP), self._shortest)
            wanted = min(max(self._h, floor), self._longest)
            pieces = math.ceil(left / wanted - 1e-6)  # rounding must not add a piece
            end = stop if pieces <= 1 else self.time + left / pieces
            end = self._on_grid(end) if self._pace else end
            miss = self._step(end, may_reject=wanted > floor and end - self.time > floor)
        self._note(miss)

    def _on_grid(self, end: float) -> float:
        """End a step with one of an FMU's that has terminals, whose news is then the freshest."""
        assert self._pace and self._pace.step
        step, origin = self._pace.step, self._pace.origin
        point = math.floor((end + origin) / step) * step - origin
        clear = min(point - self.time, end - point, point + step - end) > step / 100
        return point if clear else end

    def _step(self, end: float, *, may_reject: bool) -> float:
        """Try one step. Gives how far the signals were from those of the FMUs' true outputs."""
        h = end - self.time
        try:
            q, y, line_slope, residual = self._solve(end, h)
        except Unsolved as unsolved:
            if not may_reject:
                raise self.network.failure(unsolved) from None
            self._h = h / 4
            return 0.0
        slope, y_slope = (q - self.q) / h, (y - self._y) / h
        bend, y_bend = self._bend, 0.0
        if self._slope is not None:
            bend = (slope - self._slope) * (2 / (h + self._last_h))
            if self.network.has_states:
                change = self._feedthrough @ (y_slope - self._y_slope)
                y_bend = self._size(change) / (h + self._last_h)
        q_bend = self._size(bend)
        error = max(q_bend, y_bend) * h * h / 8 + residual  # a chord's distance from a parabola
        factor = _SAFETY * math.sqrt(self.tolerance / error) if error else math.inf
        # The bounds are empirical: they trade repeated steps against following the estimate.
        if may_reject and not error <= 1.5 * self.tolerance:
            self._h = h * max(factor, 0.1)
            return 0.0
        self._h = min(h * factor, 2.5 * max(h, min(self._h, 2 * h)))
        miss = self._commit(y, h)
        if self._terminals and miss > self.tolerance:  # their next voltage must be the true one
            q = self.network.evaluate(self._y)
        self._mean = q - line_slope * (h / 2)
        self.q, self._slope, self._y_slope, self._bend = q, slope, y_slope, bend
        self.time, self._last_h = end, h
        # A fixed step turns q into a staircase. Its mean is exact, also over the step of a jump.
        staircase = q_bend * self._hold**2 / 8 if end - self._since > self._hold else 0.0
        lasting = max(error, miss, staircase)
        self._recent_error += (lasting - self._recent_error) * -math.expm1(-h / _MEMORY)
        doubt = max(unit.solver_doubt() for unit in self.fleet.alone) if self._hold else 0.0
        self._note(self._recent_error, doubt)
        return miss

    def _size(self, signals: Floats) -> float:
        return _largest(self._weights * signals)

    def _note(self, error: float, doubt: float = 0.0) -> None:
        if max(error, doubt) > max(self.error, self.solver_error):
            self.error_time = self.time
        self.error, self.solver_error = max(self.error, error), max(self.solver_error, doubt)

    def _commit(self, y: Floats, h: float) -> float:
        self.network.commit()
        misses = self.fleet.commit()
        self._y = y
        if any(unit.forgetful for unit in self.fleet.alone):
            self._find_blind()
        if not misses.any():
            return 0.0
        self._y = self.fleet.outputs()
        miss = self._size(self._feedthrough @ misses)
        if miss > 0:
            # A prediction misses by the square of the step, so shorten the next by the root.
            limit = _SAFETY * max(h, self._blind_step) * math.sqrt(2 * self.tolerance / miss)
            self._h = min(self._h, max(limit, self._blind_step))
        return miss

    def _solve(self, end: float, h: float) -> tuple[Floats, Floats, Floats, float]:
        """q and y at the end, the slope of q's line, and the residual if it stayed too large."""
        # The line's slope is lean * q - anchor.
        far = h + self._last_h / 2
        lean, anchor = (1 / h + 1 / far) / 2, (self.q / h + self._mean / far) / 2
        gain = h * (1 - lean * h / 2)
        q = self.q
        if self._slope is not None:
            q = q + h * (self._slope + self._bend * ((h + self._last_h) / 2))
        band = round(math.log2(gain) * _BANDS_PER_OCTAVE)
        if fresh := band not in self._inverses:
            self._linearise(band, gain, end, q, lean, anchor)
        last = math.inf
        for iteration in range(_MAX_ITERATIONS):
            slope = lean * q - anchor
            y = self._units(end, q, slope)
            residual = self.network.attempt(end, self._y, y) - q
            size = self._size(residual)
            q = q + self._correction(band, gain, residual)
            # A residual that is not small beside the step's own change lets small errors grow.
            if size <= min(self.tolerance / 4, self._size(q - self.q) / 100 + _ROUNDING):
                return q, y, slope, 0.0
            if size <= self.tolerance / 4 and size > last / 2:
                return q, y, slope, 0.0  # the FMUs' own noise is all that is left
            stale = size > max(last / 3, min(_NOISE, self.tolerance / 4))
            if stale and not fresh and iteration < _MAX_ITERATIONS - 1:
                self._measure_network()  # slow convergence shows that the Jacobian is stale
                self._linearise(band, gain, end, q, lean, anchor)
                fresh = True
            last = size
        return q, y, slope, size

    def _units(self, end: float, q: Floats, slope: Floats) -> Floats:
        return self.fleet.attempt(end, q - slope * (end - self.time), slope)

    def _correction(self, band: int, gain: float, residual: Floats) -> Floats:
        """(I - a J)^-1 residual, to first order in a - 1, where a is the gain over J's own."""
        own_gain, inverse = self._inverses[band]
        step = inverse @ residual
        return step + (gain / own_gain - 1) * (inverse @ step - step)

    def _linearise(
        self, band: int, gain: float, end: float, q: Floats, lean: float, anchor: Floats
    ) -> None:
        """Keep (I - J)^-1 for steps of about this size, where J = dq/dy dy/dq over a step."""
        y = self._units(end, q, lean * q - anchor)
        by_signal = np.zeros((len(y), len(q)))
        for k in range(self._counts.max()):
            # No unit hears another within a trial, so all can be nudged at once.
            having = np.flatnonzero(self._counts > k)
            columns, nudged = self._firsts[having] + k, q.copy()
            nudged[columns] += _NUDGE
            change = (self._units(end, nudged, lean * nudged - anchor) - y) / _NUDGE
            for rows in (2 * having, 2 * having + 1):
                by_signal[rows, columns] = change[rows]
        by_output = self._feedthrough
        if self.network.has_states:
            by_output = np.zeros_like(by_output)
            base = self.network.attempt(end, self._y, y)
            for row in np.flatnonzero(by_signal.any(axis=1)):
                nudged = y.copy()
                nudged[row] += _NUDGE
                by_output[:, row] = (self.network.attempt(end, self._y, nudged) - base) / _NUDGE
        if len(self._inverses) * len(q) ** 2 > _CACHE_ENTRIES:
            del self._inverses[next(iter(self._inverses))]
        self._inverses[band] = gain, np.linalg.inv(np.eye(len(q)) - by_output @ by_signal)


def _weights(unit: Unit) -> list[float]:
    """A small unit has steep droops, which turn an error in P or Q into a larger in omega or V.

    The weights exceed 1 from r_omega = 4 and r_v = 0.1, which is twice the usual droops.
    """
    if not isinstance(unit.law, FormingLaw):
        return [1.0] * unit.n_signals
    keys = unit.law.keys
    return [max(1.0, keys.r_omega / 4), max(1.0, 10 * keys.r_v), 1.0, 1.0][: unit.n_signals]


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0))
