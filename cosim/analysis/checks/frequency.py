"""Lemma 3, Theorems 4 and 5, and the envelope of a result's frequency."""

import math

import numpy as np

from cosim.analysis.checks.case import (
    Assumptions,
    Case,
    Check,
    changed_keys,
    paper_model,
    swing_assumptions,
)
from cosim.errors import InputError
from cosim.results import Result
from cosim.scenario.conditions import Conditions
from cosim.scenario.schedule import Schedule
from pycontrol.protocol import Floats
from pycontrol.theorems.frequency import Swing

_MOST_UNITS = 500  # for the Lyapunov equation, whose cost is cubic
_DROOP_KEYS = {("gfm", key) for key in ("r_omega", "tau_p", "p_set")}
_ACTIVE_KEYS = {("load", "p"), ("bus", "g"), ("control", "demand"), ("link", "connected")}
_FROZEN = "the voltages are frozen, or else their effect on the lines' flows counts as input"


def _assumptions(conditions: Conditions) -> Assumptions:
    fixed = not changed_keys(conditions.scenario) & _DROOP_KEYS
    return swing_assumptions(conditions) | {
        "no event changes r_omega, tau_p or p_set": fixed,
        _FROZEN: True,
    }


def lemma_3(case: Case) -> Check:
    assumptions = swing_assumptions(case.conditions) | case.has_equilibrium
    check = Check("Lemma 3", "A_Pi is Hurwitz on the disagreement subspace", assumptions)
    if case.swing and check.applies:
        abscissa = case.swing.abscissa()
        check.constants, check.holds = {"abscissa": abscissa}, abscissa < 0
        check.reason = f"The greatest real part of its eigenvalues is {abscissa:.4g} /s."
    elif case.now:
        check.reason = "The plant's modes give the exact answer."
    return check


def _bounded(case: Case, name: str, claim: str) -> tuple[Check, Swing | None]:
    """The check, and the frequency loop if its constants are to be had."""
    check = Check(name, claim, _assumptions(case.conditions) | case.has_equilibrium)
    if case.swing is None or not check.applies:
        return check, None
    check.holds = case.swing.abscissa() < 0
    if not check.holds:
        check.reason = "It needs Lemma 3, which fails: the angles are unstable at frozen voltages."
    elif case.swing.model.n > _MOST_UNITS:
        check.reason = f"Lemma 3 holds. The constants are computed for up to {_MOST_UNITS} units."
    return check, None if check.reason else case.swing


def theorem_4(case: Case) -> Check:
    check, swing = _bounded(case, "Theorem 4", "the units' disagreement is input-to-state stable")
    if swing:
        found = check.constants = dict(swing.constants)
        check.reason = (
            f"|x(t)| <= {found['kappa']:.3g} exp(-{found['lambda']:.3g} t) |x(0)| + "
            f"{found['gamma']:.3g} sup |Pi d|. {_voltages(case)}"
        )
    return check


def _voltages(case: Case) -> str:
    moved = {key for key in changed_keys(case.scenario) - _ACTIVE_KEYS if key[0] != "gfl"}
    if moved or case.stability.unstable:
        return "The voltages move in this scenario, so d includes their effect on the flows."
    return "The voltages stay frozen in this scenario."


def theorem_5(case: Case) -> Check:
    check, swing = _bounded(case, "Theorem 5", "the frequency stays inside an envelope")
    if swing:
        settled = [
            (p.equilibrium, p.measured.gfm)
            for p in case.stability.points
            if p.equilibrium and p.measured
        ]
        delta = np.array([steady.signals["gfm", "delta"] for steady, _ in settled])
        d = swing.forcing(delta, np.array([units.P - units.p_set for _, units in settled]))
        uneven = float(np.linalg.norm(swing.disagreement(d), axis=1).max())
        common = float(np.abs(d @ swing.xi).max())
        bound = swing.constants["gamma"] * uneven + math.sqrt(swing.model.n) * swing.tau_p * common
        check.constants = {key: swing.constants[key] for key in ("kappa", "lambda", "gamma")}
        check.constants |= {"tau_p": swing.tau_p, "Delta_d": uneven, "Delta_xi": common}
        check.constants["ultimate_bound"] = bound
        check.reason = (
            f"With the inputs of the operating points, |omega - omega_nom| ends below {bound:.3g} "
            "rad/s. `vpp analyze --result` holds a run against the envelope, and a sharper one."
        )
    return check


def envelope(result: Result) -> dict[str, Floats]:
    """The columns of `frequency_envelope`."""
    scenario, signals = result.scenario, result.signals
    conditions = Schedule(scenario).conditions
    assumptions = _assumptions(conditions) | {"the run has rows": not signals.empty}
    if missing := [text for text, met in assumptions.items() if not met]:
        raise InputError(f"{scenario.name}: Theorem 5 assumes that {missing[0]}.")
    needed = [[f"{u.name}.{s}" for u in scenario.gfm] for s in ("V", "delta", "omega", "P")]
    if missing := [name for names in needed for name in names if name not in signals]:
        raise InputError(
            f"{scenario.name}: the envelope needs {missing[0]}, which simulation.record left out. "
            "Run again with V, delta, omega and P of every grid-forming unit."
        )
    V, delta, omega, P = (signals[names].to_numpy() for names in needed)
    swing = Swing(paper_model(conditions), V[0])
    if not swing.abscissa() < 0:
        raise InputError(f"{scenario.name}: Theorem 5 needs Lemma 3, which does not hold.")
    times, w = signals["time"].to_numpy(), omega - math.tau * scenario.system.frequency_hz
    d = swing.forcing(delta, P - conditions["gfm", "p_set"])
    deviation = np.linalg.norm(w, axis=1)
    initial = w[0] / swing.tau_p - swing.G @ swing.disagreement(delta[0])
    return {
        "time": times,
        "deviation": deviation,
        "bound": swing.envelope(times, delta[0], w[0], d),
        "sharp_bound": deviation[0] + swing.sharp_envelope(d - initial),
    }
