"""The GFM units' parameters per rating, and the choice of a voltage droop that suits the grid.

In sharing mode a unit acts between samples as V = v_set - r_v (Qavg - q_set) / (1 + beta_v),
which is nearly a source of constant Q. Only the grid's own demand for Q then holds the voltage,
and a grid of cables or of loads at unity power factor has too little. A smaller r_v makes up
for that, and shares less exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.scenario.grids.newton import power_derivatives, real_form
from cosim.scenario.schema import MODES

X_C = 0.1
FREQUENCY_DROOP = 0.01
TAU_P = 0.1
TAU_Q = 1.0
VOLTAGE_DROOPS = (0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002)

LARGEST_SWING = 0.03  # of a source's voltage, between samples
LARGEST_FEEDBACK = 0.4  # of the GFL units' power on the next sample's demand
_MOST_UNITS = 400  # the test's cost grows with the cube of this
_UNTESTED_DROOP = 0.001
_ANGLE_LEAK = 1e-3  # 1/s; it pins each island's common angle


@dataclass
class OperatingPoint:
    """The grid at the start, per unit. What is not in `y` or a GFM unit is constant power."""

    y: sparse.csr_array  # with the impedance loads
    v: np.ndarray
    unit_bus: np.ndarray
    sources: np.ndarray  # the units' voltages behind x_c
    ratings: np.ndarray
    step: np.ndarray  # the power that the load step adds at each bus
    relief: np.ndarray  # the power with which the GFL units answer it
    omega_nom: float


def voltage_droop(point: OperatingPoint) -> float:
    """The largest of VOLTAGE_DROOPS with which sharing mode has a margin, by a linear model."""
    if len(point.ratings) > _MOST_UNITS:
        return _UNTESTED_DROOP
    try:
        stiffness, pushes = _reduced(point)
    except RuntimeError:  # singular
        return VOLTAGE_DROOPS[-1]
    sound = (droop for droop in VOLTAGE_DROOPS if _is_sound(point, stiffness, pushes, droop))
    return next(sound, VOLTAGE_DROOPS[-1])


def _reduced(point: OperatingPoint) -> tuple[np.ndarray, np.ndarray]:
    """The units' d(P, Q) / d(delta, V), and their d(P, Q) from the step and from the relief."""
    n, m = len(point.v), len(point.ratings)
    ends = np.concatenate([point.unit_bus, n + np.arange(m)]), np.tile(np.arange(m), 2)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], m), ends), shape=(n + m, m))
    couplings = incidence @ sparse.diags_array(point.ratings / (1j * X_C)) @ incidence.T
    y = sparse.block_diag([point.y, sparse.csr_array((m, m))]) + couplings
    derivatives = power_derivatives(y.tocsr(), np.concatenate([point.v, point.sources]))
    jacobian = real_form(sparse.hstack(derivatives).tocsr()).tocsr()
    is_unit = np.tile(np.arange(n + m) >= n, 2)
    buses, units = np.flatnonzero(~is_unit), np.flatnonzero(is_unit)
    injected = np.column_stack([-point.step, point.relief])
    causes = [-jacobian[buses][:, units].toarray(), np.vstack([injected.real, injected.imag])]
    effects = jacobian[units][:, buses] @ splu(jacobian[buses][:, buses].tocsc()).solve(
        np.hstack(causes)
    )
    return jacobian[units][:, units].toarray() + effects[:, :-2], effects[:, -2:]


def _dynamics(point: OperatingPoint, stiffness: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A in der(delta, Pavg, Qavg) = A (delta, Pavg, Qavg), for V = -slopes Qavg."""
    m = len(slopes)
    a = -np.diag(np.repeat([_ANGLE_LEAK, 1.0, 1.0], m))
    a[:m, m : 2 * m] = -np.diag(FREQUENCY_DROOP * point.omega_nom / point.ratings)
    a[m:, :m] += stiffness[:, :m]
    a[m:, 2 * m :] -= stiffness[:, m:] * slopes
    return a / np.repeat([1.0, TAU_P, TAU_Q], m)[:, None]


def _is_sound(point: OperatingPoint, stiffness: np.ndarray, pushes: np.ndarray, r_v: float) -> bool:
    """The step moves voltages little, dispatch converges, and twice the droop is still stable."""
    m = len(point.ratings)
    slopes = r_v / point.ratings / (1 + MODES["sharing"][0])
    forcing = np.vstack([np.zeros((m, 2)), pushes[:m] / TAU_P, pushes[m:] / TAU_Q])
    settled = np.linalg.solve(_dynamics(point, stiffness, slopes), -forcing)
    swings = slopes[:, None] * np.cumsum(settled[2 * m :], axis=1)
    relief = point.relief.sum().real
    feedback = abs(1 + settled[m : 2 * m, 1].sum() / relief) if relief else 0.0
    return bool(
        abs(swings).max() <= LARGEST_SWING
        and feedback <= LARGEST_FEEDBACK
        and np.linalg.eigvals(_dynamics(point, stiffness, 2 * slopes)).real.max() < 0
    )
