"""Small scenarios and made-up trajectories whose metrics are known."""

import math

import numpy as np

from cosim.results import Recorder
from cosim.scenario import from_dict

GFM_SIGNALS = ("V", "delta", "omega", "P", "Q", "Qavg", "u")
OMEGA = 2 * math.pi * 60
SUMMARY = {"status": "ok", "message": "", "warnings": [], "timing": {}, "analysis": None}


def chain(units=2, *, names=None, **tables):
    """A line of buses b1, b2, ..., each with a GFM unit, and one GFL unit and one load."""
    names = names or [f"g{i + 1}" for i in range(units)]
    droop = {"r_omega": 1.0, "r_v": 0.05, "tau_p": 0.1, "tau_q": 1.0, "x_c": 0.1}
    data = {
        "format": 1,
        "name": "chain",
        "system": {"frequency_hz": 60.0},
        "bus": [{"name": f"b{i + 1}"} for i in range(len(names))],
        "line": [
            {"name": f"l{i}", "from": f"b{i}", "to": f"b{i + 1}", "x": 0.1}
            for i in range(1, len(names))
        ],
        "load": [{"name": "d", "bus": "b1", "p": 0.5, "q": 0.1}],
        "gfm": [{"name": name, "bus": f"b{i + 1}", **droop} for i, name in enumerate(names)],
        "gfl": [{"name": "pv", "bus": "b1", "p_min": 0.0, "p_max": 1.0}],
        **tables,
    }
    return from_dict(data, base=None, label="chain")


def event(time, key, value):
    return {"time": time, "set": key, "value": value}


def columns_of(scenario):
    return [
        "time",
        *(f"{unit.name}.{signal}" for unit in scenario.gfm for signal in GFM_SIGNALS),
        *(f"{unit.name}.P" for unit in scenario.gfl),
        *(f"{bus.name}.{signal}" for bus in scenario.bus for signal in ("V", "angle")),
    ]


def rows_of(scenario, times, signals=None):
    """A plant at rest at nominal voltage and frequency, but for `signals`."""
    columns = columns_of(scenario)
    rest = [{"V": 1.0, "omega": OMEGA}.get(name.rpartition(".")[2], 0.0) for name in columns]
    rows = np.tile(rest, (len(times), 1))
    for name, values in {"time": times, **(signals or {})}.items():
        rows[:, columns.index(name)] = values
    return rows


def record(scenario, rows, samples=(), *, directory=None, block=None, **summary):
    recorder = Recorder(scenario, columns_of(scenario), directory)
    block = block or max(len(rows), 1)
    for start in range(0, len(rows), block):
        recorder.add_rows(rows[start : start + block])
    for sample in samples:
        recorder.add_sample(sample)
    return recorder.finish({**SUMMARY, **summary})
