"""Follows docs/tutorial.md block by block, and checks the figures in its text.

As a program, it draws the page's pictures again.
"""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import cosim
from cosim.cli import app

DOCS = Path(__file__).parents[1] / "docs"
STEPS = re.split(r"^## \d\. ", (DOCS / "tutorial.md").read_text("utf-8"), flags=re.M)


def words(text):
    return " ".join(text.split())


class Reader:
    """Does what the page says, in the working folder and in one Python session."""

    def __init__(self):
        mpl.use("agg")
        self.names, self.output, self.text = {}, "", ""

    def follow(self, step):
        self.output, self.text = "", STEPS[step]
        for language, block in re.findall(r"^```(\w*)\n(.*?)^```", self.text, re.S | re.M):
            getattr(self, f"_{language}")(block)
        pictures = re.findall(r"\]\(tutorial/(.*?)\)", self.text)
        assert pictures and all(Path(name).exists() for name in pictures)
        mpl.pyplot.close("all")

    def reads(self, *phrases):
        for phrase in phrases:
            assert phrase in words(self.text)

    def _toml(self, block):
        name, continued = re.match(r"# ([\w.]+)(, continued)?\n", block).groups()
        before = Path(name).read_text("utf-8") if continued else ""
        Path(name).write_text(before + block, "utf-8")

    def _sh(self, block):
        for line in block.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "vpp":  # in this process, which saves a start-up for each
                done = CliRunner().invoke(app, arguments)
                assert done.exit_code == ("# exits with 1" in line), done.output
                self.output += done.output
            else:
                subprocess.run(line, shell=True, check=True, timeout=600)

    def _text(self, block):
        assert words(block) in words(self.output)

    def _python(self, block):
        exec(block, self.names)


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader()


def rows(folder):
    return cosim.load_result(folder).signals.round({"time": 6}).set_index("time")


def summary(folder):
    return cosim.load_result(folder).summary


def two_units(reader):
    two = rows("two")
    assert np.ptp(two.loc[:2.1], axis=0).max() < 1e-6
    assert two["big.P"][2.6] / two["small.P"][2.6] == pytest.approx(2, rel=0.1)
    assert two["big.omega"][8] / (2 * np.pi) == pytest.approx(50, abs=1e-5)
    reader.reads(
        f"falls to {summary('two')['metrics']['frequency_nadir_hz']:.2f} Hz",
        f"ramps to {two['solar.P'][8]:.2f} p.u.",
        *(f"Each unit ends at {two[f'{unit}.Q'][8]:.2f} p.u." for unit in ("big", "small")),
    )


def unstable_gain(reader):
    assert summary("unstable")["status"] == "diverged"
    assert np.ptp(rows("unstable")["east.V"].loc[:2.1]) < 1e-3
    end = rows("shared").loc[8]
    reader.reads(f"with {end['big.Q']:.2f} p.u. of Q and `small` with {end['small.Q']:.2f}")


def on_schedule(reader):
    tied = rows("tied")
    lowest = tied[[f"{bus}.V" for bus in range(33)]].min(axis=1)
    assert tied["grid0.P"].loc[2.5:].to_numpy() == pytest.approx(0.2, abs=0.005)
    shares = tied.loc[5, ["bat17.P", "bat24.P", "bat32.P"]] / [1, 2, 1.5]
    assert np.ptp(shares) < 1e-4
    reader.reads(
        f"import of {10 * tied['grid0.P'][0]:.2f} MW and a lowest voltage of {lowest[0]:.3f}",
        f"rises to {lowest[5]:.3f} p.u.",
    )


def outage(reader):
    times = {found["kind"]: found["time"] for found in summary("outage")["incidents"]}
    assert times["overload"] == pytest.approx(times["reconnection"], abs=0.02)
    metrics = summary("gentle")["metrics"]
    assert not summary("gentle")["warnings"] and metrics["schedule_error_final_pu"] < 0.005
    reader.reads(
        f"dips to {metrics['frequency_nadir_hz']:.2f} Hz",
        f"At {metrics['reconnection_time_s']:.1f} s",
        f"more than {metrics['loading_max']:.0%} of its rating",
    )


def sweep(reader):
    runs = cosim.load_sweep("sweep").set_index(["event.1.value", "g1.r_omega"])
    assert list(runs["status"]) == ["ok"] * 8
    nadir, loading = (runs.loc[0.3, key] for key in ("frequency_nadir_hz", "loading_max"))
    reader.reads(
        f"fall to {nadir[25]:.2f} Hz, and the stiffer one holds {nadir[12]:.2f} Hz",
        f"is {loading[12]:.2f}, against {loading[25]:.2f}",
    )


def test_the_steps_give_what_the_text_says(reader):
    checks = {1: two_units, 2: unstable_gain, 3: on_schedule, 4: outage, 6: sweep}
    assert len(STEPS) == 8  # the introduction, these, and the two below
    for step, check in checks.items():
        reader.follow(step)
        check(reader)


@pytest.mark.skipif(not os.environ.get("VPP_SLOW_TESTS"), reason="slow: set VPP_SLOW_TESTS=1")
def test_the_vendor_s_unit_opposes_a_phase_jump(reader):
    reader.names["cosim"] = cosim  # step 1 imports it
    reader.follow(5)
    peak = pd.read_csv("bench/checks.csv").iloc[0]
    assert peak["criterion"] == "Peak of P against -10 degrees"
    reader.reads(f"is {peak['measured']:.2f} of the rating, where the test asks for {peak.limit}")


@pytest.mark.skipif(not shutil.which("omc"), reason="OpenModelica's omc is not on PATH")
def test_openmodelica_gives_the_same(reader):
    for step in (1, 2, 7):
        reader.follow(step)
    difference = (reader.names["theirs"] - reader.names["ours"]).abs().to_numpy()
    assert 0 < difference.max() < 1e-6
    reader.reads("to within 1e-6")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        student = Reader()
        for number in range(1, len(STEPS)):
            student.follow(number)
        for picture in Path().glob("*.png"):  # a palette makes them a third of the size
            small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "tutorial" / picture.name, optimize=True)
