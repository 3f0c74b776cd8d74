"""The results of whole runs, against the reference trajectories."""

import math
from pathlib import Path

import pandas as pd
import pytest

import cosim

REFERENCE = Path(__file__).parents[1] / "reference"


def test_the_metrics_of_a_run_are_those_of_its_reference(tmp_path):
    cosim.simulate(cosim.load("feeder6_ac"), out=tmp_path, report=False)
    result = cosim.load_result(tmp_path)
    metrics, reference = result.summary["metrics"], pd.read_csv(REFERENCE / "feeder6_ac.csv")
    frequency = reference.filter(like=".omega") / math.tau
    voltage = reference.filter(regex=r"^b\d\.V").to_numpy()
    shares = reference.filter(like=".Qavg").iloc[-1] * [0.04, 0.08, 0.08]
    expected = {
        "frequency_nadir_hz": frequency.min().min(),
        "frequency_peak_hz": frequency.max().max(),
        "voltage_min_pu": voltage.min(),
        "voltage_max_pu": voltage.max(),
        "sharing_error_pu": (shares - shares.mean()).abs().max(),
        "dispatch_cost_gap": 0,
    }
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, abs=1e-5)
    assert metrics["rocof_hz_per_s"] == pytest.approx(
        frequency.diff().abs().max().max() / 0.02, 1e-3
    )
    assert metrics["messages_sent"] == result.samples["messages"].sum() > 0


def test_a_de_energised_island_is_not_a_voltage_of_zero():
    data = cosim.load("feeder6_ac").to_dict()
    data["event"] = [
        {"time": 1.05, "set": "g6.connected", "value": False},
        {"time": 1.05, "set": "l25.connected", "value": False},
    ]
    result = cosim.simulate(cosim.scenario.from_dict(data))
    assert result.signals["b5.V"].iloc[-1] == pytest.approx(0, abs=1e-9)
    assert result.summary["metrics"]["voltage_min_pu"] > 0.9


@pytest.mark.filterwarnings("ignore:The design is unstable")
def test_a_short_run_of_an_unstable_design_says_so_first(tmp_path, open_report):
    scenario = cosim.load("ring4_sharing").with_values({"control.gain": 0.01})
    data = scenario.to_dict() | {"event": [], "simulation": {"stop": 1.0}}
    result = cosim.simulate(cosim.scenario.from_dict(data))
    check = {"name": "<i>A</i>", "verdict": "holds", "reason": "Why.", "constants": {"c": 2.5}}
    result.summary["analysis"]["checks"] = [check]
    result.save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert result.summary["status"] == "ok"
    headline = page.inner_text("#verdict.bad h2")
    assert headline == "The plant has held so far, but the design is unstable"
    assert page.inner_text("#stability dd").startswith("1.21")
    assert page.inner_text("#operating-points .pill") == "unstable"
    assert page.locator("#modes tr").count() == 1 + len(result.summary["analysis"]["modes"])
    assert "<i>A</i>" in page.inner_text("#checks")
    assert "constants.c 2.5" in page.text_content("#checks")
