"""A small scenario to vary."""

import pytest

from cosim.errors import InputError
from cosim.scenario import from_dict


def gfm(name, bus, **keys):
    return {"name": name, "bus": bus, "r_omega": 2, "r_v": 0.05, "tau_p": 0.1, "tau_q": 1, **keys}


def line(name, a, b, **keys):
    return {"name": name, "from": a, "to": b, "x": 0.1, **keys}


def event(time, key, value):
    return {"time": time, "set": key, "value": value}


def two_buses(**tables):
    return {
        "system": {"frequency_hz": 50},
        "bus": [{"name": "b1"}, {"name": "b2"}],
        "line": [line("l12", "b1", "b2")],
        "load": [{"name": "d2", "bus": "b2", "p": 0.5, "q": 0.2}],
        "gfm": [gfm("g1", "b1"), gfm("g2", "b2")],
        "gfl": [{"name": "pv", "bus": "b2", "p_min": 0.1, "p_max": 1}],
        **tables,
    }


def problems(data, base=None):
    with pytest.raises(InputError) as caught:
        from_dict(data, base=base, label="s.toml")
    return caught.value.problems


def only_problem(data, base=None):
    found = problems(data, base)
    assert len(found) == 1, found
    return found[0]
