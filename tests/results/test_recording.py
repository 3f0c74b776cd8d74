"""`simulation.record` and `simulation.output_format`."""

import base64
import errno
import json
import math
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pyarrow.parquet import ParquetFile
from typer.testing import CliRunner

import cosim
from cosim.analysis import frequency_envelope
from cosim.cli import app
from cosim.errors import InputError
from cosim.results import Recorder, load_result, parquet, recorder, tables
from cosim.scenario import parse_settings
from tests.results.helpers import OMEGA, SUMMARY, chain, columns_of, record, rows_of
from tests.results.test_files import SAMPLES, TIMES, assert_same, contents, example

PARQUET = {"output_format": "parquet"}
OTHERS = {"samples.csv", "summary.json", "scenario.toml"}


@pytest.fixture
def little_held(monkeypatch):
    monkeypatch.setattr(recorder, "_HELD_ROW_VALUES", 300)


def short(name, stop, **keys):
    values = {"stop": stop, **keys}
    return cosim.load(name).with_values({f"simulation.{k}": v for k, v in values.items()})


def plots(folder):
    text = (folder / "report.html").read_text("utf-8")
    data = re.search(r'<script id="data"[^>]*>(.*?)</script>', text)[1]
    return {panel["key"]: panel for panel in json.loads(data)["panels"]}


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["b?.V", "g1.omega"], "g1.omega b1.V b2.V b3.V b4.V"),
        ("pv.P", "pv.P"),
        (["*.u", "!g*", "g1.u"], "g1.u !x.u a.b.u"),
        (["!g*", "![!p]*", "b1.V"], "pv.P b1.V"),
        (["g[1].V"], "g[1].V"),
        (["g[1].Q*", "!g[1].Q"], "g[1].Qavg"),
        (["g[12].V"], "g1.V"),
        (["!x.V"], "!x.V"),
        (["*.u", "!!x.u"], "g1.u g[1].u a.b.u"),
        (["a.b.Q*"], "a.b.Q a.b.Qavg"),
        ([" G1.Omega ", "G[1].v", "G[1].Q*"], "g1.omega g[1].V g[1].Q g[1].Qavg"),
        (["time"], ""),
        ([], ""),
    ],
)
def test_patterns_choose_columns_in_the_order_of_the_table(patterns, expected):
    scenario = chain(names=["g1", "g[1]", "!x", "a.b"], simulation={"record": patterns})
    assert list(example(scenario).signals) == ["time", *expected.split()]


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        (["*.omga"], 'has "*.omga", which matches no column, as "*" has only V, delta,'),
        (["*.omga"], 'did you mean "*.omega"?'),
        (["*.V", "!pv.Q"], 'has "!pv.Q", which matches no column, as "pv" has only P.'),
        (["gen1.V"], 'did you mean "g1.V"?'),
        (["g1"], 'did you mean "g1.*"?'),
        (["omega"], 'did you mean "*.omega"?'),
        (["*.V, *.u"], "give each pattern apart"),
        (["!time"], "time is always recorded"),
        ([""], "each must not be empty"),
        ([["*.V"]], "each must be text in quotes"),
    ],
)
def test_a_bad_pattern_is_refused_with_near_names(patterns, message):
    with pytest.raises(InputError, match=f"record .*{re.escape(message)}"):
        chain(simulation={"record": patterns})


