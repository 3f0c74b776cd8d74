"""`partition = "split"` against the references, and against the plant in one FMU."""

from itertools import count

import pytest
from fmpy import simulate_fmu
from fmpy.validation import validate_fmu

from cosim.fmi.ensemble import Ensemble
from cosim.plant.subsystems.unit import Unit
from cosim.scenario import from_dict
from tests.master.cases import example, random_network, run
from tests.plant.coupled.helpers import FAULTS, distance, reference, remarks, split, written


@pytest.mark.parametrize(
    "name", ["ring4_regulation", "ring4_sharing", "ring4_overload", "feeder6_ac"]
)
def test_the_references(name):
    result = run(split(example(name)))
    assert distance(result.signals, reference(name)) < 3e-4
    assert distance(result.signals[:100], reference(name)) < 1e-6
    assert len(result.signals) == len(reference(name))
    assert not remarks(result)


@pytest.mark.parametrize(("seed", "network"), [(1, "ac"), (2, "lossless")])
def test_other_networks_periods_and_event_times(seed, network):
    data = random_network(seed, network)
    assert distance(run(split(data)).signals, run(data).signals) < 3e-4


def test_a_tighter_tolerance_is_more_accurate():
    data = example("ring4_sharing", 3.0)
    data["simulation"]["tolerance"] = 5e-8
    assert distance(run(split(data)).signals, reference("ring4_sharing")) < 2e-5


def test_a_stiff_network_stays_at_rest():
    data = example("ring4_regulation", 4.0, [(0.1, "d2.p", 0.35)])
    data["simulation"]["output_step"] = 0.1
    data["line"][0]["x"] = 0.002
    assert distance(run(split(data)).signals[-5:], run(data).signals[-5:]) < 2e-6


@pytest.mark.parametrize("fault", FAULTS)
def test_events(fault):
    data = example("feeder6_ac", 4.0, FAULTS[fault])
    assert distance(run(split(data)).signals, run(data).signals) < 3e-4


def test_built_in_units_take_no_step_one_by_one(monkeypatch):
    data = example("feeder6_ac", 1.0, [(0.2, "g4.p_set", 0.1), (0.3, "pv5.connected", False)])
    alone, attempt = [], Unit.attempt
    monkeypatch.setattr(Unit, "attempt", lambda *given: alone.append(1) or attempt(*given))
    assert distance(run(split(data)).signals, run(data).signals) < 3e-4
    assert not alone


def test_trouble_in_a_joint_step_changes_no_result(monkeypatch):
    data = split(example("feeder6_ac", 1.7, FAULTS["settings"][:5]))
    expected, calls, attempt = run(data).signals, count(1), Ensemble.attempt

    def troubled(ensemble, end):
        outputs = attempt(ensemble, end)
        return None if end > ensemble.time and next(calls) % 7 == 0 else outputs

    monkeypatch.setattr(Ensemble, "attempt", troubled)
    assert distance(run(data).signals, expected) < 1e-6
    assert next(calls) > 100


def test_profiles_and_a_unit_that_starts_tripped(tmp_path):
    (tmp_path / "day.csv").write_text("time,sun,load\n0,0.9,0.45\n0.73,0.9,0.45\n1.9,0.3,0.6\n")
    data = example("feeder6_ac", 3.0, [(2.02, "g6.connected", True)])
    data["gfm"][2]["connected"] = False
    data["profile"] = [
        {"set": key, "file": str(tmp_path / "day.csv"), "column": column, "interpolation": "linear"}
        for key, column in (("pv3.p_max", "sun"), ("d2.p", "load"))
    ]
    assert distance(run(split(data)).signals, run(data).signals) < 3e-4


def test_droop_alone_off_nominal_frequency():
    data = example("feeder6_ac", 3.0)
    data["control"]["enabled"] = False
    for unit in data["gfl"]:
        unit["p_set"] = 0.2
    assert distance(run(split(data)).signals, run(data).signals) < 3e-4


def test_the_written_fmus_are_valid_and_start_at_rest(tmp_path):
    scenario = from_dict(split(example("ring4_sharing")))
    paths = written(scenario, tmp_path)
    assert len(paths) == 9
    assert not [problem for path in paths[:2] + paths[-1:] for problem in validate_fmu(str(path))]
    course = simulate_fmu(str(tmp_path / "gfm_g2.fmu"), stop_time=1.0, output=["V"])
    assert course["V"] == pytest.approx(reference("ring4_sharing")["g2.V"][0], abs=1e-7)
