"""One distributed solve from a cold start, with its history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pycontrol import graphs
from pycontrol.admm import Admm, Settings, Status
from pycontrol.channel import Channel, check_count
from pycontrol.consensus import Averager, connect
from pycontrol.controller import FORMS, check_form
from pycontrol.dispatch import Offers
from pycontrol.general import GeneralAdmm
from pycontrol.local import Agent, LocalProblem
from pycontrol.network import Network, run_to_end
from pycontrol.protocol import Floats, Ints
from pycontrol.voltage import VoltageAdmm

PERFECT = Channel()
DEFAULTS = Settings()


@dataclass(frozen=True)
class Solution:
    """The outcome of one distributed solve, with its history.

    Args:
        x: The solution, or the last iterate. For dispatch it is each unit's P.
        status: "converged", "infeasible", "above_capacity", "below_capacity" or "unconverged".
        rounds: The rounds until the last agent knew the solution.
        messages: The packets sent, lost ones included.
        residuals: What each iteration compared with the tolerance.
        iterates: The common y that each residual belongs to, a row per iteration.
        rounds_used: The rounds up to the end of each iteration.
    """

    x: Floats
    status: Status
    rounds: int
    messages: int
    residuals: Floats
    iterates: Floats
    rounds_used: Ints

    @property
    def iterations(self) -> int:
        """The number of ADMM iterations."""
        return len(self.residuals)


def average_consensus(
    values: ArrayLike, links: ArrayLike, epsilon: float, *, channel: Channel = PERFECT
) -> tuple[Floats, int]:
    """Average the agents' values by push-sum.

    Args:
        values: A number or an array for each agent, along the first axis.
        links: Rows of (sender, receiver). Every agent must be able to reach every other.
        epsilon: The largest error of the average.
        channel: The packets' loss and delay.

    Returns:
        The average, and the rounds that it took.
    """
    (array,) = _finite(values=values)
    if not epsilon > 0:
        raise ValueError(f"epsilon must be positive, not {epsilon!r}")
    network = _network(len(array), links, channel)
    rows = array.reshape(len(array), -1).T
    mean, _ = run_to_end(Averager(network, len(rows)).average(rows, np.full(len(rows), epsilon)))
    run_to_end(network.conclude())
    return mean.reshape(array.shape[1:]), network.rounds


def admm_solve(
    problems: Sequence[LocalProblem],
    links: ArrayLike,
    *,
    settings: Settings = DEFAULTS,
    channel: Channel = PERFECT,
) -> Solution:
    """Minimise the sum of the agents' costs over one x that meets all their constraints.

    Args:
        problems: One for each agent.
        links: Rows of (sender, receiver). Every agent must be able to reach every other.
        settings: The penalty, the tolerance and the most iterations.
        channel: The packets' loss and delay.
    """
    agents: list[Agent] = []
    for index, problem in enumerate(problems):
        try:
            agents.append(Agent(problem))
            if len(agents[-1].x) != len(agents[0].x):
                raise ValueError(f"linear must have {len(agents[0].x)} entries, like problem 0's")
        except ValueError as error:
            raise ValueError(f"problem {index}: {error}") from None
    solver = GeneralAdmm(_network(len(agents), links, channel), agents, settings)
    status = run_to_end(solver.solve())
    return _solution(solver, status, solver.y)


def admm_voltage(
    alpha: ArrayLike,
    centre: ArrayLike,
    v_delta: float,
    links: ArrayLike,
    *,
    relays: int = 0,
    settings: Settings = DEFAULTS,
    channel: Channel = PERFECT,
) -> Solution:
    """Minimise `sum (x - alpha)^2 / 2` with `|x - centre| <= v_delta`, from x = 0.

    Args:
        alpha: The x that each unit would choose.
        centre: The middle of each unit's interval, m.
        v_delta: The half-width of those intervals.
        links: Rows of (sender, receiver). Every agent must be able to reach every other.
        relays: The number of further agents, after the units, that only pass packets on.
        settings: The penalty, the tolerance and the most iterations.
        channel: The packets' loss and delay.
    """
    alphas, centres = _per_unit(alpha=alpha, centre=centre)
    if not 0 <= v_delta < np.inf:
        raise ValueError(f"v_delta must be a number of at least 0, not {v_delta!r}")
    check_count("relays", relays, 0)
    n = len(alphas)
    solver = VoltageAdmm(_network(n + relays, links, channel), np.arange(n), settings)
    status = run_to_end(solver.solve(alphas, centres, v_delta, np.zeros(n), np.ones(n), np.ones(n)))
    return _solution(solver, status, solver.y)


def admm_dispatch(
    shares: ArrayLike,
    p_min: ArrayLike,
    p_max: ArrayLike,
    cost_a: ArrayLike,
    cost_b: ArrayLike,
    links: ArrayLike,
    *,
    form: str = "price",
    settings: Settings = DEFAULTS,
    channel: Channel = PERFECT,
) -> Solution:
    """Minimise `sum (cost_a P^2 / 2 + cost_b P)` within the limits, with `sum P = sum shares`.

    Args:
        shares: Every agent's part of the demand. The units are the last agents.
        p_min: Each unit's least power, from which it starts.
        p_max: Each unit's greatest power.
        cost_a: The curvature of each unit's cost, above 0.
        cost_b: The slope of each unit's cost at no power.
        links: Rows of (sender, receiver). Every agent must be able to reach every other.
        form: What the agents agree on: "price", or "vector" for every unit's P.
        settings: The penalty, the tolerance and the most iterations.
        channel: The packets' loss and delay.
    """
    check_form(form)
    (parts,) = _per_unit(shares=shares)
    low, high, a, b = _per_unit(p_min=p_min, p_max=p_max, cost_a=cost_a, cost_b=cost_b)
    if (low > high).any() or (a <= 0).any():
        raise ValueError("every unit needs p_min <= p_max and cost_a > 0")
    if len(parts) < len(a):
        raise ValueError(f"shares needs an entry for every agent, so at least {len(a)}")
    agents = np.arange(len(parts) - len(a), len(parts))
    solver = FORMS[form](_network(len(parts), links, channel), agents, settings)
    status = run_to_end(solver.solve(parts, Offers(low, high, a, b, low)))
    return _solution(solver, status, solver.output)


def _finite(**named: ArrayLike) -> list[Floats]:
    arrays = [np.array(values, dtype=float, ndmin=1) for values in named.values()]
    for name, array in zip(named, arrays, strict=True):
        if array.size == 0 or not np.isfinite(array).all():
            raise ValueError(f"{name} must hold finite numbers, and at least one")
    return arrays


def _per_unit(**named: ArrayLike) -> list[Floats]:
    arrays = _finite(**named)
    if any(array.shape != (len(arrays[0]),) for array in arrays):
        raise ValueError(f"{', '.join(named)} must be vectors of one length")
    return arrays


def _network(size: int, links: ArrayLike, channel: Channel) -> Network:
    if size < 1:
        raise ValueError("there must be at least one agent")
    return connect(size, graphs.clean_links(size, links), channel)


def _solution(solver: Admm, status: Status, x: Floats) -> Solution:
    network = solver.network
    run_to_end(network.conclude())
    return Solution(
        x=x.copy(),
        status=status,
        rounds=network.rounds,
        messages=network.rounds * len(network.links),
        residuals=np.array(solver.residuals),
        iterates=np.array(solver.iterates).reshape(-1, len(solver.y)),
        rounds_used=np.array(solver.rounds, dtype=np.intp),
    )