def test_a_pattern_for_a_users_class_is_checked_before_the_folder_is_touched(tmp_path):
    scenario = short("feeder6_statcom", 1, record=["svc.own"])
    result = Recorder(scenario, ["time", "g1.V", "svc.own"]).finish(SUMMARY)
    assert list(result.signals) == ["time", "svc.own"]
    with pytest.raises(InputError, match=r'"svc.own", which matches no column.*"svc.owl"'):
        Recorder(scenario, ["time", "g1.V", "svc.owl"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_keys_are_saved_and_set_and_leave_no_trace_when_unset(tmp_path):
    plain = chain()
    typed = ['simulation.record=["*.V", "!b1.*"]', "simulation.output_format=Parquet"]
    scenario = plain.with_values(parse_settings(plain, typed))
    scenario.save(tmp_path / "s.toml")
    run = cosim.load(tmp_path / "s.toml").simulation
    assert (run.record, run.output_format) == (("*.V", "!b1.*"), "parquet")
    assert not {"record", "output_format"} & plain.to_dict()["simulation"].keys()
    assert example(plain).summary["format"] == 1


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("keys", [{"record": ["g2.*"]}, PARQUET, PARQUET | {"record": ["g2.*"]}])
def test_a_choice_changes_only_the_table(tmp_path, little_held, keys, streamed):
    whole = example()
    directory = tmp_path / "a" if streamed else None
    result = example(chain(simulation=keys), directory=directory, block=7)
    expected = whole.signals.filter(regex="time|g2") if "record" in keys else whole.signals
    file = "results.parquet" if "output_format" in keys else "results.csv"
    for name in "ba":
        loaded = load_result(result.save(tmp_path / name, report=False))
        assert set(contents(tmp_path / name)) == {file, *OTHERS}
        assert loaded.summary["format"] == 2
        assert_same(loaded, result)
    pd.testing.assert_frame_equal(result.signals, expected, check_exact=True)
    pd.testing.assert_frame_equal(result.samples, whole.samples)
    assert result.summary["metrics"] == whole.summary["metrics"]


def test_parquet_is_written_by_row_groups_and_pandas_reads_it(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_GROUP_VALUES", 0)
    monkeypatch.setattr(parquet, "_LEAST_GROUP_ROWS", 16)
    monkeypatch.setattr(parquet, "_BLOCK_VALUES", 100)
    scenario = chain(names=["=a.b", "Süd, 1"], simulation=PARQUET)
    rows = rows_of(scenario, TIMES, {"b1.V": np.resize([math.inf, math.nan, 0.1], 50)})
    record(scenario, rows, directory=tmp_path, block=9)
    expected = pd.DataFrame(rows, columns=columns_of(scenario))
    with ParquetFile(tmp_path / "results.parquet") as file:
        assert file.num_row_groups == 4
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "results.parquet"), expected)
    pd.testing.assert_frame_equal(load_result(tmp_path).signals, expected, check_exact=True)
    record(scenario, rows[:0], directory=tmp_path, status="failed")
    assert load_result(tmp_path).signals.shape == (0, rows.shape[1])


def test_a_killed_parquet_run_keeps_its_rows(tmp_path):
    scenario = chain(simulation=PARQUET)
    recording = Recorder(scenario, columns_of(scenario), tmp_path)
    for sample in SAMPLES:
        recording.add_sample(sample)
    recording.add_rows(rows_of(scenario, TIMES))
    with (tmp_path / "results.partial").open("ab") as file:
        file.write(b"half a row")
    result = load_result(tmp_path)
    assert (result.summary["status"], len(result.samples)) == ("interrupted", 3)
    np.testing.assert_array_equal(result.signals, rows_of(scenario, TIMES))
    result.save(tmp_path, report=False)
    assert set(contents(tmp_path)) == {"results.parquet", *OTHERS}


def test_a_new_format_replaces_the_old_table_but_not_the_users(tmp_path):
    example(chain(simulation=PARQUET), directory=tmp_path)
    example(directory=tmp_path)
    assert set(contents(tmp_path)) == {"results.csv", *OTHERS}
    (tmp_path / "results.parquet").write_text("mine")
    example(directory=tmp_path)
    assert (tmp_path / "results.parquet").read_text() == "mine"
    example(chain(simulation=PARQUET), directory=tmp_path)
    assert set(contents(tmp_path)) == {"results.parquet", *OTHERS}


def test_a_damaged_table_is_named(tmp_path):
    example(chain(simulation=PARQUET), directory=tmp_path).signals[["time"]].to_parquet(
        tmp_path / "results.parquet"
    )
    with pytest.raises(InputError, match="it has 1 of the run's 20 columns"):
        load_result(tmp_path)
    (tmp_path / "results.parquet").write_text("time\n0\n")
    with pytest.raises(InputError, match=r"results\.parquet: it is not a Parquet table"):
        load_result(tmp_path)


def test_a_missing_pyarrow_is_told_before_anything_is_built_or_removed(tmp_path, monkeypatch):
    before = contents(example().save(tmp_path, report=False))
    scenario = chain(simulation=PARQUET)
    monkeypatch.setattr(parquet, "find_spec", lambda name: None)
    monkeypatch.setattr("cosim.simulation.Run", pytest.fail)
    for write in (example(scenario).save, lambda out: cosim.simulate(scenario, out=out)):
        with pytest.raises(InputError, match=r"vpp-cosim\[parquet\]"):
            write(tmp_path)
    assert contents(tmp_path) == before


def test_a_run_in_memory_lets_go_of_what_it_does_not_record(monkeypatch):
    monkeypatch.setattr(recorder, "_HELD_ROW_VALUES", 20_000)
    scenario = chain(simulation={"record": ["g1.V"]})
    recording = Recorder(scenario, columns_of(scenario), revisable=False)
    tracemalloc.start()
    for number in range(60):
        recording.add_rows(rows_of(scenario, np.arange(1000.0) + 1000 * number))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.finish(SUMMARY).signals.shape == (60_000, 2)
    assert peak < 60_000 * 20 * 8 / 2


def test_the_report_of_the_run_has_everything_and_a_later_one_what_was_recorded(tmp_path):
    scenario = chain(simulation={"record": ["g2.omega", "pv.P"]})
    result = record(scenario, rows_of(scenario, TIMES, {"g1.omega": OMEGA + 1}))
    assert plots(result.save(tmp_path / "a"))["frequency"]["names"] == ["g1", "g2"]
    loaded = load_result(tmp_path / "a")
    later = {key: plot["names"] for key, plot in plots(loaded.save(tmp_path / "b")).items()}
    assert later == {"frequency": ["g2"], "dispatch": ["pv"]}
    assert "Only the recorded columns" in (tmp_path / "b/report.html").read_text("utf-8")
    assert len(loaded.plot().axes) == 2
    with pytest.raises(InputError, match=r"no 'g1.V' to plot.*simulation\.record"):
        loaded.plot("g1.V")
    assert list(cosim.read_mat(loaded.save_mat(tmp_path / "r.mat"))) == list(loaded.signals)


@pytest.mark.filterwarnings("ignore::cosim.RunWarning")
@pytest.mark.parametrize(
    ("name", "stop", "values"),
    [("feeder6_tied", 4, {}), ("ring4_sharing", 6, {"control.gain": 0.02})],
)
def test_the_summary_of_a_real_run_covers_every_column(tmp_path, little_held, name, stop, values):
    whole = cosim.simulate(short(name, stop).with_values(values))
    scenario = short(name, stop, record=["g*.u"]).with_values(values)
    narrow = cosim.simulate(scenario, out=tmp_path, report=False)
    assert whole.summary["status"] == ("diverged" if values else "ok")
    for key in ("metrics", "status", "message", "warnings", "incidents"):
        assert narrow.summary[key] == whole.summary[key]
    pd.testing.assert_frame_equal(narrow.signals, whole.signals.filter(regex=r"time|^g.*\.u$"))
    assert list(plots(load_result(tmp_path).save(tmp_path)))[:1] == ["u"]


@pytest.mark.parametrize("streamed", [False, True])
def test_a_stepped_run_sees_and_measures_every_column(tmp_path, little_held, streamed):
    def stepped(scenario, out=None):
        with cosim.Simulation(scenario, out=out, report=False) as simulation:
            simulation.advance(1)
            early = simulation.result()
            simulation.set("d2.p", 0.6)
            simulation.advance(3)
            signals = simulation.signals
        return early, simulation.result(), signals

    *wholes, expected = stepped(short("feeder6_ac", 4))
    scenario = short("feeder6_ac", 4, record=["*.u"], **PARQUET)
    *narrows, signals = stepped(scenario, tmp_path if streamed else None)
    assert signals == expected
    for whole, narrow in zip(wholes, narrows, strict=True):
        assert narrow.summary["metrics"] == whole.summary["metrics"]
        pd.testing.assert_frame_equal(narrow.signals, whole.signals.filter(regex=r"time|\.u$"))
        pd.testing.assert_frame_equal(narrow.samples, whole.samples)
    if streamed:
        assert_same(load_result(tmp_path), narrows[1])
        assert set(contents(tmp_path)) == {"results.parquet", *OTHERS}


def test_ctrl_c_leaves_a_whole_parquet_file(tmp_path):
    def progress(time):
        if time >= 1:
            raise KeyboardInterrupt

    scenario = short("feeder6_ac", 4, record=["g1.V"], **PARQUET)
    with pytest.raises(KeyboardInterrupt):
        cosim.simulate(scenario, out=tmp_path, report=False, progress=progress)
    assert load_result(tmp_path).summary["status"] == "interrupted"
    table = pd.read_parquet(tmp_path / "results.parquet")
    assert (list(table), table["time"].iloc[-1]) == (["time", "g1.V"], 0.98)


def test_the_flags_of_vpp_run(tmp_path):
    run = ["run", "feeder6_ac", "--out", str(tmp_path), "--no-report", "--set", "simulation.stop=1"]
    flags = ["--record", "g*.omega", "--record", "!g4.*", "--format", "parquet"]
    assert CliRunner().invoke(app, run + flags).exit_code == 0
    assert list(pd.read_parquet(tmp_path / "results.parquet")) == ["time", "g1.omega", "g6.omega"]
    assert cosim.load(tmp_path / "scenario.toml").simulation.record == ("g*.omega", "!g4.*")
    for flags, hint in [(["--record", "*.omga"], '"*.omega"'), (["--format", ""], '"parquet"')]:
        refused = CliRunner().invoke(app, run + flags)
        assert refused.exit_code == 2 and hint in refused.output


def test_a_large_grids_report_has_envelopes_extreme_curves_and_regions(tmp_path):
    scenario = chain(1100)
    rows = rows_of(scenario, np.arange(150) / 100, {"b700.V": 0.9})
    rows[:, 3 : 7 * 1100 : 7] += math.tau * np.arange(1100) / 1e4  # each unit's omega
    rows[77, 3 + 7 * 499] -= math.tau * 0.4
    record(scenario, rows).save(tmp_path)
    text, frequency = (tmp_path / "report.html").read_text("utf-8"), plots(tmp_path)["frequency"]
    assert len(text) < 6e6 and "covers all 1,100 curves; this page holds only the 25" in text
    assert frequency["names"] == [f"g{k}" for k in (*range(1, 25), 500, *range(1076, 1101))]
    packed = frequency["envelope"]
    low, high = np.frombuffer(base64.b64decode(packed["data"]), "<f4").reshape(2, -1)
    assert packed["offset"] == pytest.approx(60)
    np.testing.assert_allclose(high, 0.1099, atol=1e-7)
    np.testing.assert_allclose(low, -0.3501 * (np.arange(150) == 77), atol=1e-7)
    units = [int(count) for count in re.findall(r"\ngfm: (\d+)", text)]
    assert (len(units), sum(units), text.count("V from 0.9000")) == (300, 1100, 1)


def test_the_envelope_names_a_column_that_it_lacks():
    result = cosim.simulate(short("ring4_sharing", 1, record=["!*.delta"]))
    with pytest.raises(InputError, match=r"needs g1\.delta, which simulation\.record left out"):
        frequency_envelope(result)


def test_a_sweep_keeps_the_recorded_columns(tmp_path):
    scenario = short("feeder6_ac", 3, record=["g1.V"])
    runs = cosim.sweep(scenario, {"g1.r_v": [0.04]}, out=tmp_path, signals=True, report=False)
    assert list(cosim.load_signals(tmp_path)) == ["run", "time", "g1.V"]
    assert runs["frequency_nadir_hz"][0] < 60


def test_rows_that_another_thread_writes_are_the_same_and_its_errors_are_told(
    tmp_path, monkeypatch
):
    scenario = short("feeder6_ac", 12)
    cosim.simulate(scenario, out=tmp_path / "plain", report=False)
    monkeypatch.setattr(tables, "_WIDE", 1)
    cosim.simulate(scenario, out=tmp_path / "behind", report=False)
    plain, behind = ((tmp_path / name / "results.csv").read_bytes() for name in ("plain", "behind"))
    assert plain == behind

    def full(block):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tables, "number_lines", full)
    with pytest.raises(cosim.VppError, match="No space left"):
        cosim.simulate(scenario, out=tmp_path / "full", report=False)
