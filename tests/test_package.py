"""The wheel, the public names and the documentation."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.paths import MODELS

ROOT = Path(__file__).parents[1]


def vpp(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


def test_the_wheel_runs_outside_the_checkout_without_a_c_compiler(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "PATH": str(tmp_path),
        "CC": "",
        "VPP_CACHE_DIR": str(tmp_path / "cache"),
    }
    options = {"cwd": tmp_path, "env": environment, "text": True}
    where = "import cosim.paths; print(cosim.paths.LIBRARY)"
    assert subprocess.check_output([sys.executable, "-c", where], **options).startswith(
        str(tmp_path)
    )
    command = [sys.executable, "-m", "cosim", "run", "ring4_sharing", "--out", "out"]
    subprocess.run(command, check=True, **options)
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "ok"
    assert (tmp_path / "out/report.html").stat().st_size > 10**6


@pytest.mark.parametrize("name", cosim.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(cosim, name).__doc__
    assert f"`{name}" in (ROOT / "docs/api.md").read_text("utf-8")


@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.toml")))
def test_each_example_is_listed_and_its_copy_runs(name, tmp_path):
    assert re.search(rf"^{name}  +\w", vpp("examples").output, re.M)
    assert vpp("new", name, tmp_path / "my study").exit_code == 0
    scenario = cosim.load(tmp_path / "my study" / f"{name}.toml")
    assert all(file.is_relative_to(tmp_path) for file in scenario.files())
    assert cosim.simulate(scenario).summary["status"] == "ok"


def test_a_copy_never_overwrites(tmp_path):
    (tmp_path / "Statcom.mo").write_text("mine")
    done = vpp("new", "feeder6_statcom", tmp_path)
    assert done.exit_code == 2 and "Statcom.mo" in done.output
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert vpp("new", "ring4_lossy", tmp_path / "Statcom.mo" / "below").exit_code == 2
    assert 'did you mean "town_day"' in vpp("new", "town_dya", tmp_path).output


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.S):
        exec(code, {})
    assert "ok 0.9" in capsys.readouterr().out


def test_the_readmes_links_lead_somewhere():
    page = ROOT / "README.md"
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            slugs = {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
            assert anchor in slugs, f"{target}#{anchor}"
