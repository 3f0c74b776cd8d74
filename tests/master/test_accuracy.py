from pathlib import Path

import pandas as pd
import pytest

import cosim
from tests.master.cases import example, random_network, run
from tests.master.oracle import Oracle

REFERENCES = Path(__file__).parents[1] / "reference"
NAMES = ["ring4_sharing", "ring4_regulation", "ring4_overload", "feeder6_ac"]


def largest_error(signals, expected):
    assert len(signals) == len(expected)
    return (signals[expected.columns] - expected).abs().max(skipna=False).max(skipna=False)


def reference(name):
    return pd.read_csv(REFERENCES / f"{name}.csv")


@pytest.mark.parametrize("name", NAMES)
def test_references_match_at_default_settings(name):
    result = cosim.simulate(cosim.load(name))
    assert result.summary["status"] == "ok"
    assert largest_error(result.signals, reference(name)) < 1e-5


@pytest.mark.parametrize("name", NAMES)
def test_references_match_over_lossy_links(name):
    clean = cosim.load(name)
    lossy = cosim.simulate(clean.with_values({"comms.loss": 0.3, "comms.delay": 2}))
    assert largest_error(lossy.signals, reference(name)) < 1e-5
    rounds = ["voltage.rounds", "dispatch.rounds"]
    assert (lossy.samples[rounds].sum() > 1.5 * cosim.simulate(clean).samples[rounds].sum()).all()


def test_the_vector_form_of_dispatch_matches_the_reference():
    scenario = cosim.load("ring4_overload").with_values({"control.dispatch_form": "vector"})
    assert largest_error(cosim.simulate(scenario).signals, reference("ring4_overload")) < 1e-5


def test_a_tighter_tolerance_gives_more_digits():
    scenario = cosim.load("feeder6_ac").with_values({"simulation.tolerance": 1e-9})
    expected = reference("feeder6_ac").filter(regex=r"\.(V|P|Q)$")  # omega has seven decimals
    assert largest_error(cosim.simulate(scenario).signals, expected) < 2e-8


def test_the_oracle_itself_matches_a_reference():
    expected = reference("feeder6_ac").iloc[:201]
    assert largest_error(Oracle(example("feeder6_ac", stop=4.0)).run(), expected) < 1e-6


@pytest.mark.parametrize("network", ["ac", "lossless"])
@pytest.mark.parametrize("seed", range(6))
def test_random_networks_match_the_oracle(network, seed):
    data = random_network(seed, network)
    assert largest_error(run(data).signals, Oracle(data).run()) < 2e-5


@pytest.mark.parametrize("step", [0.001, 0.3, 1.5])
def test_the_output_step_does_not_change_the_answer(step):
    data = example("ring4_sharing", stop=4.5)
    data["simulation"]["output_step"] = step
    signals = run(data).signals
    both = signals.round({"time": 9}).merge(reference("ring4_sharing")[["time"]])
    expected = reference("ring4_sharing").merge(both[["time"]])
    assert len(signals) == round(4.5 / step) + 1
    assert len(both) >= 4
    assert largest_error(both, expected) < 1e-5


def test_the_stiff_transient_is_resolved_between_solver_steps():
    data = example("ring4_sharing", stop=0.12, events=[(0.0503, "d2.q", 0.2)])
    data["simulation"]["output_step"] = 0.0001
    assert largest_error(run(data).signals, Oracle(data).run()) < 1e-5


def test_a_ramp_of_zero_is_a_step():
    data = example("ring4_regulation", stop=3.0, events=[(0.3, "d2.p", 0.6)])
    data["control"] |= {"hold": 0.4, "ramp": 0.0}
    assert largest_error(run(data).signals, Oracle(data).run()) < 1e-5


def test_a_scheduled_demand_replaces_the_measured_one():
    data = example("feeder6_ac", stop=3.0, events=[(1.2, "control.demand", 1.3)])
    data["control"]["demand"] = 1.0
    expected = Oracle(data).run()
    assert largest_error(run(data).signals, expected) < 1e-5
    data["control"]["demand"], data["event"] = [[0.0, 1.0], [1.2, 1.3]], []
    assert largest_error(run(data).signals, expected) < 1e-5
