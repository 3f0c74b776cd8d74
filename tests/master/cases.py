"""Scenarios for the master's tests, as plain dicts."""

import tomllib

import numpy as np

import cosim
from cosim.paths import MODELS
from cosim.scenario import from_dict


def example(name, stop=None, events=None):
    """A shipped example. `events` are (time, key, value), and replace its own."""
    data = tomllib.loads((MODELS / f"{name}.toml").read_text("utf-8"))
    if events is not None:
        data["event"] = [{"time": t, "set": key, "value": value} for t, key, value in events]
    if stop is not None:
        data["simulation"]["stop"] = stop
    return data


def run(data, **options):
    result = cosim.simulate(from_dict(data), **options)
    assert result.summary["status"] == "ok", result.summary["message"]
    return result


def at(signals, time):
    (index,) = np.flatnonzero(np.isclose(signals["time"], time))
    return signals.iloc[index]


def random_network(seed, network):
    """A meshed network with unequal units, odd periods and events off every grid."""
    rng = np.random.default_rng(seed)

    def uniform(low, high):
        return round(float(rng.uniform(low, high)), 4)

    ac, n = network == "ac", int(rng.integers(3, 7))
    ends = [(int(rng.integers(k)), k) for k in range(1, n)] + [(0, n - 1)]
    lines = [
        {"name": f"l{k}", "from": f"b{a}", "to": f"b{b}", "x": uniform(0.06, 0.2)}
        for k, (a, b) in enumerate(ends)
    ]
    loads = [
        {"name": f"d{k}", "bus": f"b{k}", "p": uniform(0.1, 0.4), "q": uniform(0.1, 0.2)}
        for k in range(n)
    ]
    forming = [
        {
            "name": f"g{k}", "bus": f"b{k}", "r_omega": uniform(0.8, 3), "r_v": uniform(0.03, 0.08),
            "tau_p": uniform(0.05, 0.15), "tau_q": uniform(0.6, 1.4), "p_set": uniform(0, 0.1),
            "q_set": uniform(0, 0.05), "v_set": uniform(0.99, 1.02),
        }
        for k in rng.permutation(n)[: 2 if ac else n]
    ]  # fmt: skip
    if ac:
        for line in lines:
            line |= {"r": uniform(0, 0.04), "b": uniform(0, 0.03), "g": uniform(0, 0.01)}
        lines[1] |= {"tap": uniform(0.97, 1.03), "shift_deg": uniform(-3, 3)}
        loads[0]["model"] = "power"
        forming[0]["x_c"] = uniform(0.05, 0.2)
    following = [
        {
            "name": f"pv{k}", "bus": f"b{rng.integers(n)}", "p_min": uniform(0, 0.1),
            "p_max": uniform(0.1, 0.25) * n, "cost_a": uniform(0.5, 2), "cost_b": uniform(0, 0.3),
        }
        for k in range(3)
    ]  # fmt: skip
    beta_v, beta_q, gain = [(0, -0.999, 1), (-0.999, 0, 0.002), (-0.8, -0.2, 0.1)][seed % 3]
    hold, ramp = [(0.13, 0.27), (0.0, 0.35), (0.21, 0.09), (0.05, 0.45)][seed % 4]
    changes = [
        (uniform(0.2, 0.9), "d0.p", loads[0]["p"] + 0.15),
        (round(3 * (hold + ramp), 9), "d1.q", loads[1]["q"] + 0.02),
        (1.7, f"l{n - 1}.connected", False),
        (uniform(2, 2.5), f"{forming[0]['name']}.p_set", 0.15),
        (uniform(2.5, 2.9), f"{forming[1]['name']}.r_omega", 1.5),
    ]
    return {
        "format": 1,
        "system": {"frequency_hz": 50.0, "network": network},
        "bus": [{"name": f"b{k}", "b": uniform(0, 0.02)} for k in range(n)],
        "line": lines, "load": loads, "gfm": forming, "gfl": following,
        "control": {
            "beta_v": beta_v, "beta_q": beta_q, "gain": gain, "hold": hold, "ramp": ramp,
            "v_delta": [0.05, 0.02][seed % 2],
        },
        "event": [{"time": t, "set": key, "value": value} for t, key, value in changes],
        "simulation": {"stop": 3.3, "output_step": 0.025},
    }  # fmt: skip
