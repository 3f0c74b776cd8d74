"""The closed loop written again, apart from the product: complex phasors and SciPy's solvers.

It takes a scenario as a plain dict, and covers one island whose grid-forming units stay connected.
"""

import copy

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, root

DEFAULTS = {
    "bus": {"g": 0, "b": 0},
    "line": {"r": 0, "b": 0, "g": 0, "tap": 1, "shift_deg": 0, "connected": True},
    "load": {"model": "impedance", "connected": True},
    "gfm": {"x_c": 0, "p_set": 0, "q_set": 0, "v_set": 1},
    "gfl": {"cost_a": 1, "cost_b": 0},
}


class Oracle:
    def __init__(self, data):
        self.data = data = copy.deepcopy(data)
        self.control = data["control"]
        betas = {key: self.control[key] for key in ("beta_v", "beta_q")}
        for table, defaults in DEFAULTS.items():
            inherited = betas if table == "gfm" else {}
            data[table] = [defaults | inherited | row for row in data.get(table, [])]
        self.place = {bus["name"]: k for k, bus in enumerate(data["bus"])}
        self.n = len(data["gfm"])
        self.prepare()

    def column(self, table, key):
        return np.array([row[key] for row in self.data[table]], float)

    def prepare(self):
        data, size = self.data, len(self.place)
        self.g = {k: self.column("gfm", k) for k in data["gfm"][0] if k not in ("name", "bus")}
        self.at = [self.place[unit["bus"]] for unit in data["gfm"]]
        self.follow_at = [self.place[unit["bus"]] for unit in data["gfl"]]
        self.Y = np.diag(self.column("bus", "g") + 1j * self.column("bus", "b"))
        self.drawn = np.zeros(size, complex)
        for line in (line for line in data["line"] if line["connected"]):
            a, b = self.place[line["from"]], self.place[line["to"]]
            series, half = 1 / (line["r"] + 1j * line["x"]), (line["g"] + 1j * line["b"]) / 2
            ratio = line["tap"] * np.exp(1j * np.radians(line["shift_deg"]))
            self.Y[a, a] += (series + half) / abs(ratio) ** 2
            self.Y[a, b] -= series / ratio.conjugate()
            self.Y[b, a] -= series / ratio
            self.Y[b, b] += series + half
        for load in (load for load in data["load"] if load["connected"]):
            k = self.place[load["bus"]]
            if load["model"] == "power":
                self.drawn[k] += load["p"] + 1j * load["q"]
            else:
                self.Y[k, k] += load["p"] - 1j * load["q"]
        sockets = np.eye(size)[:, self.at]
        reactances = np.diag(1j * self.g["x_c"])
        self.inverse = np.linalg.inv(np.block([[self.Y, -sockets], [sockets.T, reactances]]))

    def network(self, V, delta, P_ref):
        """P and Q of the sources, and the magnitudes of the bus voltages."""
        size = len(self.place)
        injected = np.bincount(self.follow_at, P_ref, size) - self.drawn
        if self.data["system"]["network"] == "lossless":
            Y = self.Y[np.ix_(self.at, self.at)]
            across = np.subtract.outer(delta, delta)
            P = Y.real.diagonal() * V**2 + V * ((Y.imag * across) @ V) - injected.real[self.at]
            return P, -V * (Y.imag @ V), V[np.argsort(self.at)]
        source = V * np.exp(1j * delta)
        unloaded = solution = self.inverse[:, size:] @ source
        for _ in range(500):
            previous = solution
            solution = unloaded + self.inverse[:, :size] @ (injected / solution[:size]).conj()
            if abs(solution - previous).max() < 1e-14:
                break
        power = source * solution[size:].conj()
        return power.real, power.imag, abs(solution[:size])

    def signals(self, x, u, P_ref):
        g, (delta, Pavg, Qavg) = self.g, x.reshape(3, -1)
        droop = (1 + g["beta_q"]) * g["r_v"] * (Qavg - g["q_set"])
        V = g["v_set"] + (u - droop) / (1 + g["beta_v"])
        P, Q, buses = self.network(V, delta, P_ref)
        drift = -g["r_omega"] * (Pavg - g["p_set"])
        rates = np.concatenate([drift, (P - Pavg) / g["tau_p"], (Q - Qavg) / g["tau_q"]])
        return {"V": V, "P": P, "Q": Q, "Qavg": Qavg, "drift": drift, "bus": buses, "rates": rates}

    def voltage_answer(self, now):
        g, width = self.g, self.control["v_delta"]
        e, q = g["v_set"] - now["V"], g["r_v"] * (now["Qavg"] - g["q_set"])
        alpha, m = (1 + g["beta_q"]) * e - g["beta_v"] * q, (1 + g["beta_q"]) * q - g["beta_v"] * e
        low, high = m.max() - width, m.min() + width
        return np.clip(alpha.mean(), low, high) if low <= high else (low + high) / 2

    def outputs_at(self, price):
        a, b, low, high = (self.column("gfl", k) for k in ("cost_a", "cost_b", "p_min", "p_max"))
        return np.clip((price - b) / a, low, high)

    def dispatch(self, demand):
        def surplus(price):
            return self.outputs_at(price).sum() - demand

        if surplus(-1e3) >= 0 or surplus(1e3) <= 0:
            return self.outputs_at(-1e3 if surplus(-1e3) >= 0 else 1e3)
        return self.outputs_at(brentq(surplus, -1e3, 1e3, xtol=1e-15, rtol=1e-15))

    def demand(self, now, P_ref):
        return self.control.get("demand", (now["P"] - self.g["p_set"]).sum() + P_ref.sum())

    def steady_state(self):
        """Solved for the angles and the voltages, from which the filters and u follow."""
        g, n = self.g, self.n

        def state(z):
            delta, V, (drift, u, demand) = np.append(0, z[: n - 1]), z[n - 1 : -3], z[-3:]
            P_ref = self.dispatch(demand)
            return delta, V, drift, u, demand, P_ref, *self.network(V, delta, P_ref)[:2]

        def residual(z):
            _, V, drift, u, demand, P_ref, P, Q = state(z)
            now = {"V": V, "P": P, "Qavg": Q}
            droop = (1 + g["beta_q"]) * g["r_v"] * (Q - g["q_set"])
            return [
                *(drift + g["r_omega"] * (P - g["p_set"])),
                *((1 + g["beta_v"]) * (V - g["v_set"]) + droop - u),
                u - self.voltage_answer(now),
                demand - self.demand(now, P_ref),
            ]

        guess = np.concatenate(
            [np.zeros(n - 1), np.ones(n), [0, 0, self.column("load", "p").sum()]]
        )
        found = root(residual, guess, method="lm", options={"xtol": 1e-15, "ftol": 1e-15}).x
        assert np.abs(residual(found)).max() < 1e-12
        delta, _, _, u, _, P_ref, P, Q = state(found)
        return np.concatenate([delta, P, Q]), u, P_ref

    def apply(self, event):
        name, _, key = event["set"].rpartition(".")
        rows = [row for table in DEFAULTS for row in self.data[table] if row["name"] == name]
        (self.control if name == "control" else rows[0])[key] = event["value"]
        self.prepare()

    def run(self):
        data, hold, ramp = self.data, self.control["hold"], self.control["ramp"]
        stop, step = data["simulation"]["stop"], data["simulation"]["output_step"]
        outputs = np.round(np.arange(round(stop / step) + 1) * step, 9)
        samples = np.round(np.arange(0, stop, hold + ramp), 9)
        events = data.get("event", [])
        corners = {*samples, *np.round(samples + hold, 9), *(e["time"] for e in events), stop}
        corners = sorted(corner for corner in corners if corner <= stop)
        x, u, P_ref = self.steady_state()
        start = target = np.append(u, P_ref)
        begin, rows = 0.0, []

        def controls(t):
            part = np.clip((t - begin) / ramp, 0, 1) if ramp else float(t > begin + 1e-9)
            both = start + part * (target - start)
            return both[0], both[1:]

        for t, end in zip(corners, [*corners[1:], stop], strict=True):
            for event in (event for event in events if event["time"] == t):
                self.apply(event)
            if t in samples or (t == stop and round(stop / (hold + ramp), 9) % 1 == 0):
                start, now = target, self.signals(x, target[0], target[1:])
                u = start[0] + self.control["gain"] * (self.voltage_answer(now) - start[0])
                target = np.append(u, self.dispatch(self.demand(now, start[1:])))
                begin = t + hold
            times = outputs[(outputs >= t) & (outputs < end)] if end > t else [stop]
            states = [x]
            if end > t:
                solved = solve_ivp(
                    lambda t, x: self.signals(x, *controls(t))["rates"],
                    (t, end), x, "LSODA", [*times, end], rtol=1e-10, atol=1e-12,
                )  # fmt: skip
                *states, x = solved.y.T
            rows += [self.row(s, y, *controls(s)) for s, y in zip(times, states, strict=True)]
        return pd.DataFrame(rows)

    def row(self, time, x, u, P_ref):
        now, data = self.signals(x, u, P_ref), self.data
        omega = 2 * np.pi * data["system"]["frequency_hz"] + now["drift"]
        now |= {"omega": omega, "u": np.full(self.n, u), "delta": x[: self.n]}
        row = {"time": time}
        for k, unit in enumerate(data["gfm"]):
            keys = ("V", "delta", "omega", "P", "Q", "Qavg", "u")
            row |= {f"{unit['name']}.{key}": now[key][k] for key in keys}
        row |= {f"{unit['name']}.P": P for unit, P in zip(data["gfl"], P_ref, strict=True)}
        return row | {f"{bus['name']}.V": V for bus, V in zip(data["bus"], now["bus"], strict=True)}
