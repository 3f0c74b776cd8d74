import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.paths import MODELS
from cosim.scenario import examples, from_dict, limits, load
from tests.scenario.helpers import event, gfm, line, two_buses

TEXT = """# Größe
bus = [{ name = "Süd 1" }, { name = 2 }]
line = [{ name = "l", from = "Süd 1", to = 2, x = 0.5, connected = true }]

[system]
frequency_hz = 50
network = "ac"

[[gfm]]
name = "g"
bus = "Süd 1"
r_omega = 2.0
r_v = 0.05
tau_p = 0.1
tau_q = 1
q_set = -0.25
"""


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path)

    return run


@pytest.mark.parametrize("name", examples())
def test_an_example_survives_every_round_trip(name, tmp_path):
    scenario = load(name)
    scenario.save(tmp_path / "copy.toml")
    assert scenario.name == name
    assert load(MODELS / f"{name}.toml") == load(tmp_path / "copy.toml") == scenario
    assert from_dict(scenario.to_dict()) == pickle.loads(pickle.dumps(scenario)) == scenario


def test_a_file_wins_over_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring4_sharing").write_text(TEXT, "utf-8")
    Path("feeder6_ac").mkdir()
    assert len(load("ring4_sharing").bus) == 2
    assert len(load("feeder6_ac").bus) == 6


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(InputError, match=r'mean "ring4_sharing"\?.*feeder6_ac'):
        load("ring4_shareing")


def test_names_are_kept_and_the_stem_names_the_study(read):
    scenario = read(TEXT)
    assert (scenario.name, scenario.line[0].from_bus, scenario.line[0].to_bus) == (
        *("study", "Süd 1", "2"),
    )


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.encode("cp1252"),
        f"# coding: cp850\n{TEXT}".encode("cp850"),
        b"# caf\xe9\n" + TEXT.encode(),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", "\r"),
        TEXT.replace("[system]", "[System]").replace("r_v", "R_V").replace('"ac"', '" AC "'),
        TEXT.replace("[[gfm]]", "[gfm]"),
        TEXT.replace('bus = "Süd 1"', 'bus = "su\u0308d  1 "'),
        TEXT.replace("true", "True").replace("0.5", ".5").replace("2.0", "2."),
        TEXT.replace(" = ", "\u00a0= ").replace('"g"', "\u201cg\u201d").replace("-0", "\u22120"),
        TEXT.replace("0.05", '"0.05"'),
    ],
)
def test_a_file_as_people_save_it_is_the_clean_one(read, content):
    assert read(content) == read(TEXT)


def test_a_guessed_code_page_is_said_unless_only_comments_have_it(read, caplog):
    read(TEXT.replace("Süd", "Sud").encode("cp850"))
    assert not caplog.records
    read(TEXT.encode("cp1252"))
    assert 'Windows-1252, which gives "Süd 1"' in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.encode("cp850"), "encoding is unknown"),
        (TEXT.encode("mac_roman"), "encoding is unknown"),
        (TEXT[8:].replace("Süd", "Юг").encode("cp1251"), "encoding is unknown"),
        (TEXT.replace("0.05", "0,05"), r"toml:13: .*r_v = 0,05; .*decimal point"),
        (TEXT.replace('"ac"', "ac"), "toml:7: .*double quotes"),
        (TEXT.replace("= 50", "= 50 Hz"), "toml:6: .*without its unit"),
        (TEXT + 'fmu.file = "C:\\Users\\x.fmu"', "toml:17: .*backslash"),
        (TEXT + "r_v = 1\n", "toml:17: .*once"),
        ("", "is empty"),
        (b"PK\x03\x04...", "zip archive"),
    ],
)
def test_an_unreadable_file_names_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "SCENARIO_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(TEXT)


def test_problems_have_their_lines(read):
    text = """name = '''a
[[gfm]] # b'''
bus = [
  { name = "a]" },  # { name = "x" },
  { name = "b", "G" = true },
]
line = [{ name = "l", from = "a]", to = "b", x = 0 }]
[system]
frequency_hz = -5.0
[[gfm]]
name = "g"
bus = "b"
r_omega = 1
r_v = 0.1
tau_p = 1
tau_q = 1
[[gfm]]
name = "h"
bus = "a]"
r_omega = 1
r_v = 0.1
tau_p = 1
[gfm.modelica]
class = "A"
file = "absent.mo"
"""
    with pytest.raises(InputError) as caught:
        read(text)
    lines = [
        int(problem.split("study.toml:")[1].split(":")[0]) for problem in caught.value.problems
    ]
    assert lines == [5, 7, 9, 17, 25]


def test_paths_follow_the_saved_file_and_can_be_moved(tmp_path):
    (tmp_path / "vendor").mkdir()
    files = [tmp_path / "vendor" / name for name in ("a.fmu", "A.mo", "p.csv")]
    for path in files:
        path.write_text("time,p\n0,1\n")
    signals = {"P_ref": "ref", "P": {"name": "p", "scale": 1e6}}
    parameters = {"ctrl": {"Kp": 2}, "on": True, "id": "x", "table": [1, 2.5]}
    data = two_buses(profile=[{"set": f"d2.{k}", "file": "vendor\\p.csv"} for k in "pq"])
    data["gfl"][0]["fmu"] = {"file": "vendor/a.fmu", "signals": signals, "parameters": parameters}
    data["gfm"][0]["modelica"] = {"file": "vendor/A.mo", "class": "A"}
    scenario = from_dict(data, base=tmp_path)
    scenario.save(tmp_path / "out" / "s.toml")

    saved = tomllib.loads((tmp_path / "out" / "s.toml").read_text())["gfl"][0]["fmu"]
    assert (saved["file"], saved["signals"]) == ("../vendor/a.fmu", signals)
    assert repr(saved["parameters"]) == "{'ctrl.Kp': 2, 'on': True, 'id': 'x', 'table': [1.0, 2.5]}"
    assert load(tmp_path / "out" / "s.toml") == scenario
    assert sorted(scenario.files()) == sorted(files)
    moved = scenario.with_files({path: Path("/else") / path.name for path in files})
    assert {path.parent for path in moved.files()} == {Path("/else")}


NAMES = st.text(min_size=1, max_size=8) | st.sampled_from(
    ["time", "end", "control", "2", 'a"b.c', "=1+1", "a->b", "x.fmu.y", "\\u0041", "'''", "\ufeff"]
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(NAMES, min_size=5, max_size=5, unique=True), st.floats(-1e300, 1e300))
def test_any_names_and_numbers_come_back(tmp_path_factory, names, p):
    a, b, unit, other, shared = names
    data = two_buses(
        name=shared,
        bus=[{"name": a}, {"name": b}],
        line=[line(shared, a, b)],
        load=[{"name": shared, "bus": a, "p": p, "q": 0}],
        gfm=[gfm(unit, a), gfm(other, b)],
        gfl=[],
        comms={"links": [[unit, other], [other, unit]]},
        event=[event(1, f"{shared}.p", p), event(1, f"{unit}->{other}.connected", False)],
    )
    scenario, path = from_dict(data), tmp_path_factory.getbasetemp() / "names.toml"
    scenario.save(path)
    assert load(path) == scenario
    assert (scenario.load[0].name, scenario.load[0].p) == (shared, p)
    assert scenario.with_values({f"{unit}.r_v": 0.25}).gfm[0].r_v == 0.25


def test_loading_imports_no_heavy_library():
    code = (
        "import sys, cosim; cosim.load('feeder6_ac'); cosim.load('feeder6_profiles');"
        "print(sorted({'pandas', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
