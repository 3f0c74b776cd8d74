"""`vpp qualify`, whose report needs this folder's browser."""

import cmath
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import cosim
from cosim import qualification
from cosim.cli import app
from cosim.qualification import procedures
from cosim.qualification.bench import Subject
from cosim.qualification.trial import damping_ratio, longest_outside
from cosim.scenario import from_dict
from tests.plant.coupled.terminals import python_droop

NAME = "g<b>&"
# On its rating of 5 MVA, the unit has x_c = 0.15, P limits of +-1 and a current limit of 2.
UNIT = {"r_omega": 6.28, "r_v": 0.1, "tau_p": 0.01, "tau_q": 0.5, "x_c": 0.3}
UNIT |= {"p_min": -0.5, "p_max": 0.5, "i_max": 1.0, "rating": 0.5}
TESTS = [*(f"last_machine_{k}" for k in "123"), "frequency_ramp", "phase_jump", "weak_grid"]


def plant(base_mva=10.0, **keys):
    following = {"name": "pv", "bus": "b", "p_min": -0.5, "p_max": 0.5, "tau": 0.02, "i_max": 0.6}
    return from_dict(
        {
            "system": {"frequency_hz": 60.0, "base_mva": base_mva},
            "bus": [{"name": "b"}],
            "gfm": [{"name": NAME, "bus": "b"} | UNIT | keys],
            "gfl": [following],
        }
    )


def qualify(folder, *arguments, **keys):
    plant(**keys).save(file := folder / "plant.toml")
    return CliRunner().invoke(app, ["qualify", str(file), "--out", str(folder), *arguments])


def verdicts(folder, *arguments, **keys):
    result = qualify(folder, *arguments, **keys)
    assert result.exit_code == 0, result.output
    return pd.read_csv(folder / "verdicts.csv", index_col="test")


@pytest.fixture(scope="module")
def passing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qualify")
    return folder, verdicts(folder, "--unit", NAME)


def test_a_rated_droop_unit_passes(passing):
    assert passing[1]["verdict"].to_dict() == dict.fromkeys(TESTS, "pass")


def test_the_peak_at_a_phase_jump_is_the_circuit_s(passing):
    folder, table = passing
    source = cosim.load_result(folder / "phase_jump").signals[f"{NAME}.V"][0]
    impedance = 0.15j + cmath.rect(1 / 3, math.atan(6))

    def power(angle):
        return (source * ((source - cmath.rect(1, -angle)) / impedance).conjugate()).real

    peak = power(brentq(lambda angle: power(angle) - 0.5, 0, 1) + math.radians(10)) - 0.5
    assert table.loc["phase_jump", ["measured", "limit"]].tolist() == pytest.approx(
        [peak, 0.2], 1e-4
    )


def test_the_benches_are_as_defined(passing):
    island = cosim.load_result(passing[0] / "last_machine_2").signals.iloc[-1]
    load = island["bench bus.V"] ** 2  # of the rating; the copy gives half of the rating at most
    assert island[f"{NAME}.P"] / 0.5 == pytest.approx(load - 0.5, abs=1e-3)
    weak = cosim.load_result(passing[0] / "weak_grid")
    middles = [round(100 * (fault.time + 0.05)) for fault in weak.scenario.fault]
    np.testing.assert_allclose(weak.signals["bench bus.V"][middles], [0.5] * 5, atol=0.06)


def test_the_report_draws_each_test_with_its_limits(passing, open_report):
    page = open_report(passing[0] / "report.html")
    assert page.inner_text("h1") == NAME
    assert "screens a design and cannot certify it" in page.inner_text("#verdict")
    for test in TESTS:
        names = page.eval_on_selector_all(
            f"#{test} .plot", "ps => ps.flatMap(p => p.data.map(t => t.name))"
        )
        assert {"limits", "g&lt;b&gt;&amp;"} <= set(names)


def test_a_grid_following_unit_fails(tmp_path):
    table = verdicts(tmp_path, "--unit", "pv", "--rating", "5")
    assert table["verdict"][TESTS[:5]].tolist() == ["fail"] * 5
    assert table.loc["phase_jump", "measured"] < 0.02


def test_a_trip_or_a_slipped_pole_fails_its_test_alone(tmp_path):
    table = verdicts(tmp_path, "--unit", NAME, i_max=0.55)
    assert table.loc["frequency_ramp", "criterion"] == "Poles slipped"
    assert table.loc["last_machine_3", "verdict"] == "pass"
    trial = procedures.phase_jump(Subject.find(plant(trip_after=0.01), NAME, None), tmp_path)
    assert (trial.deciding.criterion, trial.deciding.verdict) == ("Trips", "fail")


def test_an_fmu_is_dispatched_and_fails_where_it_crashes(tmp_path):
    keys = {"r_omega": 2.0, "r_v": 0.08, "tau_p": 0.1, "tau_q": 1.0, "x_c": 0.15}
    keys |= {"p_max": None, "fmu": python_droop(tmp_path, fails_below=0.7) | {"step": 0.005}}
    trial = procedures.weak_grid(Subject.find(plant(1.0, **keys), NAME, 1.0), tmp_path)
    assert [check.passed for check in trial.checks[:2]] == [True, False]
    assert (trial.deciding.criterion, trial.deciding.verdict) == ("Time simulated", "fail")
    assert "undervoltage" in trial.result.summary["message"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["pw"], 'did you mean "pv"'),
        (["pv"], "--rating"),
        (["pv", "--rating", "0"], "positive"),
        ([NAME, "--test", "phase_jmp"], 'did you mean "phase_jump"'),
    ],
)
def test_bad_input_exits_2(tmp_path, arguments, words):
    result = qualify(tmp_path, "--unit", *arguments)
    assert (result.exit_code, words in result.output) == (2, True)


def test_a_choice_of_tests_names_those_left_out(tmp_path):
    result = qualify(tmp_path, "--unit", NAME, "--test", "last_machine_3")
    assert list(pd.read_csv(tmp_path / "verdicts.csv")["test"]) == ["last_machine_3"]
    left_out = "Not run: last_machine_1, last_machine_2, frequency_ramp, phase_jump and weak_grid."
    assert left_out in result.output and left_out in (tmp_path / "report.html").read_text("utf-8")
    tested = qualification.qualify(plant(), NAME, tmp_path, tests="last_machine_3")
    written = pd.read_csv(tmp_path / "checks.csv")
    assert tested.passed and NAME not in tested._repr_html_()
    assert list(tested.checks["measured"]) == pytest.approx(list(written["measured"]), rel=1e-5)
    for bad in ({"tests": []}, {"rating": 0}):
        with pytest.raises(cosim.InputError):
            qualification.qualify(plant(), NAME, tmp_path, **bad)


@pytest.mark.parametrize("zeta", [-0.02, 0.03, 0.2])
def test_the_damping_ratio_of_a_second_order_system(zeta):
    phase = np.linspace(0, 60, 6000)
    wave = np.exp(-zeta * phase) * np.cos(math.sqrt(1 - zeta**2) * phase)
    assert damping_ratio(0.5 + 0.2 * wave) == pytest.approx(zeta, rel=0.01)


def test_only_an_unbroken_excursion_counts():
    assert longest_outside(np.array([0, 0, 1, 2, 2, 0, 1, 0.0]), 0.8, 1.1) == 3
