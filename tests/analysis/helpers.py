"""Seeded random networks, and running them quietly."""

import numpy as np

import cosim
from cosim.scenario import from_dict
from pycontrol import ExactController

BETAS = [(0.0, -0.999), (-0.999, 0.0), (-0.9, 0.0), (-0.5, -0.5), (-0.99, -0.3)]


def random_network(seed, network, *, size=None, equal_tau_p=False, betas=None):
    """A tree with a few more lines, unequal units, and room in the dispatch. It has no events."""
    random = np.random.default_rng(seed)
    n = size or int(random.integers(2, 8))

    strength = 1 if n < 20 else 5

    def between(low, high):
        return float(random.uniform(low, high))

    ends = [(int(random.integers(max(0, k - 20), k)), k) for k in range(1, n)]
    ends += [tuple(random.choice(n, 2, replace=False).tolist()) for _ in range(n // 3)]
    lines = [
        {"name": f"l{k}", "from": f"b{a}", "to": f"b{b}", "x": between(0.05, 0.25) / strength}
        for k, (a, b) in enumerate(ends)
    ]
    loads = [
        {"name": f"d{k}", "bus": f"b{k}", "p": between(0.1, 0.5), "q": between(0.05, 0.25)}
        for k in range(n)
    ]
    forming = [
        {
            "name": f"g{k}",
            "bus": f"b{k}",
            "r_omega": between(0.5, 4),
            "r_v": between(0.02, 0.1),
            "tau_p": 0.1 if equal_tau_p else between(0.03, 0.2),
            "tau_q": between(0.2, 1.5),
        }
        for k in range(0, n, 1 if network == "lossless" else 2 + (n > 20))
    ]
    if network == "ac":
        for line in lines:
            line |= {"r": line["x"] * between(0.05, 0.4), "b": between(0, 0.02)}
        for unit in forming:
            unit |= {"x_c": between(0.03, 0.12), "p_set": between(0, 0.2)}
        for load in loads[1::3]:
            load["model"] = "power"
    following = [
        {
            "name": f"pv{k}",
            "bus": f"b{k}",
            "p_min": -0.5,
            "p_max": between(1.0, 2.0),
            "cost_a": between(0.5, 2),
            "cost_b": between(0, 0.3),
        }
        for k in range(1, n, 2 + (n > 20))
    ]
    beta_v, beta_q = betas or BETAS[seed % len(BETAS)]
    return {
        "name": f"random{seed}",
        "system": {"frequency_hz": 50.0, "network": network},
        "bus": [{"name": f"b{k}"} for k in range(n)],
        **{"line": lines, "load": loads, "gfm": forming, "gfl": following},
        "control": {
            **{"beta_v": beta_v, "beta_q": beta_q, "v_delta": 0.1},
            **{"hold": round(between(0, 0.3), 2), "ramp": round(between(0.1, 0.6), 2)},
        },
        "simulation": {"stop": 20.0, "output_step": 0.1},
    }


def example(name, *events, stop=None, **control):
    """An example's data, with these (time, key, value) events in place of its own."""
    data = cosim.load(name).to_dict()
    data["control"] |= control
    data["simulation"]["stop"] = stop or data["simulation"]["stop"]
    return with_events(data, *events)


def with_events(data, *events):
    return data | {"event": [dict(zip(("time", "set", "value"), e, strict=True)) for e in events]}


def analyze(data):
    return cosim.analyze(from_dict(data))


def run(data, **options):
    return cosim.simulate(from_dict(data), warn=lambda message: None, **options)


def measured_radius(data, gain, radius, *, start=2):
    """The factor per sample by which a simulated small disturbance dies away or grows.

    Every load steps a little after `start` samples, beside the data's own events.
    """
    control = data["control"]
    period = control["hold"] + control["ramp"]
    size = 1e-3 if radius < 1 else 1e-7
    samples = int(np.clip(9 / abs(np.log(radius)), 12, 400))
    random, time = np.random.default_rng(0), (start + 0.3) * period
    steps = [
        {"time": time, "set": f"{load['name']}.{key}", "value": load[key] + size * random.normal()}
        for load in data["load"]
        for key in "pq"
    ]
    if radius > 1:  # in regulation mode the loads barely reach the voltage loop
        unit = data["gfm"][0]
        nudged = unit.get("v_set", 1.0) + size / 100
        steps.append({"time": time, "set": f"{unit['name']}.v_set", "value": nudged})
    data = data | {"event": data.get("event", []) + steps}
    data["control"] = control | {"gain": gain or "auto"}
    data["simulation"] = {"stop": (start + samples) * period, "output_step": period}
    data["simulation"]["tolerance"] = 1e-11
    signals = run(data, controller=ExactController()).signals
    moves = np.diff(signals.filter(regex=r"\.(V|P|Qavg)$").to_numpy(), axis=0)
    moves = moves[start + samples // 3 :]
    moves = moves[: max(6, np.argmax(np.append(np.abs(moves).max(axis=1), 1) > 1e-3))]
    # The linear map that best carries each move to the next, within the span of the moves.
    scale = np.linalg.norm(moves[:-1], axis=1, keepdims=True)
    left, sizes, right = np.linalg.svd(moves[:-1] / scale, full_matrices=False)
    kept = sizes > 3e-3 * sizes[0]
    fitted = left[:, kept].T @ (moves[1:] / scale) @ right[kept].T / sizes[kept]
    return float(np.abs(np.linalg.eigvals(fitted)).max())
