"""The notebooks of docs/notebooks, each run in a real kernel from an empty folder."""

import os
import re
from pathlib import Path

import pytest

import cosim

jupytext = pytest.importorskip("jupytext", reason="jupytext is not installed")
nbclient = pytest.importorskip("nbclient", reason="nbclient is not installed")

NOTEBOOKS = Path(__file__).parents[1] / "docs" / "notebooks"


@pytest.fixture
def run(tmp_path):
    """Gives all that a notebook prints, and all its HTML."""

    def ran(name):
        notebook, folder = jupytext.read(NOTEBOOKS / f"{name}.py"), tmp_path / "empty"
        title = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
        assert f"[{title}]({name}.py)" in (NOTEBOOKS / "index.md").read_text("utf-8")
        folder.mkdir()
        env = os.environ | {"IPYTHONDIR": str(tmp_path / "ipython")}
        env["PYTHONPATH"] = str(Path(cosim.__file__).parents[1])
        env.pop("MPLBACKEND", None)
        client = nbclient.NotebookClient(notebook, kernel_name="python3", timeout=600)
        client.execute(cwd=str(folder), env=env)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        assert not list(folder.iterdir())
        assert [output.text for output in outputs if output.get("name") == "stderr"] == []
        assert any("image/png" in output.get("data", ()) for output in outputs)
        html = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
        return "".join(output.get("text", "") for output in outputs), html

    return ran


def figures(pattern, text):
    return [float(group) for group in re.search(pattern, text).groups()]


def test_the_battery_is_as_large_as_the_energy_balance_says(run):
    text, html = run("battery")
    (size,), (balance,) = (
        figures(r"(\S+) MWh rides out 30", text),
        figures(r"gives (\S+) MWh", text),
    )
    # town_day.csv: the load falls from 1,430 kW at 21:00 to 1,180 kW at 22:00.
    assert balance == pytest.approx(1.3675 * 0.5 / 0.95 / 0.78, abs=2e-3)
    # The dispatch takes 80 s to replace the 1.1 MW of import, and the lines lose under 1%.
    assert 1 < size / (balance - 1.1 * 80 / 3600 / 0.95 / 0.78) < 1.02
    assert "MWh is too small" in text
    assert "town_day: The plant held." in html and "ran the battery of" in html


def test_the_vendors_inverter_answers_as_a_voltage_source(run):
    text, html = run("vendor")
    assert "Yes, as far as it was tested: g2 passes phase_jump." in text
    leap, formula = figures(r"leaps by (\S+) p.u. A voltage source would give (\S+) p.u", text)
    assert leap == pytest.approx(formula, rel=0.05)
    assert "coupling error" not in text
    assert "It passes 1 of the 1 chosen from 6 tests" in html and "weak_grid" in html


def test_packet_loss_harms_only_through_the_deadline(run):
    text, _ = run("packet_loss")
    assert "Up to 80% loss" in text and "At 90% loss" in text and "8 of the 8 runs" in text
    assert figures(r"moves the frequency by (\S+) Hz", text)[0] < 1e-7


def test_admm_is_cheaper_and_dapi_sends_less(run):
    text, _ = run("admm_or_dapi")
    assert text.endswith(
        "With perfect links:\n  ADMM leads in settling time, cost.\n  DAPI leads in messages.\n"
        "With 30% loss, slow links:\n  ADMM leads in cost.\n  DAPI leads in messages.\n"
    )
