import itertools

import numpy as np
import pandas as pd

from cosim.results import write_sweep_report

SCRIPT = "</script><script>alert(1)</script>"


def column(page, name):
    names = page.locator("#runs th").all_inner_texts()
    return page.locator(f"#runs td:nth-child({names.index(name) + 1})").all_inner_texts()


def map_traces(page):
    return page.evaluate("document.getElementById('map').data")


def test_a_grid_gives_a_map_trends_and_a_sortable_table(tmp_path, open_report):
    cases = list(itertools.product([0.003, 0.01, 1.0], ["ring", "<b>star</b>"]))
    runs = pd.DataFrame(cases, columns=["control.gain", "comms.graph"]).assign(
        run=range(6),
        status=["ok"] * 4 + ["diverged", "timeout"],
        reason=[""] * 4 + [SCRIPT, None],
        settling_time_s=[10.0, 9.0, 2.0, 100.0, np.nan, np.nan],
        spectral_radius=[0.9, 0.9, 0.8, 1.2, 139.3, np.inf],
    )
    write_sweep_report(runs, ["control.gain", "comms.graph"], SCRIPT, tmp_path / "report.html")
    page = open_report(tmp_path / "report.html")

    assert page.inner_text("h1") == SCRIPT
    assert page.inner_text("#verdict h2") == "3 of 6 runs are ok"
    assert SCRIPT in page.inner_text("#verdict")
    assert map_traces(page)[0]["text"] == [["ok", "unstable", "timeout"], ["ok", "ok", "diverged"]]
    assert page.locator("#map .ytick text").all_text_contents() == ["<b>star</b>", "ring"]
    page.select_option("#map-colour", label="Settling time (s)")
    assert map_traces(page)[0]["z"] == [[9, None, None], [10, 2, None]]
    trend = page.evaluate("document.querySelector('#trends .plot').data")[1]
    assert (trend["name"], trend["x"], trend["y"]) == ("ring", [0.003, 0.01], [10, 2])

    for expected in (["2", "9", "10", "100", "", ""], ["100", "10", "9", "2", "", ""]):
        page.click("#runs th:has-text('settling_time_s')")
        assert column(page, "settling_time_s") == expected
    page.select_option("#filter", label="diverged")
    assert column(page, "reason") == [SCRIPT]


def test_a_thousand_samples_are_a_point_each(tmp_path, open_report):
    runs = pd.DataFrame(np.random.default_rng(0).random((1000, 3)), columns=["a.x", "b.x", "c.x"])
    runs["status"] = np.where(runs["a.x"] > 0.8, "diverged", "ok")
    runs["messages_sent"] = pd.array([None, *range(999)], dtype="Int64")
    write_sweep_report(runs, ["a.x", "b.x", "c.x"], "samples", tmp_path / "report.html")
    page = open_report(tmp_path / "report.html")
    assert page.locator("#map .scatterlayer .point").count() == 1000
    diverged = map_traces(page)[1]
    assert diverged["x"] == runs["a.x"][runs["status"] == "diverged"].tolist()
    page.click("#more")
    assert page.locator("#runs tbody tr").count() == 1000


def test_one_key_and_no_run_that_worked(tmp_path, open_report):
    runs = pd.DataFrame(
        {"run": [0, 1], "control.enabled": [True, False], "status": "invalid", "reason": "No."}
    )
    write_sweep_report(runs.assign(gain=np.nan), ["control.enabled"], "x", tmp_path / "report.html")
    page = open_report(tmp_path / "report.html")
    assert page.inner_text("#verdict h2") == "0 of 2 runs are ok"
    assert page.locator("#map .xtick text").all_text_contents() == ["false", "true"]
    assert page.locator("#trend-section").is_hidden()
