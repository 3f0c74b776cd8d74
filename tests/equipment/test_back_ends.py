"""The equipment with split and vendors' units, under OpenModelica, and in the exported study."""

import math
import subprocess

import pytest

import cosim
from cosim.export import export_study
from cosim.paths import MODELS
from tests.equipment.helpers import TRIP, eventful, feeder, outcome
from tests.export.helpers import needs_omc
from tests.master.cases import example, run


@pytest.fixture(scope="module")
def whole():
    result = outcome(eventful())
    kinds = [found["kind"] for found in result.summary["incidents"]]
    assert kinds == ["overload", "trip", "shed", "reconnection"]
    return result


def test_a_split_plant_goes_through_the_same_incidents(whole):
    split = outcome(eventful(simulation={"partition": "split"}))
    for ours, theirs in zip(split.summary["incidents"], whole.summary["incidents"], strict=True):
        assert ours["time"] == pytest.approx(theirs["time"], abs=0.01)
    islanded = whole.signals["time"] < 8  # the reconnection's instant magnifies any difference
    errors = abs(split.signals - whole.signals)[islanded].max()
    errors[["g4.omega", "g6.omega"]] /= math.tau  # in Hz
    assert errors.max() < 2e-3


@pytest.mark.parametrize("keys", [{"q_max": -0.02}, {"p_set": 0.3, "p_max": 0.1}])
def test_a_split_plant_starts_at_rest_at_a_limit(keys):
    whole = outcome(feeder(0.5, g4=keys)).signals
    split = outcome(feeder(0.5, g4=keys, simulation={"partition": "split"})).signals
    key, limit = [*keys.items()][-1]
    assert whole[f"g4.{key[0].upper()}"][0] == pytest.approx(limit, abs=1e-3)
    assert abs(split - whole).max().max() < 1e-5


def test_the_limits_act_on_a_vendors_unit():
    vendor = example("ring4_vendor")["gfm"][1]
    keys = {key: vendor[key] for key in ("r_omega", "r_v", "tau_p", "tau_q")} | {"q_max": 0.15}
    fmu = vendor["fmu"] | {"file": str(MODELS / vendor["fmu"]["file"])}
    changes = {"system": {"frequency_hz": 60.0}, "mains": {"frequency_hz": 59.99}}
    ours = run(feeder(4.0, [TRIP], g6=keys, **changes)).signals
    theirs = run(feeder(4.0, [TRIP], g6=keys | {"fmu": fmu}, **changes)).signals
    assert ours["g6.Qavg"].max() > 0.15 and ours["g6.V"].min() < 0.99
    assert abs(theirs - ours).max().max() < 5e-3


@needs_omc
def test_openmodelica_agrees(whole):
    other = outcome(eventful(simulation={"compiler": "openmodelica"}))
    assert abs(other.signals - whole.signals).max().max() < 1e-4


@needs_omc
def test_the_exported_study_agrees(whole, tmp_path):
    export_study(whole.scenario, tmp_path)
    subprocess.run(["omc", "simulate.mos"], cwd=tmp_path, check=True, capture_output=True)
    table = cosim.read_mat(tmp_path / "Study.ClosedLoop_res.mat")
    assert abs(table[whole.signals.columns] - whole.signals).max().max() < 1e-4
