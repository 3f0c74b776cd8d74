"""Dispatch in the paper's form, in which every agent keeps the whole vector of outputs."""

import math

import numpy as np

from pycontrol.admm import Settings, Status
from pycontrol.consensus import Averager
from pycontrol.dispatch import DispatchAdmm, Offers, marginal_price
from pycontrol.network import Network, Steps
from pycontrol.protocol import Floats, Ints


class VectorAdmm(DispatchAdmm):
    """Unit i has its own cost, and the set X_i = {x: p_min <= x_i <= p_max, sum x = demand}."""

    relative_accuracy = 1e-3

    def __init__(self, network: Network, seats: Ints, settings: Settings) -> None:
        super().__init__(network, len(seats), settings)
        self._seats = seats
        self._own = np.arange(len(seats))
        self._totals = Averager(network, 3)
        self._warm = False

    def solve(self, shares: Floats, offers: Offers) -> Steps[Status]:
        """Consensus first gives everyone the demand, and how far it is from the capacity."""
        self.begin()
        size, self._offers = self.network.size, offers
        notes = np.full((3, size), -np.inf)
        notes[:, self._seats] = (
            np.abs(offers.present),
            np.abs(offers[:4]).sum(axis=0),
            -offers.cost_a,
        )
        notes[0] = np.maximum(notes[0], np.abs(shares))
        peaks = yield from self.network.maximum(notes)
        if not math.isfinite(peaks.sum()):
            return "unconverged"
        self.set_tolerance(peaks[0])
        self._a_min = -peaks[2]
        rows = np.tile(shares, (3, 1))
        rows[1:, self._seats] -= offers.p_max, offers.p_min
        absolute = np.full(3, self.tolerance / (16 * size))
        self._totals.refresh(absolute)
        mean, _ = yield from self._totals.average(rows, absolute)
        self._demand, over_max, over_min = size * mean
        status: Status = "converged"
        if over_max > -self.tolerance / 2 or over_min < self.tolerance / 2:
            self.output = offers.p_max if over_max + over_min > 0 else offers.p_min
            if max(over_max, -over_min) > self.tolerance:
                status = "above_capacity" if over_max > 0 else "below_capacity"
        else:
            if not self._warm:
                yield from self._first_start()
            status = yield from self.iterate()
            self.output = np.clip(self.y, offers.p_min, offers.p_max)
        self.price = marginal_price(self.output, offers)
        return status

    def _first_start(self) -> Steps[None]:
        m = len(self.y)
        notes = np.full((2, m, self.network.size), -np.inf)
        notes[:, self._own, self._seats] = self._offers.present, self._offers.cost_a
        self.y, a = (yield from self.network.maximum(notes.reshape(2 * m, -1))).reshape(2, m)
        self._set_penalty(a if self.settings.penalty is None else np.full(m, self.settings.penalty))
        self._warm = True

    def _set_penalty(self, g: Floats) -> None:
        m = len(g)
        self._g = g
        self.penalty = np.zeros((m, self.network.size))
        self.penalty[:, self._seats] = g[:, None] / (1 if self.settings.penalty else max(m - 1, 1))
        self.penalty[self._own, self._seats] = g
        self.accuracy[:m] = g * self.tolerance / (16 * m * self.network.size)

    def local_step(self) -> tuple[Floats, Floats]:
        p_min, p_max, a, b, _ = self._offers
        own, g = (self._own, self._own), self.penalty[:, self._seats]
        x = self.y[:, None] - self.multiplier[:, self._seats] / g
        wish, give = x[own], 1 / g
        x[own] = give[own] = 0.0
        rest, total = self._demand - x.sum(axis=0), give.sum(axis=0)
        power = np.clip(
            (total * (g[own] * wish - b) + rest) / (total * (a + g[own]) + 1), p_min, p_max
        )
        if len(power) > 1:
            x += give * ((rest - power) / total)
        x[own] = power
        gap = np.zeros_like(self.penalty)
        gap[:, self._seats] = x - self.y[:, None]
        return self.penalty * gap, np.abs(gap).sum(axis=0)[None]

    def residual(self, force: Floats, weight: Floats, peaks: Floats) -> float:
        return float(peaks[0])
