import numpy as np
import pytest

from cosim.errors import InputError
from cosim.scenario import from_dict, load, parse_settings, parse_value
from cosim.scenario.keys import Key, resolve
from tests.scenario.helpers import event, gfm, line, two_buses


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "a").touch()
    data = two_buses(event=[event(1, "d2.p", 0.7)])
    signals = {"P": "p", "Q": "q", "u": "u", "V": "v", "omega": "w"}
    data["gfm"][1]["fmu"] = {"file": "a", "signals": signals, "parameters": {"Tf": 1, "id": "x"}}
    data["gfm"][0]["modelica"] = {"file": "a", "class": "A"}
    return from_dict(data, base=tmp_path)


def test_a_copy_has_the_new_values_and_the_original_keeps_its_own(scenario):
    before = scenario.to_dict()
    changed = scenario.with_values(
        {
            "name": "other",
            "g1.r_v": np.float32(0.25),
            "comms.seed": np.int64(3),
            "l12.connected": np.False_,
            "control.demand": np.array([[0, 1], [2, 3]]),
            "g2.fmu.step": 0.01,
            "g2.fmu.parameters.ctrl.Kp": np.int32(4),
            "g2.fmu.signals.P.scale": 1e6,
            "g1.modelica.parameters.x": True,
            "event.1.value": 0.9,
        }
    )
    expected = scenario.to_dict() | {"name": "other", "event": [event(1, "d2.p", 0.9)]}
    expected["gfm"][0]["r_v"] = 0.25
    expected["gfm"][0]["modelica"]["parameters"] = {"x": True}
    expected["comms"]["seed"] = 3
    expected["line"][0]["connected"] = False
    expected["control"]["demand"] = [[0, 1], [2, 3]]
    expected["gfm"][1]["fmu"] |= {"step": 0.01, "parameters": {"Tf": 1, "id": "x", "ctrl.Kp": 4}}
    expected["gfm"][1]["fmu"]["signals"]["P"]["scale"] = 1e6
    assert changed.to_dict() == expected
    assert scenario.to_dict() == before


def test_the_mode_and_the_betas_replace_each_other():
    def betas(scenario):
        return scenario.betas(scenario.gfm[0])

    explicit = load("feeder6_ac")
    sharing = explicit.with_values({"control.mode": "sharing"})
    assert betas(explicit.with_values({"control.beta_q": 0.5})) == (-0.95, 0.5)
    assert betas(sharing) == (-0.999, 0)
    assert betas(sharing.with_values({"control.beta_v": -0.9})) == (-0.9, 0)
    together = {"control.beta_v": -0.5, "control.mode": "regulation"}
    assert betas(explicit.with_values(together)) == (-0.5, -0.999)


def test_the_graph_and_the_links_replace_each_other(scenario):
    ring = [("g1", "g2"), ("g2", "pv"), ("pv", "g1")]
    listed = scenario.with_values({"comms.graph": "star"}).with_values({"comms.links": ring})
    assert (listed.comms.graph, list(listed.comms.links)) == (None, ring)
    assert listed.with_values({"comms.graph": "ring"}).comms.links is None


def test_none_gives_the_default_back(scenario):
    plain = scenario.with_values({"g2.fmu": None, "event": None, "pv.fmu.step": None})
    assert (plain.gfm[1].fmu, plain.event, plain.gfl[0].fmu) == (None, (), None)


def test_unknown_keys_and_bad_values_come_together(scenario):
    values = {"g1.rv": 1, "contrl.gain": 1, "gain": 1, "g2.fmu.stp": 1, "pv.p_max": 0, "d2.p": True}
    with pytest.raises(InputError) as caught:
        scenario.with_values(values)
    expected = [
        '"r_v"?',
        '"control.gain"?',
        '"control.gain"?',
        '"step"?',
        "not true",
        "above p_max",
    ]
    assert all(w in p for w, p in zip(expected, caught.value.problems, strict=True))


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("control.gain", "auto", "auto"),
        ("control.gain", "1", 1.0),
        ("control.gain", " .5", 0.5),
        ("g1.r_v", "1e-3", 0.001),
        ("control.enabled", "False", False),
        ("control.mode", "Sharing", "sharing"),
        ("control.mode", '"sharing"', "sharing"),
        ("control.demand", "[[0, 1], [2, 1.5]]", ((0.0, 1.0), (2.0, 1.5))),
        ("control.demand", "measured", None),
        ("g1.beta_v", "none", None),
        ("comms.delay", "2", 2),
        ("comms.links", '[["g1", "g2"]]', (("g1", "g2"),)),
        ("name", "1.10", "1.10"),
        ("name", "true", "true"),
        ("l12.from", "007", "007"),
        ("event.1.value", "false", False),
        ("event", "[]", []),
        ("g2.fmu.parameters.Tf", "0.5", 0.5),
        ("g2.fmu.parameters.n", "3", 3),
        ("g2.fmu.parameters.on", "True", True),
        ("g2.fmu.parameters.id", "12", "12"),
        ("g2.fmu.signals.P", "p_meas", "p_meas"),
        ("g2.fmu.signals.P.scale", "1e6", 1e6),
    ],
)
def test_text_is_read_by_the_keys_type(scenario, key, text, value):
    assert repr(parse_value(scenario, key, text)) == repr(value)


def test_bad_settings_come_together(scenario):
    settings = ["g1.r_v=0,05", "g1.r_v=nan", "g1.r_v=true", "g1.r_v=", "g1.r_v", "g9.r_v=1"]
    with pytest.raises(InputError) as caught:
        parse_settings(scenario, settings)
    assert len(caught.value.problems) == len(settings)


def test_a_key_goes_to_whichever_has_it():
    data = two_buses(
        bus=[{"name": 1}, {"name": 2}],
        line=[line(1, 1, 2)],
        load=[
            {"name": name, "bus": 2, "p": 1, "q": 0} for name in (1, "system", "a=b.c", "A", "a")
        ],
        gfm=[gfm("control", 1), gfm("x->y", 2)],
        gfl=[],
    )
    scenario = from_dict(data)
    expected = {
        "1.x": Key("line", 0, "x"),
        "1.from": Key("line", 0, "from_bus"),
        "1.p": Key("load", 0, "p"),
        "load.1.connected": Key("load", 0, "connected"),
        "system.p": Key("load", 1, "p"),
        "system.network": Key("system", None, "network"),
        "control.r_v": Key("gfm", 0, "r_v"),
        "control.beta_v": Key("control", None, "beta_v"),
        "gfm.control.beta_v": Key("gfm", 0, "beta_v"),
        "a.p": Key("load", 4, "p"),
        "Control.Gain": Key("control", None, "gain"),
        "x->y.connected": Key("gfm", 1, "connected"),
        "x->y->control.connected": Key("link", 1, "connected"),
    }
    assert {key: resolve(scenario, key) for key in expected} == expected
    assert parse_settings(scenario, ["a=b.c.p=2", "name=x=y"]) == {"a=b.c.p": 2, "name": "x=y"}
    with pytest.raises(InputError, match=r'ambiguous; write "line.1.connected" or "load.1.conn'):
        resolve(scenario, "1.connected")
