import csv
import json
import math
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.results import Recorder, load_result, protect_input, recorder
from cosim.results.tables import escape_cell, unescape_cell
from cosim.scenario import load
from tests.results.helpers import OMEGA, SUMMARY, chain, columns_of, record, rows_of

TIMES = np.arange(50) / 50
FILES = {"results.csv", "samples.csv", "summary.json", "scenario.toml"}
SAMPLES = [
    {"time": 0.0, "voltage.rounds": 12, "flags": ""},
    {"time": 0.5, "voltage.rounds": np.int64(9), "mine": np.float32(0.5), "flags": "=a;b"},
    {"time": 1.0, "voltage.rounds": 7, "mine": math.nan, "flags": ""},
]


def example(scenario=None, **options):
    scenario = scenario or chain()
    rows = rows_of(scenario, TIMES)
    rows[:, 1:] += np.random.default_rng(1).normal(0, 1e-9, rows[:, 1:].shape)
    return record(scenario, rows, SAMPLES, **options)


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.signals, expected.signals, check_exact=True)
    pd.testing.assert_frame_equal(found.samples, expected.samples, check_exact=True)
    assert found.summary["metrics"] == expected.summary["metrics"]
    assert found.scenario.to_dict() == expected.scenario.to_dict()


@pytest.fixture
def nothing_held(monkeypatch):
    monkeypatch.setattr(recorder, "_HELD_ROW_VALUES", 0)


def test_a_saved_result_comes_back_bit_for_bit(tmp_path):
    result = example()
    result.save(tmp_path / "a" / "b", report=False)
    assert set(contents(tmp_path / "a" / "b")) == FILES
    assert_same(load_result(tmp_path / "a" / "b"), result)
    assert (result.signals["g1.omega"] != OMEGA).all()


def test_samples_may_gain_columns(tmp_path):
    example(directory=tmp_path)
    assert (tmp_path / "samples.csv").read_text().splitlines() == [
        "time,voltage.rounds,mine,flags",
        "0.0,12,,",
        '0.5,9,0.5,"\'=a;b"',
        "1.0,7,,",
    ]


def test_streaming_writes_the_same_bytes_as_saving(tmp_path, nothing_held):
    example().save(tmp_path / "saved")
    streamed = example(directory=tmp_path / "streamed", block=7)
    streamed.save(tmp_path / "copied")
    streamed.save(tmp_path / "streamed")
    assert contents(tmp_path / "streamed") == contents(tmp_path / "saved")
    assert contents(tmp_path / "copied") == contents(tmp_path / "saved")
    assert_same(streamed, example())


def test_the_caller_may_reuse_its_buffer():
    scenario = chain()
    rows = rows_of(scenario, TIMES)
    recording = Recorder(scenario, columns_of(scenario))
    recording.add_rows(rows)
    rows[:] = 0
    assert (recording.finish(SUMMARY).signals["b1.V"] == 1).all()


def test_names_come_back_as_typed_and_formulas_stay_text(tmp_path):
    formulas = ["=1+1", "+a", "-a", "@SUM(A1)", "'=x"]
    plain = ['a,"b"', "Süd 变电站", "'quoted", "a.b", "x;=y", "#1"]
    result = example(chain(names=formulas + plain))
    result.save(tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
    assert {f"'{name}.V" for name in formulas} | {f"{name}.V" for name in plain} <= set(header)
    assert {f"{name}.V" for name in formulas + plain} <= set(result.signals)
    assert_same(load_result(tmp_path), result)


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ \t\ra", max_size=5))
def test_escaping_is_safe_and_reversible(text):
    assert not escape_cell(text).lstrip().startswith(tuple("=+-@"))
    assert unescape_cell(escape_cell(text)) == text


def test_values_that_are_not_finite(tmp_path):
    scenario = chain()
    rows = rows_of(scenario, TIMES[:3], {"b1.V": [math.inf, -math.inf, math.nan]})
    result = record(scenario, rows, gain=np.float64("nan"), extra=np.array([1.0, math.inf]))
    result.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["gain"], summary["extra"]) == (None, [1.0, None])
    assert_same(load_result(tmp_path), result)


def test_a_run_without_rows(tmp_path):
    scenario = chain()
    result = record(scenario, rows_of(scenario, TIMES[:0]), directory=tmp_path, status="failed")
    result.save(tmp_path)
    assert list(result.signals) == columns_of(scenario)
    assert list(result.samples) == ["time", "flags"]
    assert_same(load_result(tmp_path), result)


