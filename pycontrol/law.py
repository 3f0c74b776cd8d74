"""The sampled law that both controllers share: agent groups, fall-backs, statistics and flags."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from pycontrol import exact, supervision
from pycontrol.admm import Status
from pycontrol.dispatch import Offers, marginal_price
from pycontrol.groups import AgentGroup, form_groups
from pycontrol.protocol import OFFLINE, Bools, Floats, Ints, Measurements, Targets

FLAGS = (
    "voltage_infeasible",
    "demand_above_capacity",
    "demand_below_capacity",
    "voltage_deadline",
    "dispatch_deadline",
    "voltage_unconverged",
    "dispatch_unconverged",
    "cut_off",
    "held",
)
MERGING_SAMPLES = 4
"""Units whose u differ meet in this many equal steps.

In sharing mode Q = Qavg + tau_q der(Qavg) with Qavg near u / r_v, so a newcomer that took the
common u in one ramp would deliver several times its share meanwhile.
"""


@dataclass
class Outcome:
    """What one agent group made of one problem in one sample."""

    status: Status | None
    """None if the deadline came first."""
    target: Floats | float | None
    """None to hold."""
    solution: float
    """x, or the price."""
    informed: Bools | None = None
    """The units that act on the target, or None for all."""
    residual: float = 0.0
    iterations: int = 0
    rounds: int = 0
    messages: int = 0

    def flag(self, problem: str) -> str:
        subject = "demand" if self.status in ("above_capacity", "below_capacity") else problem
        return f"{subject}_{self.status or 'deadline'}"


class SampledLaw(ABC):
    """A `Controller` that leaves the solving of the two problems to a subclass."""

    def __init__(self) -> None:
        self._topology: list[bytes] | None = None
        self._groups: list[AgentGroup] = []
        self._cut_off = self._scheduled = False
        self._steps_left: dict[AgentGroup, int] = {}
        self._sag_since: dict[AgentGroup, float] = {}
        self._survey_messages = 0

    @abstractmethod
    def _voltage(self, group: AgentGroup, now: Measurements) -> Outcome:
        """The voltage problem's solution, with the targets of `_relax`."""

    @abstractmethod
    def _dispatch(self, group: AgentGroup, shares: Floats, offers: Offers) -> Outcome:
        """The cheapest outputs that add up to the shares."""

    def _maximum(self, group: AgentGroup, notes: Floats) -> Floats:
        """The largest entry of each row, as every agent of the group comes to know it."""
        return notes.max(axis=1)

    def _holds(self, group: AgentGroup, now: Measurements) -> bool:
        """Whether the group is in a sag, and has not been for too long."""
        if not (now.hold_below and supervision.sees_sag(group, now, partial(self._maximum, group))):
            self._sag_since.pop(group, None)
            return False
        return (
            now.time - self._sag_since.setdefault(group, now.time) < supervision.LONGEST_HOLD - 1e-9
        )

    def _shifts(self, now: Measurements, held: list[AgentGroup]) -> tuple[Floats | None, ...]:
        """Each grid-forming unit's next omega_shift and v_shift."""
        if not len(now.meters.P) or now.gfm.omega_shift is None or now.gfm.v_shift is None:
            return None, None
        omega, voltage = supervision.released(now.gfm.omega_shift, now.gfm.v_shift)
        for group in self._groups:
            own = group.gfm
            if group in held:
                omega[own], voltage[own] = now.gfm.omega_shift[own], now.gfm.v_shift[own]
            elif shifts := supervision.steer(group, now, partial(self._maximum, group)):
                omega[own], voltage[own] = shifts
        return omega, voltage

    def _relax(
        self, group: AgentGroup, now: Measurements, common: float, x: float
    ) -> Floats | float:
        """u_common + gain (x - u_common) + (1 - 1 / steps left) (u - u_common).

        Max and min consensus have told every agent whether the u differ, so all count alike.
        """
        u = now.gfm.u[group.gfm]
        left, target = (
            self._steps_left.pop(group, MERGING_SAMPLES),
            common + now.gain * (x - common),
        )
        if set(u.tolist()) == {common}:
            return target
        if left > 1 and u.max() > u.min():
            self._steps_left[group] = left - 1
        return target + (1 - 1 / left) * (u - common)

    def _regroup(self, groups: list[AgentGroup]) -> list[AgentGroup]:
        """The groups to work with after a change of topology."""
        return groups

    def update(self, measurements: Measurements) -> Targets:
        """The targets for the next ramp. A unit without a new one holds; an offline one gets 0.

        Args:
            measurements: What the agents know at this sample.
        """
        now, gfl = measurements, measurements.gfl
        self._follow_topology(now)
        u = np.array(now.gfm.u, dtype=float)
        p_min = np.minimum(gfl.p_min, gfl.p_max)
        p_ref = np.minimum(np.fmax(gfl.P_ref, p_min), gfl.p_max, dtype=float)
        offers = p_min, gfl.p_max, gfl.cost_a, gfl.cost_b, p_ref.copy()
        voltage, dispatch, demand = [], [], 0.0
        self._survey_messages = 0
        held = [group for group in self._groups if self._holds(group, now)]
        omega_shift, v_shift = self._shifts(now, held)
        for group in self._groups:
            shares = group.shares(now)
            if group.takes_schedule or now.demand is None or not self._scheduled:
                demand += float(np.add.reduce(shares))
            if group in held:
                continue
            if group.sets_voltage:
                voltage.append(self._voltage(group, now))
                _apply(voltage[-1], u, group.gfm)
            if group.dispatches(now):
                dispatch.append(
                    self._dispatch(
                        group, shares, Offers(*[np.asarray(o, float)[group.gfl] for o in offers])
                    )
                )
                _apply(dispatch[-1], p_ref, group.gfl)
        p_ref = np.minimum(np.maximum(p_ref, p_min), gfl.p_max)
        u[self._offline[0]], p_ref[self._offline[1]] = 0.0, 0.0
        raised = _flags("voltage", voltage) | _flags("dispatch", dispatch)
        if self._cut_off:
            raised.add("cut_off")
        if held:
            raised.add("held")
        statistics = {
            **_statistics("voltage", "x", voltage),
            "dispatch.demand": _finite(demand),
            **_statistics("dispatch", "price", dispatch),
            "messages": self._survey_messages + sum([o.messages for o in voltage + dispatch]),
        }
        flags = tuple(flag for flag in FLAGS if flag in raised) if raised else ()
        return Targets(u, p_ref, statistics, flags, omega_shift, v_shift)

    def _follow_topology(self, now: Measurements) -> None:
        arrays = now.links, now.gfm.island, now.gfl.island, now.meters.island, now.meters.connected
        topology = [np.asarray(array).tobytes() for array in arrays]
        if topology != self._topology:
            groups, self._cut_off = form_groups(now)
            self._groups, self._topology = self._regroup(groups), topology
            self._steps_left, self._sag_since = {}, {}
            self._scheduled = any(group.takes_schedule for group in groups)
            self._offline = now.gfm.island == OFFLINE, now.gfl.island == OFFLINE


