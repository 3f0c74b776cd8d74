"""The droop study, Kron-reduced by hand for SciPy: python peer_scipy.py SCENARIO OUT.npz.

At a tight tolerance it is also the independent solution against which all errors are measured.
"""

import math
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import root


def reduced_admittance(study: dict, changes: dict[str, float]) -> NDArray:
    """The admittance matrix between the units' internal sources."""
    place = {bus["name"]: k for k, bus in enumerate(study["bus"])}
    buses = np.diag([complex(bus.get("g", 0), bus.get("b", 0)) for bus in study["bus"]])
    for line in study["line"]:
        a, b = place[line["from"]], place[line["to"]]
        series, half = 1 / complex(line.get("r", 0), line["x"]), 0.5j * line.get("b", 0)
        ratio = line.get("tap", 1) * np.exp(1j * math.radians(line.get("shift_deg", 0)))
        buses[a, a] += (series + half) / abs(ratio) ** 2
        buses[b, b] += series + half
        buses[a, b] -= series / ratio.conjugate()
        buses[b, a] -= series / ratio
    for load in study["load"]:
        p, k = changes.get(f"{load['name']}.p", load["p"]), place[load["bus"]]
        buses[k, k] += complex(p, -load["q"]) / load.get("v_nom", 1) ** 2
    coupling = np.array([1 / (1j * unit["x_c"]) for unit in study["gfm"]])
    sockets = np.eye(len(place))[:, [place[unit["bus"]] for unit in study["gfm"]]]
    ties = sockets * coupling
    return np.diag(coupling) - ties.T @ np.linalg.solve(buses + ties @ sockets.T, ties)


def frequencies(scenario: Path, times: NDArray, tolerance: float) -> NDArray:
    """Each unit's frequency in Hz, a row per time."""
    study = tomllib.loads(scenario.read_text("utf-8"))
    (event,) = study["event"]
    keys = {"r_omega": None, "tau_p": None, "p_set": 0.0, "v_set": 1.0}
    droop, tau, p_set, v_set = (
        np.array([unit.get(key, default) for unit in study["gfm"]]) for key, default in keys.items()
    )
    n = len(droop)

    def power(admittance: NDArray, delta: NDArray) -> NDArray:
        source = v_set * np.exp(1j * delta)
        return (source * (admittance @ source).conj()).real

    before = reduced_admittance(study, {})
    after = reduced_admittance(study, {event["set"]: event["value"]})
    rest = root(
        lambda z: power(before, np.append(0, z[1:])) - p_set + z[0] / droop, np.zeros(n), tol=1e-13
    ).x
    start = np.concatenate([[0], rest[1:], p_set - rest[0] / droop])

    def rates(_: float, x: NDArray) -> NDArray:
        return np.concatenate([droop * (p_set - x[n:]), (power(after, x[:n]) - x[n:]) / tau])

    later = times[times > event["time"]]
    span = event["time"], later[-1]
    moved = solve_ivp(rates, span, start, "DOP853", later, rtol=tolerance, atol=tolerance).y
    averages = np.vstack([np.tile(start[n:], (len(times) - len(later), 1)), moved[n:].T])
    return study["system"]["frequency_hz"] + droop * (p_set - averages) / (2 * math.pi)


def main(scenario: str, out: str) -> None:
    times = np.linspace(0, 20, 501)
    started = time.perf_counter()
    hertz = frequencies(Path(scenario), times, 1e-7)
    np.savez(out, solve=time.perf_counter() - started, time=times, hertz=hertz)


if __name__ == "__main__":
    main(*sys.argv[1:])
