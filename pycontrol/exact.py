"""Both problems of docs/control-law.md in closed form, for the equilibrium, analysis and tests."""

import numpy as np

from pycontrol.protocol import Floats, GfmUnits


def voltage_terms(units: GfmUnits) -> tuple[Floats, Floats]:
    """alpha = (1 + beta_q) e - beta_v r_v q and m = (1 + beta_q) r_v q - beta_v e.

    Here e = v_set - V and q = Qavg - q_set.
    """
    error = units.v_set - units.V
    droop = units.r_v * (units.Qavg - units.q_set)
    own = 1.0 + units.beta_q
    return own * error - units.beta_v * droop, own * droop - units.beta_v * error


def solve_voltage(alpha: Floats, centre: Floats, v_delta: float) -> tuple[float, Floats, Floats]:
    """x = mean(alpha) clipped to [max m - v_delta, min m + v_delta], or the midpoint if empty.

    Returns x and its gradients with respect to alpha and m.
    """
    by_alpha, by_centre = np.zeros(len(alpha)), np.zeros(len(alpha))
    top, bottom = int(np.argmax(centre)), int(np.argmin(centre))
    low, high, mean = centre[top] - v_delta, centre[bottom] + v_delta, alpha.mean()
    if low > high:
        by_centre[[top, bottom]] = 0.5
        return float(low + high) / 2, by_alpha, by_centre
    if mean < low:
        by_centre[top] = 1.0
    elif mean > high:
        by_centre[bottom] = 1.0
    else:
        by_alpha[:] = 1 / len(alpha)
    return float(min(max(mean, low), high)), by_alpha, by_centre


def solve_dispatch(
    demand: float, p_min: Floats, p_max: Floats, cost_a: Floats, cost_b: Floats
) -> tuple[Floats, Floats]:
    """P = clip((price - cost_b) / cost_a, p_min, p_max), at the price where sum P = demand.

    A demand outside the capacity sends every unit to that limit.
    Returns P and its derivative with respect to the demand.
    """
    power, share = solve_dispatches(
        np.array([demand]), p_min[None], p_max[None], cost_a[None], cost_b[None]
    )
    return power[0], share[0]


def solve_dispatches(
    demand: Floats, p_min: Floats, p_max: Floats, cost_a: Floats, cost_b: Floats
) -> tuple[Floats, Floats]:
    """The same for several problems at once, a row each."""
    if not p_min.size:
        return p_min.copy(), p_min.copy()
    rows, demand = np.arange(len(demand))[:, None], demand[:, None]

    def output(price: Floats) -> tuple[Floats, Floats]:
        power = np.minimum(np.maximum((price - cost_b) / cost_a, p_min), p_max)
        return power, power.sum(axis=1, keepdims=True)

    # The total output is piecewise linear in the price: bisect over its corners.
    leaves_min, reaches_max = cost_a * p_min + cost_b, cost_a * p_max + cost_b
    corners = np.sort(np.concatenate([leaves_min, reaches_max], axis=1))
    top = np.maximum((corners < corners[:, -1:]).sum(axis=1, keepdims=True) - 1, 0)
    below = np.zeros_like(top)
    for bit in reversed(range(int(top.max()).bit_length())):
        higher = np.minimum(below + (1 << bit), top)
        below = np.where(output(corners[rows, higher])[1] <= demand, higher, below)
    price = corners[rows, below]
    short = demand <= p_min.sum(axis=1, keepdims=True)
    limited = short | (demand >= p_max.sum(axis=1, keepdims=True))
    share = ((leaves_min <= price) & (reaches_max > price) & ~limited) / cost_a
    total = share.sum(axis=1, keepdims=True)
    share /= np.where(total > 0, total, 1.0)
    base, supplied = output(price)
    power = np.minimum(np.maximum(base + share * (demand - supplied), p_min), p_max)
    return np.where(limited, np.where(short, p_min, p_max), power), share


def common_weights(r_v: Floats, beta_v: Floats, beta_q: Floats) -> Floats:
    """Weights w of the units' common u = sum w u / sum w.

    w = 1 / ((1 + beta_q) r_v + (1 + beta_v) / 10) is the reactive power that a unit gives for
    a unit of u behind a typical reactance of 0.1. Moving every u to this mean leaves the total
    reactive power, and so the voltage, nearly where it was.
    """
    return 1 / (np.abs(1 + beta_q) * r_v + (1 + beta_v) / 10)


def voltage_gradient(units: GfmUnits, by_alpha: Floats, by_centre: Floats) -> tuple[Floats, Floats]:
    """The gradients of x with respect to V and Qavg, from those that `solve_voltage` returns."""
    by_error = (1 + units.beta_q) * by_alpha - units.beta_v * by_centre
    by_droop = (1 + units.beta_q) * by_centre - units.beta_v * by_alpha
    return -by_error, units.r_v * by_droop
