"""The paper's results as checks."""

import math

import numpy as np
import pytest

import cosim
from cosim.analysis import frequency_envelope
from cosim.analysis.checks.case import paper_model
from cosim.scenario import from_dict
from cosim.scenario.conditions import Conditions
from pycontrol.theorems.frequency import Swing
from tests.analysis.helpers import analyze, example, random_network, run, with_events

NAMES = [*(f"Theorem {k}" for k in range(1, 6)), *(f"Lemma {k}" for k in range(1, 4)), "ADMM"]


def checks(source):
    analysis = cosim.analyze(source) if isinstance(source, str) else analyze(source)
    assert [check["name"] for check in analysis.checks] == NAMES
    return {check["name"]: check for check in analysis.checks}


@pytest.mark.parametrize(("name", "margin"), [("ring4_regulation", 1.6e5), ("ring4_sharing", 4e16)])
def test_theorem_1_misses_by_the_known_margin_on_stable_rings(name, margin):
    check = checks(name)["Theorem 1"]
    assert check["constants"]["margin"] == pytest.approx(margin, rel=0.1)
    assert check["verdict"] == "does not hold"
    assert "does not mean instability" in check["reason"]


def test_theorem_1_holds_for_a_weak_network_with_a_narrow_band():
    data = example("ring4_regulation", v_delta=1e-4, ramp=5.0)
    for line in data["line"]:
        line["x"] *= 100
    for unit, load in zip(data["gfm"], data["load"], strict=True):
        unit["r_v"], load["q"] = 0.01, 0.01
    assert checks(data)["Theorem 1"]["verdict"] == "holds"


def test_the_self_map_condition_tells_the_modes_apart():
    assert checks("ring4_regulation")["Theorem 2"]["verdict"] == "holds"
    sharing = checks("ring4_sharing")["Theorem 2"]
    assert sharing["verdict"] == "does not hold" and "A steady state is found" in sharing["reason"]


def test_theorem_3_has_the_errors_of_the_simulated_steady_state():
    data = example("ring4_sharing", stop=0.1)
    found, row = checks(data)["Theorem 3"], run(data).signals.iloc[-1]
    shares = [unit["r_v"] * row[f"{unit['name']}.Q"] for unit in data["gfm"]]
    constants = found["constants"]
    assert found["verdict"] == "holds"
    assert constants["sharing_error"] == pytest.approx(np.ptp(shares), rel=1e-4)
    assert constants["sharing_error"] < constants["sharing_bound"] == pytest.approx(1e-4)
    assert constants["voltage_error"] == pytest.approx((row.filter(like=".V") - 1).abs().max())


def test_theorem_3_fails_where_the_band_is_infeasible():
    check = checks("ring4_overload")["Theorem 3"]
    assert check["verdict"] == "does not hold" and "t = 2.255 s" in check["reason"]


def test_lemma_1_is_false_for_unequal_droops_only():
    data = example("ring4_regulation")
    unequal = checks(data)["Lemma 1"]
    assert unequal["verdict"] == "does not hold"
    assert unequal["constants"]["smallest_eigenvalue_with_r_v"] == pytest.approx(-0.167, abs=5e-4)
    for unit in data["gfm"]:
        unit["r_v"] = 0.05
    assert checks(data)["Lemma 1"]["verdict"] == "holds"


def test_lemma_2_needs_a_feasible_problem():
    assert checks("feeder6_ac")["Lemma 2"]["verdict"] == "holds"
    assert checks(example("ring4_sharing", v_delta=0.001))["Lemma 2"]["verdict"] == "does not apply"


def test_lemma_3_has_the_plants_slowest_swing():
    data = example("ring4_regulation")
    for line in data["line"]:
        line["x"] *= 30
    analysis = analyze(data)
    abscissa = analysis.checks[NAMES.index("Lemma 3")]["constants"]["abscissa"]
    assert -4 < abscissa < 0
    assert min(abs(mode["real"] - abscissa) for mode in analysis.modes) < 1e-9


def test_lemma_3_fails_with_too_much_series_capacitance():
    data = example("ring4_regulation")
    data["line"][0]["x"] = -0.05
    found = checks(data)
    assert {found[name]["verdict"] for name in ("Lemma 3", "Theorem 4")} == {"does not hold"}


def test_what_does_not_apply_names_the_missing_assumption():
    data = example("ring4_sharing")
    data["gfm"][0] |= {"tau_p": 0.2, "tau_q": 0.5}
    found = checks(data)
    for name, key in [("Theorem 1", "tau_q"), ("Theorem 5", "tau_p"), ("Lemma 3", "tau_p")]:
        assert found[name]["verdict"] == "does not apply" and key in found[name]["reason"]
        assert sum(not assumption["met"] for assumption in found[name]["assumptions"]) == 1
    assert "lossless" in checks("feeder6_ac")["Theorem 4"]["reason"]
    with pytest.raises(cosim.InputError, match="same tau_p"):
        frequency_envelope(run(data | {"simulation": {"stop": 0.1}}))


@pytest.mark.parametrize("keys", ["p", "pq"])
@pytest.mark.parametrize("seed", range(5))
def test_the_simulated_frequency_stays_inside_the_envelope(seed, keys):
    data = random_network(seed, "lossless", equal_tau_p=True)
    data["gfm"].reverse()
    data["gfl"] = data["gfl"] * (seed % 2)
    data = with_events(data, *((1.0, f"d0.{key}", 1.4 * data["load"][0][key]) for key in keys))
    data["simulation"] = {"stop": 6.0, "output_step": 0.005}
    check = checks(data)["Theorem 5"]
    table = frequency_envelope(run(data))
    assert check["verdict"] == "holds"
    assert (table["deviation"] <= table["bound"] + 1e-9).all()
    assert (table["deviation"] <= table["sharp_bound"] + 1e-6).all()
    rise, room = (np.ptp(table[column]) for column in ("deviation", "sharp_bound"))
    assert rise > room / 30


def test_at_frozen_voltages_the_input_is_the_papers():
    data = example("ring4_sharing", (1.0, "d2.p", 0.6), stop=4.0)
    assert "stay frozen" in checks(data)["Theorem 4"]["reason"]
    row = run(data).signals.iloc[-20]
    V, delta, P = (row[[f"g{k}.{s}" for k in range(1, 5)]].to_numpy() for s in ("V", "delta", "P"))
    model = paper_model(Conditions(from_dict(data)))
    net = row.filter(like="pv").to_numpy() - np.array([0.5, 0.6, 0.7, 0.4]) * V**2
    np.testing.assert_allclose(Swing(model, V).forcing(delta, P), model.r_omega * net / 0.1, 1e-6)


@pytest.mark.parametrize("penalty", [1.0, 20.0])
def test_the_voltage_solves_rate_is_g_over_one_plus_g_squared(penalty):
    check = checks(example("ring4_regulation", admm_penalty=penalty))["ADMM"]
    rate = (penalty / (1 + penalty)) ** 2
    assert check["constants"]["voltage_rate"] == pytest.approx(rate, rel=0.01)
    assert check["verdict"] == ("holds" if rate < 0.75 else "does not hold")


def test_the_least_hold_meets_the_deadline_and_a_tenth_of_it_does_not():
    data = example("ring4_sharing", (0.2, "d2.p", 0.6), stop=3.0) | {"comms": {"round_time": 1e-3}}
    least = checks(data)["ADMM"]["constants"]["least_hold"]
    for hold, misses in [(least, False), (least / 10, True)]:
        data["control"]["hold"] = math.ceil(hold * 1e3) / 1e3
        assert run(data).samples["flags"].str.contains("deadline").any() == misses
