"""The sample-to-sample map of a linear plant under the hold-and-ramp law."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycontrol.protocol import Floats

Complexes = NDArray[np.complex128]

_SKETCH_ORDER = 28  # empirical: more finds more modes, at a cost that grows with the cube
_HUGE = 1e100  # a mode that grows more in one sample is reported as this


class LinearPlant(NamedTuple):
    """x' = A x + B z and y = C x + D z. The controller holds z, and y is where it wants z."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats


class SampledPlant(NamedTuple):
    """x+ = Phi x + held z + ramped (z+ - z), and y = C x + D z at the sample."""

    Phi: Floats
    held: Floats
    ramped: Floats
    C: Floats
    D: Floats


def sample(plant: LinearPlant, hold: float, ramp: float) -> SampledPlant:
    """Integrate exactly over a hold and a ramp, with T = hold + ramp.

    Phi = exp(A T), held = int_0^T exp(A s) B ds, and ramped = int_0^ramp exp(A (ramp - s)) B s ds
    / ramp. They are blocks of one exponential with z and its slope as states (Van Loan, 1978).
    """
    n, m = plant.B.shape
    # Balancing, and inputs of norm 1, keep down the norm that expm has to scale away.
    A, (scale, _) = linalg.matrix_balance(plant.A, permute=False, separate=True)
    B = plant.B / scale[:, None]
    sizes = np.abs(B).sum(axis=0) + 1e-300  # an input may reach no state
    holding = np.zeros((n + 2 * m, n + 2 * m))
    holding[:n, :n], holding[:n, n : n + m] = A, B / sizes
    ramping = holding * ramp
    ramping[n : n + m, n + m :] = np.eye(m)
    with np.errstate(all="ignore"):
        whole = linalg.expm(ramping)
        ramped = whole[:n, n + m :] * sizes
        whole = whole[:n] @ linalg.expm(holding * hold)
    return SampledPlant(whole[:, :n], whole[:, n : n + m] * sizes, ramped, plant.C * scale, plant.D)


@dataclass(eq=False)
class Loop:
    """s+ = (M + gain b c') s: the gain changes the map by a matrix of rank one."""

    M: Floats
    b: Floats
    c: Floats
    _radii: dict[float, float] = field(default_factory=dict, init=False)

    @property
    def tunable(self) -> bool:
        """Whether the gain has any effect."""
        return bool(self.b.any())

    def eigenvalues(self, gains: Floats | float) -> Complexes:
        """A row for each gain."""
        matrices = self.M + np.multiply.outer(gains, np.outer(self.b, self.c))
        return np.asarray(np.linalg.eigvals(matrices), complex)

    def radius(self, gain: float) -> float:
        """The spectral radius."""
        gain = gain if self.tunable else 0.0
        if gain not in self._radii:
            self._radii[gain] = float(np.abs(self.eigenvalues(gain)).max(initial=0))
        return self._radii[gain]

    @cached_property
    def sketch(self) -> "Loop":
        """A small loop with the dominant eigenvalues among those that the gain moves.

        It is Arnoldi's projection on span(b, M b, M^2 b, ...), the same space for every gain,
        and on the direction in which another u moves the equilibrium, whose eigenvalue is one.
        """
        n = len(self.b)
        if n <= _SKETCH_ORDER + 4 or not self.tunable:  # it would be hardly smaller
            return self
        basis = np.zeros((_SKETCH_ORDER + 1, n))
        count, vector = 0, self.b
        while count < _SKETCH_ORDER and extend_basis(basis, count, vector):
            count, vector = count + 1, self.M @ basis[count]
        probe = self.M - np.eye(n) + np.outer(self.b, self.c) / np.abs(self.b).max()
        with suppress(np.linalg.LinAlgError):
            count += extend_basis(basis, count, np.linalg.solve(probe, self.b))
        basis = basis[:count]
        return Loop(basis @ self.M @ basis.T, basis @ self.b, basis @ self.c)


def extend_basis(basis: Floats, count: int, vector: Floats) -> bool:
    """Make row `count` the vector's unit part orthogonal to the earlier rows, if it has one."""
    size, rows = np.linalg.norm(vector), basis[:count]
    for _ in range(2):  # Gram-Schmidt twice, since one pass loses orthogonality
        vector = vector - (rows @ vector) @ rows
    remainder = np.linalg.norm(vector)
    if not remainder > 1e-12 * size:  # only rounding is left
        return False
    basis[count] = vector / remainder
    return True


def open_loop(rates: Complexes, period: float) -> Loop:
    """The map of a plant that nothing controls, from its eigenvalues, in its modal coordinates."""
    exponents = np.minimum(rates.real * period, np.log(_HUGE)) + 1j * rates.imag * period
    return Loop(np.diag(np.exp(exponents)), *np.zeros((2, len(rates))))


def close_loop(
    plant: SampledPlant, inputs: list[int], outputs: list[int], voltage: bool, neutral: int = 0
) -> Loop:
    """The map of s = (x, z), when each of these inputs follows its output.

    With `voltage` the first is the common u, and z+ = z + gain (y - z). For the others, z+ = y.
    `neutral` is the number of directions along which equilibria lie. They are left out.
    """
    n, m = len(plant.Phi), len(inputs)
    error = np.hstack([plant.C[outputs], plant.D[np.ix_(outputs, inputs)] - np.eye(m)])
    moves = np.vstack([plant.ramped[:, inputs], np.eye(m)])
    M = np.eye(n + m)
    M[:n] = np.hstack([plant.Phi, plant.held[:, inputs]])
    if not (np.abs(M).max() < _HUGE and np.isfinite(moves).all()):
        return Loop(np.array([[_HUGE]]), np.zeros(1), np.zeros(1))
    M += moves[:, int(voltage) :] @ error[int(voltage) :]
    b, c = (moves[:, 0], error[0]) if voltage else np.zeros((2, n + m))
    if neutral:
        kept = np.linalg.svd(np.vstack([M - np.eye(n + m), c]))[2][:-neutral]
        M, b, c = kept @ M @ kept.T, kept @ b, kept @ c
    return Loop(M, b, c)
