"""The answer at the top of a run's report, on real runs."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.results.report import history
from cosim.results.report.answer import Answer
from cosim.scenario import from_dict
from tests.results.helpers import OMEGA, chain, event, record, rows_of

RELEASED = Path(__file__).parents[1] / "release" / "f40423a" / "result"
TIMES = np.arange(201) / 10


def study(example, stop, events=None, values=None, **tables):
    data = cosim.load(example).to_dict() | tables
    data |= {} if events is None else {"event": [event(*row) for row in events]}
    return from_dict(data).with_values({"simulation.stop": stop, **(values or {})})


def run(*arguments, **tables):
    return cosim.simulate(study(*arguments, **tables), warn=lambda _: None)


def answer(result):
    return Answer(result._outlined(), result.summary)


def stored(scenario, folder):
    cosim.simulate(scenario, out=folder, report=False, warn=lambda _: None)
    return cosim.load_result(folder)


def test_a_plant_that_held_has_its_extremes_and_its_events(tmp_path, open_report):
    result = cosim.simulate("ring4_regulation", out=tmp_path)
    page, signals = open_report(tmp_path / "report.html"), result.signals.set_index("time")
    assert page.inner_text("#verdict.good h2") == "The plant held"
    time, column = signals.filter(like=".omega").stack().idxmin()
    nadir = page.inner_text("#extremes > div").split("\n")
    assert nadir[1:] == [
        f"{signals[column][time] / math.tau:.3f} Hz",
        f"{column[:2]}, at {time:g} s",
    ]
    assert page.locator("#timeline li").all_inner_texts()[0].split("\n") == [
        "2.255 s",
        "d2.p was set to 0.6 and d2.q was set to 0.2.",
    ]
    assert page.locator("#timeline time").all_inner_texts() == ["2.255 s", "10.105 s", "20 s"]
    assert "ring4_regulation: The plant held." in result._repr_html_()


def test_a_run_that_ends_in_a_transient_has_only_held_so_far():
    found = answer(run("ring4_regulation", 2.6))
    assert found.headline == "The plant has held so far, but it had not settled by the end"
    assert [entry.time for entry in found.timeline()] == [2.255, 2.6]
    assert answer(run("ring4_regulation", 2.255)).headline == found.headline


def test_a_profile_excuses_only_the_movement_that_it_causes():
    assert answer(run("feeder6_profiles", 15.0, [])).headline == "The plant held"
    late = answer(run("feeder6_profiles", 15.0, [(14.5, "g4.connected", False)]))
    assert late.headline == "The plant has held so far, but it had not settled by the end"


ISLAND = [(1.05, "g6.connected", False), (1.05, "l25.connected", False)]
DARK = [(1.05, f"{unit}.connected", False) for unit in ("g1", "g4", "g6")]


@pytest.mark.parametrize(
    ("events", "tone", "headline"),
    [
        (ISLAND[:1], "good", "The plant held"),
        (ISLAND, "warn", "The plant held, but it lost an island of 2 buses"),
        ([*ISLAND, (3, "l25.connected", True)], "warn", "lost an island of 2 buses for a while"),
        (DARK, "bad", "The plant blacked out at 1.05 s"),
    ],
)
def test_a_de_energised_bus_is_known_though_it_is_not_recorded(tmp_path, events, tone, headline):
    scenario = study("feeder6_faults", 20.0, events, {"simulation.record": ["pv3.P"]})
    found = answer(stored(scenario, tmp_path))
    assert found.headline.endswith(headline) and found.tone == tone
    assert [extreme.place for extreme in found.extremes()] == [""] * 4


def test_shed_load_follows_the_loss_of_the_mains():
    values = {"d2.shed_hz": 49.95, "d2.shed_delay": 0.05}
    found = answer(run("feeder6_islanding", 16.0, [(1.255, "mains.connected", False)], values))
    assert found.headline == 'The plant held, but it shed "d2"'
    lost, shed = found.timeline()[:2]
    assert lost[:3] == (1.255, "event", '"mains" was disconnected.')
    assert shed.text.startswith('Load "d2" was shed') and 1.305 <= shed.time < 1.5


def test_a_trip_of_the_last_unit_is_a_blackout():
    events = [(0.2, "g6.connected", False), (1.255, "mains.connected", False)]
    result = run("feeder6_islanding", 3.0, events, {"g4.rating": 0.5, "g4.trip_after": 0.05})
    (trip,) = (found for found in result.summary["incidents"] if found["kind"] == "trip")
    assert result.summary["status"] == "ok" and result.signals["b2.V"].iloc[-1] < 1e-9
    assert answer(result).headline == f"The plant blacked out at {trip['time']:g} s"


def test_a_utility_does_not_stand_in_for_the_plant():
    events = [(0.5, f"{unit}.connected", False) for unit in ("g4", "g6", "pv3", "bat5")]
    found = answer(run("feeder6_islanding", 1.0, events))
    assert found.headline == "The plant lost all its units at 0.5 s"


def test_a_run_that_ends_in_a_fault_has_no_verdict():
    fault = [{"bus": "b2", "time": 0.5, "duration": 0.1, "x": 0.1}]
    found = answer(run("feeder6_short_circuit", 0.56, [], fault=fault))
    assert (found.tone, found.headline) == ("unknown", "No verdict: the run ends during a fault")


def test_a_collapse_has_its_time_and_no_later_event():
    result = run("ring4_sharing", 20.0, None, {"control.gain": 1.0})
    found, last = answer(result), result.signals["time"].iloc[-1]
    time = float(found.headline.removeprefix("The plant collapsed at ").removesuffix(" s"))
    assert last <= time <= last + 0.021 < 10
    assert [entry[:2] for entry in found.timeline()] == [
        (2.255, "event"),
        (time, "trouble"),
        (time, "end"),
    ]


def test_a_lasting_oscillation_did_not_settle():
    step, values = (1.03, "d2.q", 0.151), {"control.gain": 0.0087}
    found = answer(run("ring4_sharing", 20.0, [step], values))
    assert (found.tone, found.headline) == ("bad", "The plant did not settle")
    cured = answer(run("ring4_sharing", 40.0, [step, (20.0, "control.gain", 0.004)], values))
    assert cured.tone == "bad" and "it did not settle for a while" in cured.headline


def test_an_interrupted_run_and_a_failed_one_have_no_verdict(tmp_path):
    def interrupt(time):
        if time > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.simulate("ring4_regulation", out=tmp_path, report=False, progress=interrupt)
    assert answer(cosim.load_result(tmp_path)).headline == "No verdict: the run was interrupted"
    found = answer(run("feeder6_faults", 1.0, [], {"d3.p": 50.0}))
    assert (found.tone, found.headline) == ("unknown", "No verdict: the run failed")


def test_a_released_result_has_an_answer_without_its_profile(tmp_path):
    found = answer(cosim.load_result(shutil.copytree(RELEASED, tmp_path / "result")))
    assert found.headline == "The plant has held so far, but it had not settled by the end"
    assert next(found.extremes()).value == "49.943"
    assert [entry.time for entry in found.timeline() if entry.role == "trouble"] == [1.0]


@pytest.mark.parametrize(
    ("signals", "words"),
    [
        ({"b1.V": 0.6}, "voltage has collapsed"),
        ({"b1.V": 0.85}, "has held so far, but it ends with a bus at 0.85 p.u."),
        ({"b1.V": 1 + 0.2 * (TIMES == 1)}, "held, but its voltage left 0.88 to 1.1 p.u."),
        ({"g1.omega": 0.9 * OMEGA}, "lost its frequency: it ends 6 Hz off"),
        ({"g1.omega": 0.97 * OMEGA}, "has held so far, but it ends 1.8 Hz off"),
        ({"g1.omega": OMEGA * (1 - 0.1 * (TIMES == 1))}, "held, but its frequency was up to 6 Hz"),
    ],
)
def test_a_run_may_end_ok_far_from_nominal(signals, words):
    scenario = chain()
    assert words in answer(record(scenario, rows_of(scenario, TIMES, signals))).headline


def test_a_long_timeline_keeps_the_trouble_and_its_cause():
    scenario = chain(event=[event(k / 10, "d.p", k / 500) for k in range(1, 150)])
    warnings = ["At t = 12.34 s it broke."]
    found = answer(record(scenario, rows_of(scenario, TIMES), warnings=warnings))
    kept = history.shortened(found.timeline())
    assert len(kept) == 12 and [entry.time for entry in kept[-3:]] == [12.3, 12.34, 20.0]


@pytest.mark.parametrize(
    ("time", "span", "text"),
    [
        (2.255, 20, "2.255 s"),
        (54010, 86400, "15:00:10"),
        (86400, 86400, "24:00:00"),
        (3599.9999, 7200, "1:00:00"),
        (90000.25, 2e5, "1 d 1:00:00.25"),
    ],
)
def test_a_long_run_is_told_by_the_clock(time, span, text):
    assert history.clock(time, span) == text