def test_a_killed_run_keeps_its_rows(tmp_path):
    example().save(tmp_path)
    script = f"""
import os, numpy
from tests.results.helpers import *
recorder = Recorder(chain(), columns_of(chain()), {str(tmp_path)!r})
recorder.add_rows(rows_of(chain(), numpy.arange(3.0)))
recorder.add_sample({{"time": 0.0, "flags": "cut_off"}})
os._exit(9)
"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode
        == 9
    )
    with (tmp_path / "results.csv").open("a") as file:
        file.write("3.0,1.0,0.")
    result = load_result(tmp_path)
    assert result.summary["status"] == "interrupted"
    assert list(result.signals["time"]) == [0, 1, 2]
    assert list(result.samples["flags"]) == ["cut_off"]
    assert set(contents(tmp_path)) == FILES


def test_memory_is_flat_in_the_length_of_a_streamed_run(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_HELD_ROW_VALUES", 20_000)
    scenario = chain()

    def peak(blocks):
        tracemalloc.start()
        recording = Recorder(scenario, columns_of(scenario), tmp_path)
        for number in range(blocks):
            recording.add_rows(rows_of(scenario, np.arange(1000.0) + 1000 * number))
        recording.finish(SUMMARY)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(80) < 1.25 * peak(10)


def test_a_result_never_reads_another_runs_tables(tmp_path, nothing_held):
    first = example(directory=tmp_path)
    example(chain(3), directory=tmp_path)
    with pytest.raises(InputError, match="replaced or removed"):
        _ = first.signals


def test_saving_again_leaves_nothing_stale_and_nothing_foreign_is_touched(tmp_path):
    example().save(tmp_path)
    (tmp_path / "results.mat").write_text("of the earlier run")
    (tmp_path / "notes.txt").write_text("mine")
    example(chain(3)).save(tmp_path, report=False)
    assert set(contents(tmp_path)) == FILES | {"notes.txt"}
    assert len(load(tmp_path / "scenario.toml").gfm) == 3


@pytest.mark.parametrize("after_a_run", [False, True])
def test_a_scenario_that_the_user_wrote_or_edited_is_kept(tmp_path, after_a_run):
    source = tmp_path / "scenario.toml"
    example().save(tmp_path) if after_a_run else chain().save(source)
    source.write_text(source.read_text() + "# my comment\n")
    before = source.read_bytes()
    for gain in (0.1, 0.2):
        example(load(source).with_values({"control.gain": gain}), directory=tmp_path)
        assert load_result(tmp_path).scenario.control.gain == gain
    assert source.read_bytes() == before
    assert set(contents(tmp_path)) == FILES | {"scenario.resolved.toml"}


def test_running_a_results_own_scenario_into_its_folder(tmp_path):
    example().save(tmp_path)
    source = tmp_path / "scenario.toml"
    before = source.read_bytes()
    for values, extra in [({}, set()), ({"control.gain": 0.1}, {"scenario.resolved.toml"})]:
        protect_input(tmp_path, source)
        result = example(load(source).with_values(values), directory=tmp_path)
        assert source.read_bytes() == before
        assert set(contents(tmp_path)) == FILES | extra
        assert_same(load_result(tmp_path), result)


def test_a_profile_is_never_replaced_by_the_results(tmp_path):
    profile = tmp_path / "results.csv"
    profile.write_text("time,p\n0,0.5\n1,0.6\n")
    with pytest.raises(InputError, match="the run reads this file"):
        example(chain(profile=[{"set": "d.p", "file": str(profile)}]), directory=tmp_path)
    assert contents(tmp_path) == {"results.csv": b"time,p\n0,0.5\n1,0.6\n"}


def test_a_result_opens_without_the_files_that_its_scenario_named(tmp_path):
    profile = tmp_path / "sun.csv"
    profile.write_text("time,p\n0,0.5\n1,0.6\n")
    result = example(chain(profile=[{"set": "pv.p_max", "file": str(profile)}]))
    result.save(tmp_path / "out")
    assert load_result(tmp_path / "out").scenario.files() == [profile]
    profile.unlink()
    load_result(tmp_path / "out").save(tmp_path / "again")
    assert_same(load_result(tmp_path / "again"), result)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_tables_that_an_editor_saved_again(tmp_path, line_end):
    example().save(tmp_path, report=False)
    for path in tmp_path.glob("*.csv"):
        path.write_text(path.read_text().rstrip("\n"), "utf-8-sig", newline=line_end)
    assert_same(load_result(tmp_path), example())


def test_an_output_folder_that_is_a_file(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="cannot write the results"):
        example().save(tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", '{"format": 3, "status": "ok"}', "format 3 is newer"),
        ("summary.json", "[]", "not a run's summary"),
        ("summary.json", "{", "not valid JSON"),
        ("results.csv", "time,a\n0,x\n", "results.csv: could not convert"),
        ("results.csv", "time,a\n0,1,2\n", "header has 2 columns"),
        ("results.csv", "time;a\n0;1\n", "comma-separated"),
        ("results.csv", "time,a\n#NUM!,1\n", "could not convert"),
        ("results.csv", "time,a\n0,1\n", "no column 'g1.V'"),
        ("results.csv", "time,Süd.V\n", "not UTF-8"),
        ("samples.csv", "time,flags\nx,\n", "samples.csv"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, text, message):
    example().save(tmp_path, report=False)
    (tmp_path / name).write_text(text, "cp1252")
    with pytest.raises(InputError, match=message):
        load_result(tmp_path)
