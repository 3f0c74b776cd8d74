"""The droop study, Kron-reduced by hand for SciPy.

At a tight tolerance it is also the independent solution against which all errors are measured.
"""

import math
import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import root


def bus_admittance(study: dict, changes: dict[str, float]) -> NDArray:
    """The admittance matrix of the lines, shunts and loads."""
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
    return buses


def reduced(study: dict, buses: NDArray, units: list[dict], x: NDArray) -> tuple[NDArray, NDArray]:
    """The maps from the units' sources, behind `x`, to their currents and to the bus voltages."""
    names = [bus["name"] for bus in study["bus"]]
    sockets = np.eye(len(names))[:, [names.index(unit["bus"]) for unit in units]]
    ties = sockets / (1j * x)
    voltages = np.linalg.solve(buses + ties @ sockets.T, ties)
    return np.diag(1 / (1j * x)) - ties.T @ voltages, voltages


class Droop:
    """The study's units and networks, and their steady state before the step."""

    def __init__(self, scenario: str | Path) -> None:
        self.study = study = tomllib.loads(Path(scenario).read_text("utf-8"))
        (self.event,) = study["event"]
        keys = {"r_omega": None, "tau_p": None, "x_c": None, "p_set": 0.0, "v_set": 1.0}
        self.droop, self.tau, self.x, self.p_set, self.v_set = (
            np.array([unit.get(key, default) for unit in study["gfm"]])
            for key, default in keys.items()
        )
        changes = {}, {self.event["set"]: self.event["value"]}
        self.buses = [bus_admittance(study, change) for change in changes]
        (before, self.voltages), (self.after, _) = (
            reduced(study, buses, study["gfm"], self.x) for buses in self.buses
        )

        def mismatch(z: NDArray) -> NDArray:
            return self.power(before, np.append(0, z[1:])) - self.p_set + z[0] / self.droop

        rest = root(mismatch, np.zeros(len(self.x)), tol=1e-13).x
        self.delta, self.p = np.append(0, rest[1:]), self.p_set - rest[0] / self.droop

    def power(self, admittance: NDArray, delta: NDArray) -> NDArray:
        source = self.v_set * np.exp(1j * delta)
        return (source * (admittance @ source).conj()).real

    def frequencies(self, times: NDArray, tolerance: float) -> NDArray:
        """Each unit's frequency in Hz, a row per time."""
        n, droop, p_set = len(self.x), self.droop, self.p_set

        def rates(_: float, x: NDArray) -> NDArray:
            filtered = (self.power(self.after, x[:n]) - x[n:]) / self.tau
            return np.concatenate([droop * (p_set - x[n:]), filtered])

        later = times[times > self.event["time"]]
        span, start = (self.event["time"], later[-1]), np.append(self.delta, self.p)
        moved = solve_ivp(rates, span, start, "DOP853", later, rtol=tolerance, atol=tolerance).y
        averages = np.vstack([np.tile(self.p, (len(times) - len(later), 1)), moved[n:].T])
        return self.study["system"]["frequency_hz"] + droop * (p_set - averages) / (2 * math.pi)


def droop(scenario: str) -> dict:
    study = Droop(scenario)
    times = np.linspace(0, study.study["simulation"]["stop"], 501)
    return {"time": times, "values": study.frequencies(times, 1e-7)}
