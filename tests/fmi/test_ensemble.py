"""Many instances in one native call, against closed forms and against their runners."""

from contextlib import ExitStack

import pytest

from cosim.fmi.ensemble import Ensemble, can_join
from cosim.fmi.errors import FmuError
from tests.fmi.helpers import CS, FAIL, ME, NOT_A_NUMBER, probe, runner
from tests.fmi.test_runner import filtered_ramp


@pytest.fixture
def trio(tmp_path):
    """Three started filters with unlike ports, of which the second takes the given parameters."""
    with ExitStack() as stack:

        def make(**parameters):
            file = probe(tmp_path)
            runners = [
                runner(file, CS, ["P"], ["Pavg"], tau_p=0.2),
                runner(file, CS, ["Q", "P"], ["Pavg", "Qavg", "V"], **parameters),
                runner(file, CS, ["P"], ["Pavg"], tau_p=0.3),
            ]
            for fmu, inputs in zip(runners, ([1.0], [2.0, 3.0], [4.0]), strict=True):
                stack.enter_context(fmu).start(inputs)
            return runners

        yield make


def test_trials_count_only_once_accepted_and_the_runners_go_on(trio):
    runners = trio()
    runners[0].attempt([(0.5, [9.0], None)])
    ensemble = Ensemble(runners, 0.0)
    ensemble.slopes[:] = 5, 6, 7, 8
    ensemble.attempt(0.7)
    ensemble.attempt(0.1)
    ensemble.accept()
    lines = (1, 5, 0.2), (3, 7, 0.1), (2, 6, 1.0), (4, 8, 0.3)
    expected = [filtered_ramp(*line, 0.3) for line in lines]
    assert ensemble.attempt(0.3)[[0, 1, 2, 4]] == pytest.approx(expected, abs=1e-7)
    ensemble.release()
    assert runners[2].advance([(0.3, [4.8], [8.0])]) == pytest.approx(expected[3:], abs=1e-7)


def test_a_discarded_step_is_left_to_the_runners(trio):
    runners = trio(longest_step=0.013)
    ensemble = Ensemble(runners, 0.0)
    assert ensemble.attempt(0.1) is None
    ensemble.release()
    outputs = runners[0].advance([(0.1, [1.0], None)]) + runners[1].advance([(0.1, [2, 3], None)])
    expected = filtered_ramp(1, 0, 0.2, 0.1), filtered_ramp(3, 0, 0.1, 0.1)
    assert outputs[:2] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("fault", "words"), [(FAIL, "returned error"), (NOT_A_NUMBER, "is nan")])
def test_a_failure_is_left_to_its_runner(trio, fault, words):
    runners = trio(fault=fault, fault_time=0.05)
    ensemble = Ensemble(runners, 0.0)
    assert ensemble.attempt(0.1) is None
    ensemble.release()
    with pytest.raises(FmuError, match=f"the probe failed: .*{words}"):
        runners[1].advance([(0.1, [2.0, 3.0], None)])


def test_a_closed_instance_is_not_called(trio):
    runners = trio()
    ensemble = Ensemble(runners, 0.0)
    runners[1].close()
    assert ensemble.attempt(0.1) is None


def test_who_can_join(tmp_path):
    file = probe(tmp_path)
    assert can_join(runner(file, CS, ["P"], ["Pavg"]))
    assert not can_join(runner(file, ME, ["P"], ["Pavg"]))
    assert not can_join(runner(file, CS, ["P"], ["ticks"]))
    assert not can_join(runner(file, CS, ["P"], ["Pavg"], step=0.01))
