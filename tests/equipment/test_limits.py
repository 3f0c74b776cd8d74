"""The references, and the limits that they leave idle."""

import numpy as np
import pytest

import cosim
from cosim.scenario import from_dict
from tests.equipment.helpers import TRIP, feeder, incidents, outcome, short
from tests.export.helpers import reference
from tests.master.cases import at, example, run


@pytest.mark.parametrize("name", ["feeder6_tied", "feeder6_islanding", "feeder6_short_circuit"])
def test_the_references_are_met_in_every_column(name):
    expected = reference(name)
    assert abs(cosim.simulate(name).signals[expected.columns] - expected).max().max() < 1e-5


def test_limits_that_are_idle_change_nothing():
    data = example("feeder6_ac", 4.0)
    plain = run(data)
    for unit in data["gfm"]:
        unit |= {"rating": 5.0} | ({"p_max": 5, "q_min": -5, "i_max": 9} if unit.get("x_c") else {})
    limited = run(data)
    assert abs(limited.signals[plain.signals.columns] - plain.signals).max().max() < 2e-6
    radii = [result.summary["analysis"]["spectral_radius"] for result in (plain, limited)]
    assert radii[0] == pytest.approx(radii[1], abs=1e-9)
    assert plain.summary["incidents"] == [] and "trips" not in plain.summary["metrics"]


@pytest.mark.parametrize(
    ("event", "key", "column"),
    [
        (("frequency_hz", 50.2), "p_min", "P"),
        (("frequency_hz", 49.8), "p_max", "P"),
        (("v", 1.15), "q_min", "Q"),
        (("v", 0.95), "q_max", "Q"),
    ],
)
def test_each_limiter_holds_its_limit_in_the_run_and_in_the_analysis(event, key, column):
    data = feeder(12.0, [(1.0, f"mains.{event[0]}", event[1])], g6={"q_min": -0.02})
    result, limit = run(data), data["gfm"][1][key]
    assert result.signals[f"g6.{column}"].iloc[-1] == pytest.approx(limit, abs=1e-4)
    start, after = result.summary["analysis"]["operating_points"]
    assert start["limits"] == [] and f"g6.{key}" in after["limits"] and after["stable"]


def test_a_run_starts_steady_with_limits_active_off_nominal_and_turned():
    mains = {"frequency_hz": 49.8, "angle_deg": 150}
    result = run(feeder(2.0, mains=mains, g4={"e_max": 0.99}, g6={"q_max": 0.05}))
    signals = result.signals
    droop = 2 * np.pi * 0.2 / 3.0
    wanted = {"g4.V": 0.99, "g6.Q": 0.05, "g6.P": 0.15, "g4.P": droop, "mains.P": 0.35 - droop}
    assert max(abs(signals[name] - value).max() for name, value in wanted.items()) < 1e-6
    assert signals["mains.delta"][0] == pytest.approx(np.radians(150))
    assert "g6.p_max, g6.q_max and g4.e_max" in " ".join(result.summary["analysis"]["notes"])


@pytest.mark.parametrize(("v", "key", "limit"), [(0.8, "e_min", 0.97), (1.25, "e_max", 1.03)])
def test_the_q_integrator_stops_while_the_voltage_is_held(v, key, limit):
    def after(seconds):
        events = [(0.5, "mains.v", v), (0.5 + seconds, "mains.v", 1.0)]
        signals = run(feeder(seconds + 3.5, events, g6={key: limit, "q_min": -0.05})).signals
        assert at(signals, seconds + 0.4)["g6.V"] == pytest.approx(limit, abs=1e-5)
        return signals["g6.V"].to_numpy()[-150:]

    brief, long = after(4.0), after(12.0)
    assert abs(brief - long).max() < 2e-3 and abs(long[-1] - 1) < 5e-3


def test_an_event_can_limit_a_unit_that_had_no_limits():
    data = example("feeder6_ac", 8.0, [(1.0, "g4.q_max", 0.05), (1.0, "pv3.q_set", 0.1)])
    data["control"] = {"mode": "regulation"}
    before, after = (row for _, row in run(data).signals.iloc[[0, -1]].iterrows())
    assert before["g4.Q"] > 0.1 and after["g4.Q"] == pytest.approx(0.05, abs=1e-4)


def test_the_limiters_gains_have_keys():
    def peak(**gains):
        data = feeder(3.0, [(0.5, "mains.frequency_hz", 49.7)], g6=gains)
        return run(data).signals["g6.P"]

    defaults = peak(kp_p=4.0, ki_p=40.0, kp_q=2.5, ki_q=10.0)
    assert abs(peak() - defaults).max() < 1e-9 < 0.01 < abs(peak(ki_p=4.0) - defaults).max()


