import json
import subprocess
import sys
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

import cosim
from cosim.paths import MODELS


def vpp(*arguments):
    command = [sys.executable, "-m", "cosim", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_run_writes_the_files_and_the_resolved_scenario_repeats_it(tmp_path):
    done = vpp("run", "ring4_sharing", "--out", tmp_path / "a", "--set", "simulation.stop=4")
    assert (done.returncode, done.stderr) == (0, "")
    files = {"results.csv", "samples.csv", "summary.json", "scenario.toml", "report.html"}
    assert {path.name for path in (tmp_path / "a").iterdir()} == files
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert (summary["status"], summary["total_load_mw"]) == ("ok", pytest.approx(1.9))
    assert min(summary["timing"]["build_s"], summary["timing"]["simulate_s"]) > 0
    expected = pd.read_csv(Path(__file__).parents[1] / "reference/ring4_sharing.csv")[:201]
    assert abs(pd.read_csv(tmp_path / "a/results.csv") - expected).max().max() < 1e-5

    vpp("run", tmp_path / "a/scenario.toml", "--out", tmp_path / "b", "--no-report")
    assert (tmp_path / "a/results.csv").read_bytes() == (tmp_path / "b/results.csv").read_bytes()
    assert not (tmp_path / "b/report.html").exists()


def test_bad_input_exits_2_and_names_the_component_and_the_key(tmp_path):
    path = tmp_path / "typo.toml"
    path.write_text((MODELS / "feeder6_ac.toml").read_text().replace("tau_q = 1.5", "tauq = 1.5"))
    done = vpp("run", path, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert all(word in done.stderr for word in ("typo.toml", "g6", "tauq", "tau_q"))
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()
    assert "Traceback" in vpp("run", path, "--out", tmp_path / "out", "--debug").stderr


def test_a_failed_solve_exits_1_and_keeps_its_rows(tmp_path):
    done = vpp("run", "feeder6_ac", "--out", tmp_path, "--set", "event.1.value=40")
    assert done.returncode == 1
    assert "t = 2.255 s" in done.stderr
    assert pd.read_csv(tmp_path / "results.csv")["time"].iloc[-1] == 2.24


def test_help_imports_nothing_heavy():
    code = "import sys, cosim.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "scipy", "pydantic", "fmpy", "dask"} & set(modules)


@pytest.mark.parametrize("name", ["ring4_sharing", "feeder6_ac"])
def test_built_fmus_are_valid_and_rest_at_the_steady_state(tmp_path, name):
    assert vpp("build", name, "--out", tmp_path, "--set", "g1.r_v=0.06").returncode == 0
    (path,) = map(str, tmp_path.iterdir())
    assert validate_fmu(path) == []
    scenario = cosim.load(name).with_values({"g1.r_v": 0.06, "simulation.stop": 0.1})
    start = cosim.simulate(scenario).signals.iloc[0]
    for interface in ("CoSimulation", "ModelExchange"):
        final = fmpy.simulate_fmu(path, stop_time=10, fmi_type=interface)[-1]
        for signal in final.dtype.names[1:]:
            assert final[signal] == pytest.approx(start[signal], abs=1e-6), signal


LIBCOSIM = """
import json, sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimManipulator import CosimManipulator
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

path, load, outputs = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
execution = CosimExecution.from_step_size(20_000_000)
slave = execution.add_local_slave(CosimLocalSlave(path, "plant"))
observer, manipulator = CosimObserver.create_last_value(), CosimManipulator.create_override()
execution.add_observer(observer)
execution.add_manipulator(manipulator)
rows = []
for step in range(100):
    if step == 25:
        manipulator.slave_real_values(slave, [load], [0.55])
    execution.step()
    rows.append(observer.last_real_values(slave, outputs))
print("rows", json.dumps(rows))
"""


def test_libcosim_gets_the_same_trajectory(tmp_path):
    pytest.importorskip("libcosimpy")
    vpp("build", "feeder6_ac", "--out", tmp_path, "--set", "control.enabled=false")
    path = str(tmp_path / "Plant.fmu")
    known = {v.name: v.valueReference for v in fmpy.read_model_description(path).modelVariables}
    names = ["g1.omega", "g4.P", "g6.Q", "b3.V"]
    arguments = [path, str(known["d3.p"]), json.dumps([known[name] for name in names])]
    output = subprocess.check_output([sys.executable, "-c", LIBCOSIM, *arguments], text=True)
    theirs = np.array(json.loads(output.split("rows ")[1].splitlines()[0]))

    changes = {"control.enabled": False, "simulation.stop": 2.0, "event.1.time": 0.5}
    ours = cosim.simulate(cosim.load("feeder6_ac").with_values(changes)).signals[names].to_numpy()
    assert np.ptp(ours, axis=0).min() > 1e-3
    # At the step itself, libcosim shows the value before it.
    np.testing.assert_allclose(np.delete(theirs, 24, 0), np.delete(ours[1:], 24, 0), atol=1e-6)
