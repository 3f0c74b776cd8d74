"""The schedule, the meter and the reconnection."""

import numpy as np
import pytest

import cosim
import pycontrol
from cosim.scenario import comms, from_dict
from tests.equipment.helpers import TRIP, feeder, incidents, outcome
from tests.master.cases import at, run

ASTRAY = {"connected": False, "angle_deg": 120.0, "frequency_hz": 50.02}
ASK = (1.0, "mains.synchronise", True)
SHARING = {"beta_v": -0.9, "beta_q": 0.0, "gain": "auto"}


@pytest.mark.parametrize("changes", [{}, {"comms": {"loss": 0.2}}, {"control": SHARING}], ids=str)
def test_an_island_recloses_inside_the_window_and_returns_to_its_schedule(changes):
    result = run(feeder(25.0, [ASK], mains=ASTRAY, **changes))
    signals, closed = result.signals, incidents(result, "reconnection")["mains"]["time"]
    before = signals[(signals["time"] >= closed - 0.5) & (signals["time"] < closed)]
    across = np.angle(np.exp(1j * (before["mains.delta"] - before["b1.angle"])), deg=True)
    slip = np.gradient(np.radians(across), 0.02) / (2 * np.pi)
    assert abs(across).max() < 10 and abs(slip).max() < 0.1 and abs(before["b1.V"] - 1).max() < 0.03
    assert abs(signals["b1.V"][0] - 1) > 0.06 and not before["mains.connected"].any()
    droop = 2 * np.pi * 0.02 * (1 / 3.0 + 1 / 4.0)
    assert signals["mains.P"].iloc[-1] == pytest.approx(0.5 + droop, abs=1e-3)
    assert result.summary["metrics"]["reconnection_time_s"] == closed
    assert not incidents(result, "pole_slip")


def test_the_request_clears_when_the_breaker_closes_and_needs_no_gfl_unit():
    events = [ASK, (15.0, "mains.connected", False)]
    data = feeder(25.0, events, mains=ASTRAY, gfl=[], g4={"p_max": 2, "q_max": 2, "i_max": 3})
    result = run(data)
    assert at(result.signals, 14.98)["mains.connected"] == 1
    assert not result.signals["mains.connected"][750:].any()


def test_a_meter_that_is_not_heard_steers_nothing():
    result = run(feeder(5.0, [ASK], mains=ASTRAY | {"communicating": False}))
    assert abs(result.signals["g4.omega"] - 100 * np.pi).max() < 1e-6
    assert "still waiting to be synchronised" in " ".join(result.summary["warnings"])


def test_closing_out_of_step_is_named():
    result = outcome(feeder(1.2, [(1.0, "mains.connected", True)], mains=ASTRAY))
    across = 120 + 360 * 0.02 - np.degrees(result.signals["b1.angle"][0])
    assert f'utility "mains" closed across {across:.0f}°' in " ".join(result.summary["warnings"])


def test_the_meter_is_the_last_agent_and_a_failed_one_leaves_the_schedule_unmet():
    events = [(0.5, "mains.communicating", False), (1.0, "mains.p_set", 0.2)]
    data = feeder(8.0, [*events, (4.0, "mains.communicating", True)])
    assert comms.agents(from_dict(data)) == ["g4", "g6", "pv3", "bat5", "mains"]
    result = run(data)
    assert at(result.signals, 3.9)["mains.P"] == pytest.approx(0.5, abs=1e-6)
    metrics = result.summary["metrics"]
    assert metrics["schedule_error_final_pu"] < 1e-4
    assert metrics["schedule_error_max_pu"] == pytest.approx(0.3, abs=1e-6)
    assert result.summary["analysis"]["stable_throughout"]


def test_a_profile_sets_the_schedule(tmp_path):
    (tmp_path / "p.csv").write_text("time,p\n0,0.4\n2,0.2\n")
    profile = {"set": "mains.p_set", "file": str(tmp_path / "p.csv"), "column": "p"}
    signals = run(feeder(7.0, profile=[profile])).signals
    assert signals["mains.P"].iloc[[0, -1]].tolist() == pytest.approx([0.4, 0.2], abs=1e-4)


