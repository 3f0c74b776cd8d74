"""`vpp inspect` as a user sees it."""

import shutil
import tomllib

from typer.testing import CliRunner

from cosim.cli import app
from cosim.fmi.package import open_fmu
from cosim.paths import MODELS
from tests.fmi.helpers import pack, probe


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def test_the_example_runs_and_its_table_is_drafted():
    result = inspect("vendor_inverter", "--base-mva", "2")
    assert result.exit_code == 0
    for fact in ("FMI 2.0", "C sources", "no rollback", "yes, as Co-Simulation", "Voltage droop"):
        assert fact in result.stdout
    signals = tomllib.loads(result.stdout[result.stdout.index("# For a") :])["fmu"]["signals"]
    assert signals["P"] == {"name": "p_meas", "scale": 2e6}
    assert signals["V_offset"] == {"name": "dv_ref", "scale": 480}
    assert open_fmu(MODELS / "vendor_inverter").problems() == []


def test_an_fmu_for_another_platform_is_still_described(tmp_path):
    shutil.rmtree((folder := probe(tmp_path, 3)) / "sources")
    result = inspect(pack(folder, tmp_path / "a.fmu", {"binaries/x86-windows/probe.dll": "MZ"}))
    assert result.exit_code == 0
    assert "no: it has binaries only for x86-windows" in result.stdout
    assert "Float64[3]" in result.stdout


def test_a_crash_is_an_answer(tmp_path):
    file = (folder := probe(tmp_path)) / "sources" / "variables.h"
    file.write_text(file.read_text() + "#define ceil(x) (abort(), 0)\n")
    assert "no: it failed: it crashed" in inspect(folder).stdout
    assert "not tried" in inspect(folder, "--no-run").stdout


def test_a_file_that_is_no_fmu_exits_2(tmp_path):
    (file := tmp_path / "a.fmu").write_text("hello")
    result = inspect(file)
    assert (result.exit_code, "ZIP archive" in result.stderr) == (2, True)
