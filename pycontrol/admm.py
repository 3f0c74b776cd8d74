"""DC-DistADMM (Khatana and Salapaka, arXiv 2003.13742): the iteration that every problem shares.

    x_i      <- argmin over X_i of f_i(x) + lambda_i'(x - y) + g_i / 2 |x - y|^2
    y        <- sum (g_j x_j + lambda_j) / sum g_j, by epsilon-consensus
    lambda_i <- lambda_i + g_i (x_i - y)

Arrays have a row per coordinate and a column per agent, and a column is computed from that
agent's data alone. What has no agent axis, such as y, came out of an agreement: every agent
holds the same bits, so it is stored once.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pycontrol.channel import check_count
from pycontrol.consensus import Averager
from pycontrol.network import Network, Steps
from pycontrol.protocol import Floats

Status = Literal["converged", "infeasible", "above_capacity", "below_capacity", "unconverged"]

OVER_RELAXATION = 1.5  # Boyd et al. (2011, section 3.4.3) suggest 1.5 to 1.8


@dataclass(frozen=True)
class Settings:
    """How ADMM runs.

    Args:
        penalty: The penalty g of every agent, or None to have the agents choose theirs.
        tolerance: The residual at which a solve ends.
        max_iterations: The most iterations of one solve.
    """

    penalty: float | None = None
    tolerance: float = 1e-8
    max_iterations: int = 5000

    def __post_init__(self) -> None:
        if self.penalty is not None and not 0 < self.penalty < math.inf:
            raise ValueError(f"penalty must be a positive number or None, not {self.penalty!r}")
        if not 0 < self.tolerance < math.inf:
            raise ValueError(f"tolerance must be a positive number, not {self.tolerance!r}")
        check_count("max_iterations", self.max_iterations, 1)


class Admm(ABC):
    """The agents' iterates, which are kept from one solve to the next."""

    relative_accuracy = 1e-4
    """eta_k, as a fraction of the step that y is about to take. It trades rounds for iterations."""

    def __init__(self, network: Network, dimension: int, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self.y = np.zeros(dimension)
        self.multiplier, self.penalty = np.zeros((2, dimension, network.size))
        self.tolerance = settings.tolerance
        self.accuracy = np.zeros(2 * dimension)
        """eta_k in absolute terms, for the averages of g (x - y) + lambda and then of g."""
        self.residuals: list[float] = []
        self.iterates: list[Floats] = []
        self.rounds: list[int] = []
        """For each iteration of this solve: the residual, its y, and the network's rounds."""
        self._averager = Averager(network, 2 * dimension)

    @abstractmethod
    def local_step(self) -> tuple[Floats, Floats]:
        """Each agent's g (x - y), and the notes whose maxima the common decisions need."""

    @abstractmethod
    def residual(self, force: Floats, weight: Floats, peaks: Floats) -> float:
        """How far y is from optimal, from the averages of g (x - y) + lambda and of g."""

    def common_step(self, force: Floats, weight: Floats, peaks: Floats) -> Floats:
        """The next y."""
        return self.y + force / weight

    def adapt(self) -> Steps[Status | None]:
        """After an iteration: retune the penalties, or end the solve with a status."""
        yield from ()
        return None

    def begin(self) -> None:
        self.residuals, self.iterates, self.rounds = [], [], []

    def iterate(self) -> Steps[Status]:
        """Iterate from the present y and lambda until the residual meets the tolerance."""
        dimension = len(self.y)
        while len(self.residuals) < self.settings.max_iterations:
            pull, notes = self.local_step()
            total = self.multiplier + pull
            mean, peaks = yield from self._averager.average(
                np.concatenate([total, self.penalty]), self.accuracy, self.relative_accuracy, notes
            )
            force, weight = mean[:dimension], mean[dimension:]
            residual = self.residual(force, weight, peaks)
            self.residuals.append(residual)
            self.iterates.append(self.y)
            self.rounds.append(self.network.rounds)
            if residual <= self.tolerance:
                return "converged"
            y = self.common_step(force, weight, peaks)
            step, self.y = y - self.y, y
            self.multiplier = total - self.penalty * step[:, None]
            self._averager.shear(step)
            if status := (yield from self.adapt()):
                return status
        return "unconverged"