def test_q_set_works_on_an_ideal_unit():
    signals = run(feeder(1.0, pv3={"tau": None, "i_max": None})).signals
    assert abs(signals["pv3.Q"] - 0.05).max() < 1e-9 and "pv3.I" not in signals


def test_a_full_battery_stops_charging_and_the_other_unit_takes_over():
    data = feeder(8.0, mains={"p_set": 1.5}, bat5={"energy": 0.002, "soc": 0.8})
    result = run(data)
    signals, soc = result.signals, result.signals["bat5.soc"]
    stored = -np.trapezoid(signals["bat5.P"], signals["time"]) * 0.95 / (3600 * 0.002)
    assert soc.iloc[-1] - 0.8 == pytest.approx(stored, abs=1e-4) and 0.899 < soc.max() < 0.9001
    assert result.samples["bat5.P_target"].iloc[-1] > -0.01 and "bat5" in incidents(result, "full")


def test_a_positive_p_min_never_exceeds_the_derated_p_max():
    result = run(feeder(1.0, bat5={"p_min": 0.3, "soc": 0.105}))
    assert result.signals["bat5.P"][0] == pytest.approx(0.6 * 0.25)


@pytest.mark.parametrize(("p", "soc", "end"), [(0.3, 0.2, 0.0), (-1.0, 0.8, 1.0)])
def test_a_unit_that_alone_holds_an_island_trips_when_its_battery_is_spent(p, soc, end):
    unit = {"p_min": -2, "p_max": 2, "q_max": 2, "i_max": 3, "energy": 3e-4, "soc": soc}
    load = [{"name": "d", "bus": "b5", "p": p, "q": 0.1, "model": "power", "v_min": 0.7}]
    result = outcome(feeder(4.0, [TRIP], g4={"connected": False}, g6=unit, gfl=[], load=load))
    assert "battery" in incidents(result, "trip")["g6"]["text"]
    last = result.signals.iloc[-1]
    assert (
        last["g6.soc"] == pytest.approx(end, abs=2e-4) and last["b6.V"] == last["g6.connected"] == 0
    )


def test_a_tripped_unit_resets_its_limiters_keeps_its_charge_and_rejoins_softly():
    events = [(0.2, "mains.frequency_hz", 49.9)]
    events += [(t, f"{n}.connected", t > 3) for t in (2.0, 4.1) for n in ("g6", "bat5")]
    signals = run(feeder(5.0, events, g6={"energy": 0.01}, bat5={"energy": 0.01})).signals
    out, back = at(signals, 2.0), at(signals, 4.1)
    assert at(signals, 1.98)["g6.P"] > 0.14 and back["g6.I"] < 1e-6
    assert at(signals, 4.08)["g6.omega"] == pytest.approx(100 * np.pi, abs=1e-6)
    assert [back["g6.soc"], back["bat5.soc"]] == pytest.approx([out["g6.soc"], out["bat5.soc"]])
    assert signals["bat5.P"].iloc[-1] > 0.05 and abs(signals["bat5.Q"][206:]).max() < 2e-3


def test_a_gfl_unit_gives_its_reactive_current_first():
    row = at(
        run(feeder(1.5, [], [short(duration=0.4)], pv3={"q_set": 0.2, "i_max": 0.7})).signals, 1.38
    )
    assert row["pv3.I"] == pytest.approx(0.7, abs=1e-3)
    assert row["pv3.Q"] == pytest.approx(0.2, abs=0.02) and row["pv3.P"] < 0.3


def test_a_scenario_with_equipment_survives_its_file(tmp_path):
    scenario = from_dict(feeder(2.0, [TRIP], [short()], d2={"shed_hz": 49.0}))
    scenario.save(tmp_path / "s.toml")
    assert cosim.load(tmp_path / "s.toml") == scenario
    for key in ("fault1.duration", "fault.1.duration"):
        assert scenario.with_values({key: 0.2}).fault[0].duration == 0.2


def test_a_collapse_between_slow_samples_blames_the_empty_battery():
    data = example("town_day", 200.0, [(1.0, "grid.connected", False)]) | {"profile": []}
    data["gfm"][0] |= {"energy": 0.05, "soc": 0.2}
    data["gfl"][1]["p_max"] = 0.1
    data["simulation"]["output_step"] = 0.05
    summary = outcome(data).summary
    assert summary["status"] == "diverged"
    assert 'battery of "former" was empty, and so the island' in summary["message"]
