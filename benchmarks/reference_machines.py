"""GENROU machines with SEXS and TGOV1 through a fault, Kron-reduced for SciPy at 1e-11.

It is the independent solution against which both tools' errors are measured. It leaves out what
Kundur's case does not have: saturation, stator resistance and damping.
"""

import math
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray
from peer_scipy import bus_admittance, reduced
from scipy.integrate import solve_ivp

import cosim

TOLERANCE = 1e-11


def _columns(tables: list[dict]) -> SimpleNamespace:
    return SimpleNamespace(**{key: np.array([one[key] for one in tables]) for key in tables[0]})


def _held(rate: NDArray, state: NDArray, low: NDArray, high: NDArray) -> NDArray:
    """A limit without windup."""
    return np.where((state >= high) & (rate > 0) | (state <= low) & (rate < 0), 0, rate)


def angles(scenario: Path, times: NDArray, *, by_speed: bool) -> NDArray:
    """The rotor angles, a row per time.

    With `by_speed` the torque is Pm / (1 + w), as in PSS/E and vpp-cosim. In ANDES it is Pm.
    """
    study = cosim.load(scenario).to_dict()
    units, (fault,) = study["machine"], study["fault"]
    m = _columns(units)
    avr, gov = _columns(list(m.exciter)), _columns(list(m.governor))
    healthy = bus_admittance(study, {})
    faulted, k = healthy.copy(), [bus["name"] for bus in study["bus"]].index(fault["bus"])
    faulted[k, k] += 1 / (1j * fault["x"])

    # Phasors turn into the rotor's frame, d + jq, by j exp(-j delta).
    voltage = m.v_set * np.exp(1j * np.radians(m.angle_deg))
    current = ((m.p_set + 1j * m.q_set) / (m.rating * voltage)).conj()
    delta = np.angle(voltage + 1j * m.Xq * current)
    v, i = (1j * np.exp(-1j * delta) * phasor for phasor in (voltage, current))
    eq, ed = v.imag + m.Xpd * i.real, v.real - m.Xpq * i.imag
    field, power = eq + (m.Xd - m.Xpd) * i.real, m.p_set / m.rating
    dampers = eq - (m.Xpd - m.Xl) * i.real, ed + (m.Xpq - m.Xl) * i.imag
    state = np.concatenate([delta, 0 * delta, eq, ed, *dampers, field / avr.K, field, power, power])
    gd, gq = ((m.Xpp - m.Xl) / (x - m.Xl) for x in (m.Xpd, m.Xpq))

    def rates(_: float, x: NDArray, network: NDArray) -> NDArray:
        delta, w, eq, ed, kd, kq, lag, efd, valve, reheat = x.reshape(10, -1)
        turn = 1j * np.exp(-1j * delta)
        source = gq * ed + (1 - gq) * kq + 1j * (gd * eq + (1 - gd) * kd)
        i = turn * (network @ (source / turn)) / m.rating
        error = m.v_set + field / avr.K - abs(source - 1j * m.Xpp * i)
        d, q = eq - kd - (m.Xpd - m.Xl) * i.real, ed - kq + (m.Xpq - m.Xl) * i.imag
        pm = reheat + gov.T2 / gov.T3 * (valve - reheat)
        return np.concatenate(
            [
                2 * math.pi * study["system"]["frequency_hz"] * w,
                (pm / (1 + by_speed * w) - (source * i.conj()).real) / (2 * m.H),
                (efd - eq - (m.Xd - m.Xpd) * (i.real + (1 - gd) * d / (m.Xpd - m.Xl))) / m.Tpd0,
                ((m.Xq - m.Xpq) * (i.imag - (1 - gq) * q / (m.Xpq - m.Xl)) - ed) / m.Tpq0,
                d / m.Tppd0,
                q / m.Tppq0,
                (error - lag) / avr.TB,
                _held(avr.K * (lag + avr.TA_TB * (error - lag)) - efd, efd, avr.Emin, avr.Emax)
                / avr.TE,
                _held(power - w / gov.R - valve, valve, gov.Vmin, gov.Vmax) / gov.T1,
                (valve - reheat) / gov.T3,
            ]
        )

    found = np.empty((len(times), len(units)))
    spans = pairwise([0, fault["time"], fault["time"] + fault["duration"], times[-1]])
    for span, buses in zip(spans, (healthy, faulted, healthy), strict=True):
        network, _ = reduced(study, buses, units, m.Xpp / m.rating)
        options = {"rtol": TOLERANCE, "atol": TOLERANCE, "dense_output": True, "args": (network,)}
        solution = solve_ivp(rates, span, state, "DOP853", **options)
        inside, state = (span[0] <= times) & (times <= span[1]), solution.y[:, -1]
        found[inside] = solution.sol(times[inside])[: len(units)].T
    return found
