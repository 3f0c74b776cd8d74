"""The wheel, the public names and the documentation."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import cosim
from cosim.paths import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
def test_each_example_runs(name):
    assert cosim.simulate(name).summary["status"] == "ok"


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.S):
        exec(code, {})
    assert "ok 0.9" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            slugs = {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
            assert anchor in slugs, f"{target}#{anchor}"
