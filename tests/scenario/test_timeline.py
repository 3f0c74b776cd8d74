import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cosim.scenario import from_dict, load, timeline
from cosim.scenario.keys import Key
from tests.scenario.helpers import event, only_problem, problems, two_buses


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "p.csv").write_text("time,rise,fall\n1,1,1\n3,2,0\n")
    return tmp_path


def profile(key, column="rise", **keys):
    return {"set": key, "file": "p.csv", "column": column, **keys}


def test_changes_are_stably_sorted():
    events = [event(2, "d2.p", 3), event(1, "l12.connected", False), event(2, "d2.p", 1)]
    scenario = from_dict(two_buses(event=events, control={"demand": [[0, 5], [1.5, 6]]}))
    demand, p = Key("control", None, "demand"), Key("load", 0, "p")
    assert timeline.changes(scenario) == [
        *((0, demand, 5), (1, Key("line", 0, "connected"), 0), (1.5, demand, 6)),
        *((2, p, 3), (2, p, 1)),
    ]
    assert_array_equal(timeline.series(scenario, "d2.p", [0, 1.999, 2, 9]), [0.5, 0.5, 1, 1])
    assert_array_equal(timeline.series(scenario, "control.demand", [0, 2]), [5, 6])


def test_a_units_beta_follows_the_tables_until_it_gets_its_own():
    events = [event(1, "control.beta_v", -0.5), event(2, "g1.beta_v", 1)]
    events += [event(3, "control.beta_v", 0), event(2, "control.demand", 1)]
    scenario = from_dict(two_buses(event=events, control={"mode": "sharing"}))
    assert_array_equal(timeline.series(scenario, "g1.beta_v", range(4)), [-0.999, -0.5, 1, 1])
    assert_array_equal(timeline.series(scenario, "g2.beta_v", range(4)), [-0.999, -0.5, -0.5, 0])
    assert_array_equal(timeline.series(scenario, "control.demand", [0, 2]), [np.nan, 1])


def test_profiles_are_held_or_linear_and_hold_their_ends(folder):
    profiles = [profile("d2.p", scale=10), profile("d2.q", interpolation="linear")]
    scenario = from_dict(two_buses(profile=profiles), base=folder)
    times = [0, 1, 2.5, 3, 9]
    assert_array_equal(timeline.series(scenario, "d2.p", times), [10, 10, 10, 20, 20])
    assert_array_equal(timeline.series(scenario, "d2.q", times), [1, 1, 1.75, 2, 2])
    assert [(c.key.field, c.linear) for c in timeline.courses(scenario)] == [("p", 0), ("q", 1)]


def test_the_example():
    values = timeline.series(load("feeder6_profiles"), "pv3.p_max", [0, 12.5, 25])
    assert_allclose(values, [0.9, 0.755, 0.36], rtol=1e-14)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"profile": [profile("l12.x")]}, "profiles cannot set"),
        ({"profile": [profile("d2.p"), profile("d2.p")]}, "also set by profile 1"),
        ({"profile": [profile("d2.p")], "event": [event(1, "d2.p", 1)]}, "also set by event 1"),
        ({"profile": [profile("control.demand")], "control": {"demand": [[0, 1]]}}, "keep one"),
        ({"profile": [profile("pv.p_max", "fall")]}, "p_min is 0.1 at t = 3 s, above p_max = 0"),
        ({"profile": [profile("d2.p", file="q.csv")]}, 'did you mean "p.csv"?'),
        (
            {
                "profile": [profile("pv.p_max", "fall", interpolation="linear")],
                "event": [event(0.5, "pv.p_min", 0.6), event(2, "pv.p_min", 0)],
            },
            "p_min is 0.6 at t = 2 s, above p_max = 0.5",
        ),
    ],
)
def test_profiles_are_checked_with_the_scenario(folder, tables, words):
    assert words in only_problem(two_buses(**tables), folder)


def test_problems_of_files_come_with_the_rest_and_once_each(folder):
    (folder / "bad.csv").write_text("time,rise\n0,1\nx1,2\n2,3\n")
    profiles = [profile(f"d2.{key}", file="bad.csv") for key in "pq"] + [profile("pv.p_max", "ris")]
    gain, time, column = problems(two_buses(profile=profiles, control={"gain": -1}), folder)
    assert "control.gain" in gain
    assert 'profile 1 ("d2.p"): file "bad.csv", line 3: "x1"' in time
    assert 'profile 3 ("pv.p_max"): column "ris" is not in "p.csv"; did you mean "rise"?' in column


def test_files_that_begin_apart_need_a_start(folder):
    for name, hour in (("a.csv", 10), ("b.csv", 11)):
        (folder / name).write_text(f"time,rise\n2025-01-01 {hour}:00,1\n2025-01-01 12:00,2\n")
    profiles = [profile("d2.p", file="a.csv"), profile("d2.q", file="b.csv")]
    assert "start is needed" in only_problem(two_buses(profile=profiles), folder)
    profiles = [{**keys, "start": "2025-01-01 11:30"} for keys in profiles]
    first, second = timeline.courses(from_dict(two_buses(profile=profiles), base=folder))
    assert (first.times.tolist(), second.times.tolist()) == ([-5400, 1800], [-1800, 1800])
