"""The distributed secondary controller."""

import math
from collections.abc import Callable
from ctypes import CDLL
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np

from pycontrol import exact
from pycontrol.admm import Settings, Status
from pycontrol.channel import Channel, check_count
from pycontrol.compiled import CompiledPrice, CompiledVoltage
from pycontrol.consensus import Averager, connect
from pycontrol.dispatch import DispatchAdmm, Offers, PriceAdmm
from pycontrol.dispatch_vector import VectorAdmm
from pycontrol.groups import AgentGroup
from pycontrol.law import Outcome, SampledLaw
from pycontrol.network import Network, Steps, run_to_end
from pycontrol.perfect import SMALL
from pycontrol.protocol import Bools, Floats, Ints, Measurements
from pycontrol.voltage import VoltageAdmm

FORMS: dict[str, Callable[[Network, Ints, Settings], DispatchAdmm]] = {
    "price": PriceAdmm,
    "vector": VectorAdmm,
}
Solver = TypeVar("Solver", VoltageAdmm, DispatchAdmm)
Ending = tuple[Status | None, Bools | None]


def check_form(form: str) -> None:
    if form not in FORMS:
        raise ValueError(f"form must be 'price' or 'vector', not {form!r}")


@lru_cache(maxsize=16)
def _voltage_scales(*keys: bytes) -> tuple[Floats, Floats]:
    """From r_v, beta_v and beta_q: the weights of the common u, and the tolerance's slack.

    V moves by an error in u over 1 + beta_v. And where alpha barely sees the plant, as in
    regulation mode, a coarse answer would hide every disturbance, and so an unstable gain.
    """
    r_v, beta_v, beta_q = map(np.frombuffer, keys)
    slack = np.minimum(1 + beta_v, np.maximum(np.abs(1 + beta_q) + np.abs(beta_v), 1e-3))
    return exact.common_weights(r_v, beta_v, beta_q), slack


class Job(Generic[Solver]):
    """One agent group's work on one problem. A solve that misses its deadline resumes next time."""

    def __init__(self, solver: Solver, agents: Ints) -> None:
        self.solver: Solver = solver
        self.premises: object = None
        """Settings whose change makes an unfinished solve void."""
        self._agents = agents
        self._running: Steps[Ending] | None = None
        self._residual = 0.0

    @property
    def unfinished(self) -> bool:
        return self._running is not None

    def work(self, solve: Steps[Status], data: Floats, budget: int | None) -> Outcome:
        """Carry on with the unfinished solve, or else begin this one. Sets no target.

        `data` has each agent's present part of the quantity that the solution follows.
        """
        solver, network, self._data = self.solver, self.solver.network, data
        rounds, iterations = network.rounds, len(solver.residuals) if self.unfinished else 0
        network.deadline = math.inf if budget is None else rounds + budget
        self._running = self._running or self._concluded(solve)
        status, informed = None, None
        try:
            next(self._running)
        except StopIteration as end:
            (status, informed), self._running = end.value, None
        if solver.residuals or status:
            self._residual = solver.residuals[-1] if solver.residuals else 0.0
        return Outcome(
            status,
            target=None,
            solution=0.0,
            informed=None if informed is None else informed[self._agents],
            residual=self._residual,
            iterations=len(solver.residuals) - iterations,
            rounds=network.rounds - rounds,
            messages=(network.rounds - rounds) * len(network.links),
        )

    def _concluded(self, solve: Steps[Status]) -> Steps[Ending]:
        then = self._data
        status = yield from solve
        late = self._data is not then and status != "unconverged"
        stale = late and (yield from self._stale(self._data - then))
        return None if stale else status, (yield from self.solver.network.conclude())

    def _stale(self, drift: Floats) -> Steps[bool]:
        """Whether the data have drifted so far that to act is worse than to hold.

        Acting leaves the error sum drift, and holding leaves sum (drift + move).
        """
        network, tolerance = self.solver.network, self.solver.tolerance
        rows = np.array([drift, self.solver.moves()])
        most_drift, most_move = yield from network.maximum(np.abs(rows))
        # So small a drift is not worth the rounds of an average.
        if network.size * most_drift <= max(most_move / 2, tolerance):
            return False
        doubt = max(most_drift, most_move) / (8 * network.size)  # sums to 1/8 of the largest term
        (error, move), _ = yield from Averager(network, 2).average(rows, np.full(2, doubt))
        return not abs(error) <= abs(error + move) + doubt


