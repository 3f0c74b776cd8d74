import math

import numpy as np
import pytest

from cosim.results import recorder
from cosim.results.report import run
from tests.results.helpers import OMEGA, chain, event, record, rows_of

TIMES = np.arange(201) / 20
SCRIPT = "</script><script>alert(1)</script><!--"
MARKUP = "<b>g&amp;%{y}</b>"
EFFORT = [{"time": t, "voltage.rounds": 30, "dispatch.rounds": 40, "flags": ""} for t in (0, 5)]


def curves(page, key):
    """What a plot has drawn under each name."""
    script = """(id) => Object.fromEntries(document.getElementById(id).data
        .filter((trace) => trace.name).map((trace) => [trace.name, [...trace.y]]))"""
    return {name: np.array(y, float) for name, y in page.evaluate(script, f"plot-{key}").items()}


def time_ranges(page):
    script = "(plots) => plots.map((plot) => plot.layout.xaxis.range)"
    return np.array(page.eval_on_selector_all("#signals .plot", script))


def test_the_plots_show_the_signals_and_zoom_together(tmp_path, open_report):
    scenario = chain(event=[event(4.0, "g2.connected", False), event(6.0, "pv.p_max", 0.6)])
    signals = {"g1.omega": OMEGA + 1e-3 * np.sin(TIMES), "g1.Qavg": 0.3, "pv.P": 0.5}
    record(scenario, rows_of(scenario, TIMES, signals), EFFORT).save(tmp_path)
    page = open_report(tmp_path / "report.html")

    assert page.inner_text("#verdict h2") == "The plant held"
    for plot in page.locator("#signals .plot").all():
        assert plot.locator("path.js-line").count() >= 2
    frequency = curves(page, "frequency")
    np.testing.assert_allclose(frequency["g1"], signals["g1.omega"] / math.tau, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(np.isnan(frequency["g2"]), TIMES >= 4)
    np.testing.assert_allclose(curves(page, "sharing")["g1"], 0.05 * 0.3)
    np.testing.assert_allclose(curves(page, "unit_voltage")["band"], 1.05)
    assert list(curves(page, "rounds")["dispatch"]) == [40, 40]
    p_max = page.evaluate("[...document.getElementById('plot-dispatch').data[2].y]")
    np.testing.assert_allclose(p_max, np.where(TIMES >= 6, 0.6, 1.0), atol=1e-7)
    assert page.locator("#network .node").count() == 2
    assert page.locator("#communication .edge").count() == 6

    box = page.locator("#plot-frequency .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.2 * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], middle, steps=3)
    page.mouse.up()
    page.wait_for_function("document.getElementById('plot-rounds').layout.xaxis.range[0] > 1")
    assert np.abs(time_ranges(page) - [2, 5]).max() < 0.05
    page.wait_for_timeout(400)  # or the drag's own click counts as the first of the two
    page.mouse.dblclick(box["x"] + 0.7 * box["width"], middle, delay=20)
    page.wait_for_function("document.getElementById('plot-rounds').layout.xaxis.range[0] < 1")
    assert np.abs(time_ranges(page) - [0, 10]).max() < 1e-9


def test_users_text_stays_text(tmp_path, open_report):
    scenario = chain(names=[MARKUP, SCRIPT], name=SCRIPT, event=[event(1.0, f"{SCRIPT}.r_v", 0.1)])
    summary = {"status": "diverged", "message": SCRIPT, "warnings": [MARKUP], "fmus": {MARKUP: "0"}}
    rows = rows_of(scenario, TIMES[:41], {"b1.V": [*np.logspace(0, 300, 39), math.inf, math.nan]})
    result = record(scenario, rows, **summary)
    result.save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert page.inner_text("h1") == SCRIPT
    verdict = page.inner_text("#verdict")
    for text in ("The plant collapsed", SCRIPT, MARKUP, "only the first 2 s of 20 s"):
        assert text in verdict
    assert MARKUP in page.locator("#plot-frequency .legendtext").all_text_contents()
    assert page.locator("main b").count() == 0
    assert "<script" not in result._repr_html_()
    assert "The plant collapsed" in result._repr_html_()


def test_a_run_without_rows_says_why(tmp_path, open_report):
    scenario = chain(1, gfl=[])
    rows = rows_of(scenario, TIMES[:0])
    record(scenario, rows, status="failed", message="No steady state.").save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert "No steady state." in page.inner_text("#verdict")
    assert page.locator("#signals").count() == 0


def test_300_units_keep_their_peaks_in_a_small_page(tmp_path, open_report, monkeypatch):
    monkeypatch.setattr(recorder, "_HELD_ROW_VALUES", 0)
    scenario, times = chain(300), np.arange(1500) / 100
    spike = np.arange(1500) == 777
    signals = {"g200.omega": OMEGA - math.tau * 0.4 * spike, "b17.V": 1 + 0.07 * spike}
    rows = rows_of(scenario, times, signals | {"g5.omega": OMEGA + 0.1})
    result = record(scenario, rows, directory=tmp_path, block=250)
    monkeypatch.setattr("cosim.results.tables.read_signals", pytest.fail)
    extreme = run._extreme  # one plot is drawn as those of a larger grid are
    monkeypatch.setattr(run, "_MOST_VALUES", 0)
    monkeypatch.setattr(run, "_extreme", lambda p: extreme(p) if p.key == "bus_voltage" else p)
    result.save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 12e6
    page = open_report(tmp_path / "report.html")
    frequency = curves(page, "frequency")
    assert set(frequency) == {"all 300", "g200 (lowest)", "g5 (highest)"}
    assert len(frequency["all 300"]) <= 400
    assert frequency["g200 (lowest)"].min() == pytest.approx(59.6, abs=1e-6)
    voltage = curves(page, "bus_voltage")
    assert voltage["b17 (highest)"].max() == pytest.approx(1.07) == voltage["all 300"].max()
    page.fill("#pick", "g42")
    page.press("#pick", "Tab")
    assert "g42" in curves(page, "frequency")
