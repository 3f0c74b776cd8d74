"""The theorems' constants, against their definitions."""

import numpy as np
import pytest
from scipy import linalg

from pycontrol.theorems import voltage
from pycontrol.theorems.frequency import Swing
from pycontrol.theorems.model import Model


def triangle(strength=1.0):
    B = -strength * np.array([[0, 10, 4], [10, 0, 6], [4, 6, 0.0]])
    B += np.diag(B.sum(axis=1) - [0.3, 0.1, 0.2])
    ones = np.ones(3)
    r_omega, r_v, tau_q = np.array([[1, 2, 4], [0.02, 0.05, 0.03], [1, 1.5, 2]])
    return Model(B, r_omega, r_v, 0.1 * ones, tau_q, -0.2 * ones, -0.7 * ones)


def margin(model, free, v_delta=0.05, ramp=0.4):
    """c* / (alpha rho) from all its free constants, or infinity where they are not allowed."""
    R_V, R_q, e_r1, e_r2, e_u, e_d, e_q, nu = free
    norm, root, tau, slack = np.linalg.norm, np.sqrt(3), model.tau_q, 1 + model.beta_v[0]
    Q = -(model.B.diagonal() - (model.B.sum(axis=1) - model.B.diagonal()))
    B1, B2 = 0.3 + root * 0.2, 0.05 * (0.2 + root * 0.3)
    X = root * v_delta + B2 * norm(Q) + norm(0.3 * model.r_v * Q) + B1 * R_V + B2 * R_q
    L = norm(np.abs(model.B).sum(axis=1)) * (2 * root + R_V)
    w = 0.3 / slack * model.r_v / tau**2
    d_r = norm(w * Q) ** 2 / (18 * e_r1) + (L * norm(w)) ** 2 / (18 * e_r2) + abs(w @ Q) / 3
    K = 1 / (3 * slack)
    c_star = d_r + (K * X) ** 2 / (2 * e_u) + (K * 2 * X / ramp) ** 2 / (2 * e_d)
    a_V = 1 / 12 - (e_r1 + e_r2 + e_u + e_d) / 2 - nu * L**2 / (2 * e_q)
    alpha = min(a_V, nu * (1 / 2 - e_q / 2)) / max(1 / 6, nu / 2)
    return c_star / alpha / min(R_V**2 / 12, nu * R_q**2 / 2) if alpha > 0 and R_V < 1 else np.inf


def test_theorem_1s_constants_give_its_margin_and_no_neighbour_is_better():
    model = triangle()
    found = voltage.invariance(model, 0.05, 0.4)
    names = ("R_V", "R_q", "eps_r1", "eps_r2", "eps_u", "eps_d", "eps_q", "nu")
    best = np.array([found[name] for name in names])
    assert margin(model, best) == pytest.approx(found["margin"], rel=1e-9)
    random = np.random.default_rng(0)
    for spread in np.geomspace(1e-3, 2, 500):
        other = best * np.exp(spread * random.normal(size=8))
        assert margin(model, other) > found["margin"] * (1 - 1e-4)


@pytest.mark.parametrize("strength", [0.02, 1.0])
def test_theorem_4_bounds_the_free_response_and_the_printed_rate_is_another(strength):
    swing = Swing(triangle(strength), np.array([1.0, 0.98, 1.03]))
    found = swing.constants
    assert swing.xi @ swing.G == pytest.approx(np.zeros(3), abs=1e-10)
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [swing.G, -10 * np.eye(3)]])
    inside = linalg.null_space(linalg.block_diag(swing.xi, swing.xi))
    assert np.linalg.eigvals(inside.T @ A @ inside).real.max() == pytest.approx(swing.abscissa())
    for t in np.geomspace(1e-3, 10, 30):
        growth = np.linalg.norm(linalg.expm(A * t) @ inside, 2)
        assert growth <= found["kappa"] * np.exp(-found["lambda"] * t)
    assert found["lambda"] == found["c1"] / 2 != found["c1"] / found["c2"]


@pytest.mark.parametrize("strength", [0.02, 1.0])
def test_the_sharp_envelope_is_reached_by_the_worst_input_of_a_mode(strength):
    model = triangle(strength)
    swing = Swing(Model(**vars(model) | {"r_omega": np.ones(3)}), np.ones(3))
    shape = np.linalg.eigh(swing.G)[1][:, 1]
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [swing.G, -10 * np.eye(3)]])
    step, state, total = linalg.expm(A * 1e-3), np.append(np.zeros(3), shape), 0.0
    for _ in range(40_000):
        state, last = step @ state, state
        total += abs((state - last)[:3] @ shape)
    assert swing.sharp_envelope(shape[None])[0] == pytest.approx(total, rel=1e-3)
