import math

import numpy as np
import pytest

import cosim
import pycontrol
from cosim.scenario import from_dict
from tests.master.cases import at, example, random_network, run

pytestmark = pytest.mark.filterwarnings("ignore")


class Steps:
    """Moves u by a fixed amount at each sample, and records what it saw."""

    def __init__(self):
        self.seen = []

    def update(self, measurements):
        self.seen.append(measurements)
        return pycontrol.Targets(measurements.gfm.u + 0.001, measurements.gfl.P_ref, {"mine": 1})


def test_a_users_controller_is_held_and_ramped_exactly():
    controller = Steps()
    result = run(example("ring4_regulation", 2.0, []), controller=controller)
    time, u = result.signals["time"], result.signals["g3.u"]
    expected = 0.001 * (time // 0.5 + np.clip((time % 0.5 - 0.1) / 0.4, 0, 1))
    np.testing.assert_allclose(u - u[0], expected, atol=1e-15)
    assert [seen.time for seen in controller.seen] == [0, 0.5, 1, 1.5]
    assert result.samples["mine"].tolist() == [1] * 4


def test_an_event_at_a_sample_acts_before_the_measurement_and_the_row():
    controller = Steps()
    data = example("ring4_regulation", 1.0, [(0.1 + 0.2, "d1.p", 0.6), (1.0, "d1.p", 0.9)])
    data["control"] |= {"hold": 0.1, "ramp": 0.05}
    signals = run(data, controller=controller).signals
    assert at(signals, 0.28)["g1.P"] == pytest.approx(0, abs=2e-3)
    assert at(signals, 0.3)["g1.P"] == pytest.approx(0.1, abs=3e-3)
    assert controller.seen[2].gfm.P[0] == pytest.approx(at(signals, 0.3)["g1.P"], abs=1e-12)
    assert at(signals, 1.0)["g1.P"] > 0.3


def test_rows_end_at_a_stop_that_is_off_the_grid():
    times = run(example("ring4_regulation", 0.07, [])).signals["time"]
    assert times.tolist() == [0, 0.02, 0.04, 0.06, 0.07]


@pytest.mark.parametrize("network", ["ac", "lossless"])
@pytest.mark.parametrize("seed", range(3))
def test_nothing_moves_before_the_first_event(network, seed):
    signals = run(random_network(seed, network) | {"event": []}).signals
    still = signals.drop(columns="time").filter(regex=r"(?<!\.delta)(?<!\.angle)$")
    assert (still.max() - still.min()).max() < 1e-7


def test_a_start_beyond_the_capacity_turns_at_the_droop_frequency():
    data = example("feeder6_ac", 100.0, [])
    for unit in data["gfl"]:
        unit["p_max"] = 0.2
    signals = run(data).signals
    drift = signals["g1.omega"] - 2 * math.pi * 50
    np.testing.assert_allclose(drift, -signals["g1.P"][0], atol=1e-5)
    assert signals["g1.delta"].iloc[-1] == pytest.approx(100 * drift[0], abs=1e-3)
    lag = signals["g1.delta"] - signals["b3.angle"]
    assert np.ptp(lag) < 1e-5


@pytest.mark.parametrize("shift", [30, 150, -150])
def test_a_vector_group_only_turns_the_angles_behind_it(shift):
    data = example("feeder6_ac", 3.0)
    plain = run(data).signals
    data["line"][1]["shift_deg"] = shift
    turned = run(data).signals
    behind = ["g4.delta", "b3.angle", "b4.angle"]
    turned[behind] += math.radians(shift)
    assert (turned - plain).abs().max().max() < 1e-5


def test_admms_tolerance_does_not_hide_an_unstable_gain():
    scenario = cosim.load("ring4_regulation").with_values({"control.gain": 3})
    assert cosim.simulate(scenario).summary["status"] == "diverged"


def test_an_overloaded_network_says_where():
    data = example("feeder6_ac")
    data["load"][1] |= {"p": 9.0, "q": 6.0}
    result = cosim.simulate(from_dict(data))
    assert result.summary["status"] == "failed"
    assert "overloaded" in result.summary["message"]
    assert 'bus "b3"' in result.summary["message"]
    assert result.signals.empty


@pytest.mark.parametrize("time", [1.0, 1.01, 1.02])
def test_a_failed_solve_says_when_and_keeps_the_rows(time):
    result = cosim.simulate(from_dict(example("feeder6_ac", 3.0, [(time, "d3.p", 40.0)])))
    assert result.summary["status"] in ("failed", "diverged")
    assert f"t = {time:g} s" in result.summary["message"]
    assert len(result.signals) == math.ceil(time / 0.02 - 1e-9)
    assert np.isfinite(result.signals.to_numpy()).all()


def test_a_controllers_bad_answer_ends_the_run_with_its_rows():
    class Broken(Steps):
        def update(self, measurements):
            targets = super().update(measurements)
            return targets if measurements.time < 1 else pycontrol.Targets([0.0], targets.P_ref)

    result = cosim.simulate(from_dict(example("ring4_regulation")), controller=Broken())
    assert result.summary["status"] == "failed"
    assert "the controller's u is not 4 finite numbers" in result.summary["message"]
    assert len(result.signals) == 50


def test_an_interrupt_saves_the_rows_so_far(tmp_path):
    def interrupt(time):
        if time >= 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.simulate("ring4_regulation", out=tmp_path, progress=interrupt, report=False)
    saved = cosim.load_result(tmp_path)
    assert saved.summary["status"] == "interrupted"
    assert len(saved.signals) == 50


def test_one_unit_alone_on_one_bus():
    unit = {"name": "g", "bus": "b", "r_omega": 2.0, "r_v": 0.05, "tau_p": 0.1, "tau_q": 1.0}
    data = {
        "system": {"frequency_hz": 50.0},
        "bus": [{"name": "b"}],
        "gfm": [unit],
        "control": {"mode": "regulation", "gain": 1.0},
        "load": [{"name": "d", "bus": "b", "p": 0.0, "q": 0.0}],
        "event": [{"time": 0.0, "set": "d.p", "value": 0.5}],
        "simulation": {"stop": 1.0, "output_step": 0.01},
    }
    signals = run({"format": 1} | data).signals
    expected = 2 * math.pi * 50 - (1 - np.exp(-signals["time"] / 0.1))
    np.testing.assert_allclose(signals["g.omega"], expected, atol=2e-6)


def test_names_are_any_text():
    data = example("feeder6_ac", 3.0)
    plain = run(data).signals
    names = ["Süd 1", "end", 'a"b.c', "2", "time", "*/ gfm_1"]
    renamed = dict(zip(("g1", "g4", "g6", "pv3", "pv5", "l12"), names, strict=True))
    for table in ("gfm", "gfl", "line"):
        for row in data[table]:
            row["name"] = renamed.get(row["name"], row["name"])
    signals = run(data).signals
    assert {"Süd 1.V", "end.u", 'a"b.c.omega', "2.P", "time.P"} <= set(signals.columns)
    np.testing.assert_array_equal(signals.to_numpy(), plain.to_numpy())


def test_a_controller_may_write_to_its_measurements():
    class Untidy(pycontrol.ExactController):
        def update(self, now):
            targets = super().update(now)
            for units in (now.gfm, now.gfl):
                for values in vars(units).values():
                    values[:] = 0
            return targets

    scenario = cosim.load("feeder6_ac").with_values({"simulation.stop": 4})
    tidy = cosim.simulate(scenario, controller=pycontrol.ExactController())
    untidy = cosim.simulate(scenario, controller=Untidy())
    assert untidy.signals.equals(tidy.signals) and untidy.samples.equals(tidy.samples)
