"""Solving the equilibrium's equations, also with limiters, charges and counters in classes.

Newton's method cannot see past an active limiter. So the states of such classes are relaxed towards
the equilibrium by implicit Euler steps that grow without bound (pseudo-transient continuation). A
state is held while nothing pulls it back: a counter from its start, and an integrator from the
moment at which it meets its limit.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim.plant.factors import Factors
from cosim.plant.residual import Residual
from pycontrol.protocol import Bools, Floats

_TOLERANCE = 1e-11  # as the FMU's own solver, so that a run starts without a jolt
_NOISE = 1e-7  # rounding may stop the iteration below this
_ITERATIONS = 40  # room for damped steps; a plain solve takes about five
_UNDAMPED_ITERATIONS = 15  # more would mean that the active limits go round in a circle
_KEPT_FACTORS = 30  # they serve again while the corrections fall this many times a step
_NO_PULL = 1e-9  # 1/s; a time constant of thirty years, and far above a de-energised bus's leakage
_SLOW = 20.0  # s; controls settle within this, and a charge takes far longer
_STEPS = (1e-9, 1e-3, 1e8)  # s: the shortest, the first, and one that is as good as Newton's
_MOST_STEPS = 500  # a relaxation that meets no limit takes about 25


def solve(equations: Residual, z: Floats, patience: int) -> Floats | None:
    """The solution nearest to z, which leaves `held` and `drifting` set in the equations."""
    system, loose = equations.system, equations.system.loose
    if not len(loose):
        return _newton(equations, z, patience)
    equations.drifting = np.zeros(len(loose), bool)
    held, pull = _held(equations, z), _self_pull(equations, z)
    pull[equations.mobile & ~equations.turning] = 0.0  # a rotor's is faint, and no sign of a charge
    # Newton may jump past the limit in an if-expression, or along a charge's faint pull.
    if not (system.switches or ((pull > _NO_PULL) & (pull < 1 / _SLOW) & ~held).any()):
        found = _step(equations, z, np.inf, held, patience)
        if found is not None and np.array_equal(_held(equations, found), held):
            return found
    while True:
        found, drifting = _relax(equations, z, patience)
        if not drifting.any():
            return found
        equations.drifting |= drifting


def _newton(equations: Residual, z: Floats, patience: int) -> Floats | None:
    """Each step is halved, at most `patience` times, until the next correction is smaller.

    That is the natural monotonicity test, which does not depend on the equations' scales.
    """
    residual, slopes = equations.residual(z)
    for _ in range(_UNDAMPED_ITERATIONS if equations.undamped else _ITERATIONS):
        jacobian = equations.jacobian(slopes)
        try:
            factors = Factors(jacobian, equations.system.model.fmu.arrays["order"])
        except RuntimeError:
            return None
        step, scale = -factors.solve(residual), 1 + np.abs(z)
        size = np.abs(step / scale).max()
        if not np.isfinite(size):
            return None
        if size <= _TOLERANCE:
            return z + step
        for halvings in range(patience + 1):
            trial = z + step / 2**halvings
            residual, slopes = equations.residual(trial)
            correction = factors.solve(residual)
            remaining = np.abs(correction / scale).max()
            if remaining < _TOLERANCE:
                return trial - correction
            if remaining < size or equations.undamped:
                break
        else:
            return z if size < _NOISE else None
        z = trial
        while not halvings and remaining < size / _KEPT_FACTORS:
            trial, size = z - correction, remaining
            after = equations.residual(trial)
            correction = factors.solve(after[0])
            remaining = np.abs(correction / scale).max()
            if remaining < _TOLERANCE:
                return trial - correction
            if remaining < size:
                z, (residual, slopes) = trial, after
    return None


def _step(equations: Residual, z: Floats, h: float, held: Bools, patience: int) -> Floats | None:
    """An implicit Euler step of the loose states, with everything else at its equilibrium."""
    equations.before, equations.inertia, equations.held = z[equations.system.loose], 1 / h, held
    return _newton(equations, z, patience)


def _relax(equations: Residual, guess: Floats, patience: int) -> tuple[Floats | None, Bools]:
    """The solution or None, and the states that prove to drift, which call for a new start."""
    loose = equations.system.loose
    (shortest, h, longest), time = _STEPS, 0.0
    z = early = _step(equations, guess, h, ~equations.mobile, patience)
    if z is None or early is None:
        return None, np.zeros(len(loose), bool)
    held, settled = _held(equations, z), False
    for _ in range(_MOST_STEPS):
        found = _step(equations, z, h, held, patience=6)
        # A step across an anti-windup limit has no solution, so the rates show the way there.
        end = _ahead(equations, z, h * (1.0 - held)) if found is None else found
        if (stopping := _unpulled(equations, end) & ~held & ~_unpulled(equations, z)).any():
            edge = _first_stop(equations, z, end, stopping)
            found, h = _step(equations, edge, h, ~equations.mobile, patience), h / 4
        if found is None:
            if (h := h / 4) < shortest:
                break
            continue
        moved, z, time = _change(z, found)[loose].max(), found, time + h
        early = z if time < _SLOW else early
        if settled := h >= longest and moved < _NOISE and np.array_equal(held, _held(equations, z)):
            break
        held, h = _held(equations, z), min(3 * h, longest)
    late = _change(early if time > _SLOW else guess, z)[loose] * ~equations.turning
    if not settled:
        return None, (late == late.max()) & (late > _NOISE) & ~equations.drifting
    # A slow lag ends under the pull that it began with. A charge ends at a limit, or a derating.
    first, last = _self_pull(equations, early), _self_pull(equations, z)
    changed = held | (last > 4 * first + _NO_PULL) | (first > 4 * last + _NO_PULL)
    slow = (late > 0.1 * _change(guess, z)[loose]) & (late > _NOISE)
    found = _step(equations, z, np.inf, held, patience)
    return z if found is None else found, slow & changed & ~equations.drifting


def _change(before: Floats, after: Floats) -> Floats:
    return np.abs(after - before) / (1 + np.abs(before))


def _ahead(equations: Residual, z: Floats, time: Floats | float) -> Floats:
    """z with the loose states moved along their present rates."""
    moved = z.copy()
    moved[equations.system.loose] += time * equations.rates(z)[0][equations.system.loose]
    return moved


def _first_stop(equations: Residual, inside: Floats, beyond: Floats, states: Bools) -> Floats:
    """By bisection, the first point between the two at which one of these states is unpulled."""
    while _change(inside, beyond).max() > _TOLERANCE:
        middle = (inside + beyond) / 2
        stopped = (_unpulled(equations, middle) & states).any()
        inside, beyond = (inside, middle) if stopped else (middle, beyond)
    return beyond


def _held(equations: Residual, z: Floats) -> Bools:
    """The unpulled states, but for those that leave their limiter within a second."""
    held = _unpulled(equations, z)
    for time in (1e-6, 1e-3, 0.03, 1.0) if held.any() else ():
        held &= _unpulled(equations, _ahead(equations, z, time * held.astype(float)))
    return held


def _unpulled(equations: Residual, z: Floats) -> Bools:
    """The loose states that are on no feedback loop at z, or that count as charges."""
    system, n = equations.system, len(equations.system.loose)
    rates, plant = equations.rates(z)
    rows, columns = system.model.fmu.arrays["f_entries"]
    # The rest of the plant and the controller are one node, number n, as they all interact.
    node = np.full(system.n_columns, -1)
    node[: len(rates)], node[system.loose] = n, np.arange(n)
    to, source = node[rows], node[columns]
    acts = (source >= 0) & (np.abs(plant.df) > _NO_PULL)
    # An active rate limit hides all that a moving state depends on.
    blind = (np.bincount(to[acts], minlength=n + 1) == 0) & (
        np.bincount(to[source >= 0], minlength=n + 1) > 0
    )
    limited = np.flatnonzero(blind[:n] & (np.abs(rates[system.loose]) > _NO_PULL))
    to, source = np.append(to[acts], limited), np.append(source[acts], np.full(len(limited), n))
    graph = sparse.csr_array((np.ones(len(to)), (to, source)), (n + 1, n + 1))
    loops = connected_components(graph, connection="strong")[1]
    pulled = (np.bincount(loops)[loops] > 1) | (graph.diagonal() > 0)
    return (~pulled[:n] & ~equations.turning) | system.charges | equations.drifting


def _self_pull(equations: Residual, z: Floats) -> Floats:
    """|d x' / d x| of each loose state."""
    rows, columns = equations.system.model.fmu.arrays["f_entries"]
    own = np.bincount(rows, equations.rates(z)[1].df * (rows == columns), len(z))
    return np.abs(own[equations.system.loose])