def _apply(outcome: Outcome, values: Floats, units: Ints) -> None:
    if outcome.target is None:
        return
    if outcome.informed is None:
        values[units] = outcome.target
    else:
        values[units] = np.where(outcome.informed, outcome.target, values[units])


def _flags(problem: str, outcomes: list[Outcome]) -> set[str]:
    return {outcome.flag(problem) for outcome in outcomes if outcome.status != "converged"}


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def _statistics(problem: str, solution: str, outcomes: list[Outcome]) -> dict[str, float]:
    """Groups work at the same time, so the effort is the largest. The solution is the first's."""
    iterations, rounds, residual = 0, 0, 0.0
    for outcome in outcomes:
        iterations, rounds = max(outcome.iterations, iterations), max(outcome.rounds, rounds)
        residual = max(outcome.residual, residual)
    return {
        f"{problem}.iterations": iterations,
        f"{problem}.rounds": rounds,
        f"{problem}.{solution}": _finite(outcomes[0].solution) if outcomes else 0.0,
        f"{problem}.residual": _finite(residual),
    }


class ExactController(SampledLaw):
    """The same law from the closed forms, for tests and analysis. It sends no messages."""

    def _voltage(self, group: AgentGroup, now: Measurements) -> Outcome:
        units = now.gfm
        alpha, centre = (terms[group.gfm] for terms in exact.voltage_terms(units))
        x = exact.solve_voltage(alpha, centre, now.v_delta)[0]
        if not math.isfinite(x):
            return Outcome("unconverged", None, 0.0)
        u = units.u[group.gfm]
        weights = exact.common_weights(units.r_v, units.beta_v, units.beta_q)[group.gfm]
        common = float(u.min() + np.average(u - u.min(), weights=weights))
        empty = centre.max() - now.v_delta > centre.min() + now.v_delta
        return Outcome(
            "infeasible" if empty else "converged", self._relax(group, now, common, x), x
        )

    def _dispatch(self, group: AgentGroup, shares: Floats, offers: Offers) -> Outcome:
        demand = float(shares.sum())
        if not math.isfinite(demand):
            return Outcome("unconverged", None, 0.0)
        power = exact.solve_dispatch(demand, *offers[:4])[0]
        price = marginal_price(power, offers)
        rounding = 1e-12 * np.abs(shares).sum()  # so that a demand at the capacity raises no flag
        if demand > offers.p_max.sum() + rounding:
            return Outcome("above_capacity", power, price)
        if demand < offers.p_min.sum() - rounding:
            return Outcome("below_capacity", power, price)
        return Outcome("converged", power, price)