def test_of_several_utilities_the_sum_is_met_and_an_infinite_bus_holds_its_voltage():
    data = feeder(1.0)
    data["utility"].append({"name": "far", "bus": "b6", "x": 0, "angle_deg": 2, "p_set": -0.1})
    signals = run(data).signals
    assert abs(signals["mains.P"] + signals["far.P"] - 0.4).max() < 1e-7
    assert abs(signals["mains.P"] - 0.5).min() > 0.1
    assert abs(signals["b6.V"] - 1).max() < 1e-9 > abs(signals["b6.angle"] - np.radians(2)).max()


def test_an_island_with_no_gfm_unit_is_energised_and_dispatched():
    events = [
        (0.5, "mains.p_set", 0.2),
        (5.0, "mains.connected", False),
        (6.0, "mains.connected", 1),
    ]
    result = run(feeder(11.0, events, gfm=[], control={"gain": "auto"}))
    imports = [at(result.signals, time)["mains.P"] for time in (0, 4.9, 5.5, 11)]
    assert imports == pytest.approx([0.5, 0.2, 0, 0.2], abs=1e-4)
    assert at(result.signals, 5.5)["b3.V"] == 0 and not result.samples["voltage.rounds"].any()
    assert cosim.analyze(result.scenario).stable


def test_a_users_controller_sees_the_meter_and_the_charges():
    class Watching:
        def update(self, now):
            self.now = now
            return pycontrol.Targets(now.gfm.u, now.gfl.P_ref)

    controller = Watching()
    signals = run(feeder(1.2, bat5={"soc": 0.11}), controller=controller).signals
    now, row = controller.now, at(signals, 1.0)
    assert pytest.approx([row["mains.P"]]) == now.meters.P and now.meters.p_set == [0.5]
    assert np.isnan(now.gfl.soc[0]) and now.gfl.soc[1] == pytest.approx(row["bat5.soc"])
    assert now.gfl.p_max[1] == pytest.approx(0.6 * (row["bat5.soc"] - 0.1) / 0.02)


def test_the_analysis_predicts_how_the_tied_loop_settles_and_covers_the_island():
    data = feeder(14.0, [(0.2, "d2.q", 0.201)], control={"beta_v": -0.9, "beta_q": 0, "gain": 0.02})
    result = run(data | {"simulation": {"stop": 14.0, "tolerance": 1e-9}})
    moves = np.diff(result.samples["g4.u_target"])
    radius = result.summary["analysis"]["operating_points"][1]["spectral_radius"]
    assert moves[-1] / moves[-2] == pytest.approx(radius, abs=2e-3)

    analysis = cosim.analyze(from_dict(feeder(4.0, [TRIP], control=SHARING)))
    assert analysis.stable_throughout and "g6.q_max" in repr(analysis)
    assert all(p["gain_range"][1] > analysis.gain for p in analysis.operating_points)


@pytest.mark.parametrize("stop", [15.8, 20])
def test_steering_to_a_reconnection_is_no_oscillation(stop):
    networks = pytest.importorskip("pandapower.networks")
    units = {"gfm": {5: 3, 29: 2}, "gfl": {17: 1, 24: 2, 32: 2}}
    data = cosim.import_grid(networks.case33bw(), tied=True, step=0, **units).to_dict()
    steps = (1.2, "p_set", 0.2), (5.2, "connected", False), (9.2, "synchronise", True)
    data["event"] = [{"time": t, "set": f"grid0.{key}", "value": value} for t, key, value in steps]
    data["simulation"]["stop"] = stop
    summary = run(data).summary
    assert ("reconnection_time_s" in summary["metrics"]) == (stop == 20)
    assert not [text for text in summary["warnings"] if "did not settle" in text]