class DistributedController(SampledLaw):
    """Solves the voltage problem and dispatch by DC-DistADMM over the communication graph.

    The controller keeps its iterates from sample to sample, so use a new one for each run.

    Args:
        form: "price" or "vector", the form of dispatch.
        penalty: The penalty g of every agent, or None to have the agents choose theirs.
        tolerance: The residual at which a solve ends, on V and on P.
        max_iterations: The most iterations of one solve.
        loss: A packet's chance of being dropped, below 1.
        delay: The most rounds that a packet is late. Each delay from 0 up is equally likely.
        seed: For the losses and delays.
        round_budget: The rounds that each of the two solves has per sample, or None for no limit.
    """

    _rounds: CDLL | None = None
    """The library of rounds.c, for small problems. The master sets it."""

    def __init__(
        self,
        *,
        form: str = "price",
        penalty: float | None = None,
        tolerance: float = 1e-8,
        max_iterations: int = 5000,
        loss: float = 0.0,
        delay: int = 0,
        seed: int = 0,
        round_budget: int | None = None,
    ) -> None:
        super().__init__()
        check_form(form)
        if round_budget is not None:
            check_count("round_budget", round_budget, 0)
        self._form = form
        self._settings = Settings(penalty, tolerance, max_iterations)
        self._channel = Channel(loss, delay, seed)
        self._budget = round_budget
        self._streams = 0
        self._voltage_jobs: dict[AgentGroup, Job[VoltageAdmm] | CompiledVoltage] = {}
        self._dispatch_jobs: dict[AgentGroup, Job[DispatchAdmm] | CompiledPrice] = {}
        self._surveys: dict[AgentGroup, Network] = {}

    def _regroup(self, groups: list[AgentGroup]) -> list[AgentGroup]:
        """A group that the change did not touch keeps its jobs. The others start anew."""
        known = {group.key(): group for group in self._groups}
        groups = [known.get(group.key(), group) for group in groups]
        for group in set(self._groups) - set(groups):
            self._voltage_jobs.pop(group, None)
            self._dispatch_jobs.pop(group, None)
            self._surveys.pop(group, None)
        return groups

    def _connect(self, group: AgentGroup) -> Network:
        self._streams += 1
        return connect(group.size, group.links, self._channel, self._streams)

    def _library(self, group: AgentGroup) -> CDLL | None:
        simple = self._channel.perfect and self._budget is None and group.size <= SMALL
        return self._rounds if simple else None

    def _maximum(self, group: AgentGroup, notes: Floats) -> Floats:
        """It takes a few rounds beside the two solves, and has no deadline."""
        if group not in self._surveys:
            self._surveys[group] = self._connect(group)
        network = self._surveys[group]
        before, peaks = network.rounds, run_to_end(network.maximum(notes))
        run_to_end(network.conclude())
        self._survey_messages += (network.rounds - before) * len(network.links)
        return peaks

    def _voltage(self, group: AgentGroup, now: Measurements) -> Outcome:
        units, own = now.gfm, group.gfm
        keys = [
            np.asarray(k, float)[own].tobytes() for k in (units.r_v, units.beta_v, units.beta_q)
        ]
        premises = *keys[1:], now.v_delta
        job = self._voltage_jobs.get(group)
        if job is None or (isinstance(job, Job) and job.unfinished and job.premises != premises):
            setting: Any = self._connect(group), group.gfm_agents, self._settings
            library = self._library(group)
            job = self._voltage_jobs[group] = (
                CompiledVoltage(library, *setting)
                if library
                else Job(VoltageAdmm(*setting), group.gfm_agents)
            )
        alpha, centre = exact.voltage_terms(units)
        problem = alpha[own], centre[own], now.v_delta, units.u[own], *_voltage_scales(*keys)
        if isinstance(job, Job):
            job.premises, data = premises, np.zeros(group.size)
            data[group.gfm_agents] = alpha[own]
            outcome = job.work(job.solver.solve(*problem), data, self._budget)
            outcome.solution, common = job.solver.x, job.solver.common_u
        else:
            outcome, common = job.solve(*problem), job.common_u
        if outcome.status not in (None, "unconverged"):
            outcome.target = self._relax(group, now, common, outcome.solution)
        return outcome

    def _dispatch(self, group: AgentGroup, shares: Floats, offers: Offers) -> Outcome:
        if group not in self._dispatch_jobs:
            setting: Any = self._connect(group), group.gfl_agents, self._settings
            library = self._library(group) if self._form == "price" else None
            self._dispatch_jobs[group] = (
                CompiledPrice(library, *setting)
                if library
                else Job(FORMS[self._form](*setting), group.gfl_agents)
            )
        job = self._dispatch_jobs[group]
        if isinstance(job, Job):
            outcome = job.work(job.solver.solve(shares, offers), shares, self._budget)
            outcome.solution, output = job.solver.price, job.solver.output
        else:
            outcome, output = job.solve(shares, offers), job.output
        if outcome.status not in (None, "unconverged"):
            outcome.target = output
        return outcome
