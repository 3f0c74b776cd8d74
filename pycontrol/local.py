"""One agent's part of the general problem, and its local step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pycontrol.network import EPSILON
from pycontrol.protocol import Floats

Map = Callable[[Floats], Floats]

_MOST_STEPS = 2000  # a solve that is cut short shows in the residual, and the next resumes it


@dataclass(frozen=True)
class LocalProblem:
    """One agent's cost, `x' hessian x / 2 + linear' x + phi(x)`, and its constraints.

    Args:
        linear: The cost's linear term. Its length is the dimension.
        hessian: The cost's quadratic term, positive semidefinite.
        gradient: The gradient of a further smooth convex cost phi.
        lower: The lower bounds of x.
        upper: The upper bounds of x.
        project: Gives the nearest point of the local convex set, for one that is not a box.
        equalities: (H, h), for `H x = h`.
        inequalities: (G, b), for `G x <= b`.
    """

    linear: ArrayLike
    hessian: ArrayLike | None = None
    gradient: Map | None = None
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    project: Map | None = None
    equalities: tuple[ArrayLike, ArrayLike] | None = None
    inequalities: tuple[ArrayLike, ArrayLike] | None = None


class Agent:
    """A checked `LocalProblem`, with its x and its multipliers mu."""

    def __init__(self, problem: LocalProblem) -> None:
        self.linear = _finite("linear", np.atleast_1d(problem.linear))
        d = len(self.linear)
        if self.linear.ndim != 1 or d == 0:
            raise ValueError("linear must be a vector")
        self.hessian = _hessian(problem.hessian, d)
        self._extra = problem.gradient
        self._project = _projection(problem, d)
        equal = _rows("equalities", problem.equalities, d)
        rows = np.concatenate([equal, _rows("inequalities", problem.inequalities, d)])
        self._matrix, self._bound = rows[:, :-1], rows[:, -1]
        self._least_mu = np.where(np.arange(len(rows)) < len(equal), -np.inf, 0.0)
        self.mu = np.zeros(len(rows))
        self.x = self._project(np.zeros(d))

    def step(
        self, y: Floats, multiplier: Floats, g: float, relaxation: float, accuracy: float
    ) -> float:
        """Update x, then mu += g (H x - h). Returns the largest |x - y| or |H x - h|.

        An inequality is the equality G x + s = b with a slack s >= 0. The best slack has a closed
        form, which makes G x + s - b = max(G x - b, -mu / g).
        """

        def violation(x: Floats) -> Floats:
            return np.maximum(self._matrix @ x - self._bound, self._least_mu - self.mu / g)

        def gradient(x: Floats) -> Floats:
            cost = self.hessian @ x + self.linear + (self._extra(x) if self._extra else 0.0)
            return (cost + multiplier) / g + x - y + (self.mu / g + violation(x)) @ self._matrix

        self.x, doubt = _minimise(gradient, self._project, self.x, accuracy)
        excess = violation(self.x)
        self.mu = self.mu + relaxation * g * excess
        return float(np.abs([*(self.x - y), *excess, doubt]).max())

    def nearest(self, y: Floats, accuracy: float) -> tuple[Floats, float]:
        """The x in the set that minimises |x - y|^2 + |violation|^2, and the root of that sum."""

        def violation(x: Floats) -> Floats:
            return np.maximum(self._matrix @ x - self._bound, self._least_mu)

        x, _ = _minimise(lambda x: x - y + violation(x) @ self._matrix, self._project, y, accuracy)
        return x, float(np.linalg.norm([*(x - y), *violation(x)]))


def _minimise(gradient: Map, project: Map, x: Floats, accuracy: float) -> tuple[Floats, float]:
    """FISTA with gradient restarts (O'Donoghue and Candes, 2015), for a curvature of at least 1.

    Returns x and the size of the last projected gradient, which bounds its error.
    """
    ahead, curvature, age, size = x, 1.0, 0, np.inf
    slope = gradient(ahead)
    for _ in range(_MOST_STEPS):
        new = project(ahead - slope / curvature)
        move = new - ahead
        length = float(np.sqrt(move @ move))
        rounding = length <= 4 * EPSILON * np.abs(new).max()  # x can move no further
        if not rounding and not (gradient(new) - slope) @ move <= curvature * length**2:
            curvature *= 2
            continue
        size = curvature * length
        if rounding or size <= accuracy:
            return new, size
        age = 0 if move @ (new - x) < 0 else age + 1
        x, ahead = new, new + age / (age + 3) * (new - x)
        slope = gradient(ahead)
    return x, size


def _finite(name: str, values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _hessian(values: ArrayLike | None, d: int) -> Floats:
    hessian = np.zeros((d, d)) if values is None else np.atleast_2d(_finite("hessian", values))
    if hessian.shape != (d, d):
        raise ValueError(f"hessian must be {d} by {d}, like linear")
    hessian = (hessian + hessian.T) / 2
    if np.linalg.eigvalsh(hessian)[0] < -1e-10 * np.abs(hessian).max():  # more than rounding
        raise ValueError("hessian must be positive semidefinite")
    return hessian


def _projection(problem: LocalProblem, d: int) -> Map:
    lower, upper = (np.asarray(bound, dtype=float) for bound in (problem.lower, problem.upper))
    if {lower.shape, upper.shape} - {(), (d,)} or not (lower <= upper).all():
        raise ValueError(f"lower and upper must be numbers or {d} each, with lower <= upper")
    if problem.project is None:
        return lambda x: np.minimum(np.maximum(x, lower), upper)
    if np.isfinite(lower).any() or np.isfinite(upper).any():
        raise ValueError("give either project or lower and upper; bounds can be inequalities")
    return problem.project


def _rows(name: str, pair: tuple[ArrayLike, ArrayLike] | None, d: int) -> Floats:
    """[matrix, right-hand side], with the matrix's rows scaled to length 1."""
    if pair is None:
        return np.empty((0, d + 1))
    matrix, bound = np.atleast_2d(_finite(name, pair[0])), np.atleast_1d(_finite(name, pair[1]))
    if matrix.shape != (*bound.shape, d):
        raise ValueError(f"{name} must be a matrix of {d} columns and a value for each of its rows")
    length = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.column_stack([matrix, bound]) / np.where(length > 0, length, 1.0)
