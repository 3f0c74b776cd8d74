import shutil

import pytest

import cosim
from cosim.batch.cases import Sampling, expand
from cosim.batch.jobs import STATUSES, Outcome
from cosim.batch.store import Store
from cosim.batch.study import Study
from cosim.paths import MODELS


def study(scenario, vary):
    return Study(scenario, *expand(scenario, vary, None, Sampling()))


@pytest.mark.parametrize(
    ("timeout", "options", "again"),
    [
        (10, {}, []),
        (5, {}, []),
        (20, {}, ["timeout"]),
        (None, {}, ["timeout"]),
        (10, {"retry": True}, ["failed", "timeout", "crashed"]),
        (10, {"signals": True}, ["ok", "diverged", "failed"]),
    ],
)
def test_which_stored_runs_are_done_again(tmp_path, timeout, options, again):
    named = study(cosim.load("ring4_sharing"), {"name": STATUSES})
    first = Store(named, tmp_path, 10)
    first.resume(signals=False, retry=False)
    for run, status in enumerate(STATUSES):
        first.add(run, Outcome(status, figures={"gain": 1} if run < 3 else {}))
    second = Store(named, tmp_path, timeout)
    second.resume(**{"signals": False, "retry": False} | options)
    assert [STATUSES[run] for run in second.missing()] == again


def test_a_fingerprint_follows_a_vendors_contents_and_not_their_place(tmp_path):
    vendor = cosim.load("ring4_vendor")
    copy = shutil.copytree(MODELS / "vendor_inverter", tmp_path / "vendor_inverter")
    moved = vendor.with_values({"g2.fmu.file": copy})

    def prints():
        varied = study(vendor, {"g2.fmu.file": [copy]})
        return study(moved, {"d1.p": [1]}).fingerprints + varied.fingerprints

    before = prints()
    assert before[:1] == study(vendor, {"d1.p": [1.0]}).fingerprints
    with (copy / "sources/inverter.c").open("a") as source:
        source.write("\n")
    assert not set(before) & set(prints())
