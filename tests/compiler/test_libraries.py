"""Finding the libraries of users' classes, and what depends on their contents."""

import os
import pickle
import shutil
import time
from pathlib import Path

import pytest

import cosim
from cosim.batch.cases import Sampling, expand
from cosim.batch.definition import SweepDefinition
from cosim.compiler import sources
from cosim.compiler.libraries import find_libraries
from cosim.errors import InputError, ModelicaError
from cosim.export import export_study
from cosim.model import sources as model_sources
from cosim.scenario import parse_settings
from tests.export.helpers import changed, needs_omc, run_omc

BIASED = """block Biased
  extends VPP.Interfaces.PartialDroop;
equation
  V = V_ref + Shared.bias;
end Biased;
"""


@pytest.fixture(autouse=True)
def nothing_installed(tmp_path, monkeypatch):
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY", "APPDATA", "USERPROFILE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def library(path, body="", annotation=""):
    """A file if the path ends in .mo, else a folder."""
    name = path.name.removesuffix(".mo").split()[0]
    text = f"within;\npackage {name}\n{body}\nannotation({annotation});\nend {name};\n"
    write(path if path.suffix == ".mo" else path / "package.mo", text)
    return path


def user(folder, body, annotation=""):
    return library(folder / "own" / "Mine.mo", body, annotation)


def test_libraries_are_found_in_every_place_and_through_each_other(tmp_path, monkeypatch):
    places = {"MODELICAPATH": "b", "OPENMODELICALIBRARY": "c", "OPENMODELICAHOME": "d"}
    for variable, folder in (places | {"APPDATA": "e"}).items():
        missing = f"{tmp_path / 'missing'}{os.pathsep}" * (variable == "MODELICAPATH")
        monkeypatch.setenv(variable, f"{missing}{tmp_path / folder}")
    expected = {
        "A": library(tmp_path / "a" / "A 1.0"),
        "B": library(tmp_path / "b" / "B.mo", "import C.*;"),
        "C": library(tmp_path / "c" / "C", "extends .D; A.T again;"),
        "D": library(tmp_path / "d/lib/omlibrary/D 2.1.mo", "E.T e; Mine.T mine;"),
        "E": library(tmp_path / "e/.openmodelica/libraries/E", "F.T f; G.T g; Part p;"),
        "F": library(tmp_path / "home/.openmodelica/libraries/F"),
        "G": library(tmp_path / "own" / "G.mo"),
    }
    write(expected["A"] / "Deep.mo", "within A; model Deep B.T b; end Deep;")
    write(tmp_path / "own" / "Part.mo", "within Other; model Part end Part;")
    library(tmp_path / "own" / "Unused.mo")
    source = user(tmp_path, 'A.Unused a "Unused"; // Unused\n /* Unused */')
    for given in (tmp_path / "a", expected["A"], expected["A"] / "Deep.mo"):
        assert find_libraries(source, [given]) == expected


@pytest.mark.parametrize(
    ("uses", "label", "warns"),
    [
        (None, "1.10.0", False),
        ("1.9", "1.9.0+build.2", False),
        ("2.0.0-beta.1", "2.0.0-beta.1", False),
        ("1.1", "1.2", False),
        ("0.5", "1.10.0", True),
    ],
)
def test_the_version_is_that_of_uses_or_else_the_newest(uses, label, warns, tmp_path, caplog):
    for version in ("1.9.0+build.2", "1.10.0", "2.0.0-beta.1", "master"):
        library(tmp_path / "libs" / f"Lib {version}")
    library(tmp_path / "libs" / "Lib 1.2", "", 'conversion(noneFromVersion="1.1")')
    source = user(tmp_path, "Lib.T t;", f'uses(Lib(version = "{uses}"))' if uses else "")
    assert find_libraries(source, [tmp_path / "libs"]) == {"Lib": tmp_path / f"libs/Lib {label}"}
    assert ("Mine uses Lib 0.5, but gets version 1.10.0" in caplog.text) == warns
    assert bool(caplog.text) == warns


def test_the_standard_library_comes_whole_in_the_version_that_is_used(tmp_path, monkeypatch):
    parts = {
        "Modelica": "Modelica",
        "Complex": "Complex.mo",
        "ModelicaServices": "ModelicaServices",
    }
    for version in ("4.0.0", "3.2.3"):
        for name, part in parts.items():
            uses = ", ".join(f'{other}(version="{version}")' for other in parts if other != name)
            library(tmp_path / version / part, "Filter f;", f'version="{version}", uses({uses})')
    monkeypatch.setenv("MODELICAPATH", f"{tmp_path / '4.0.0'}{os.pathsep}{tmp_path / '3.2.3'}")
    library(tmp_path / "own" / "Filter.mo")
    old = library(tmp_path / "own" / "Old.mo", "", 'uses(Modelica(version="3.2.3"))')

    def whole(version):
        return {name: tmp_path / version / part for name, part in parts.items()}

    assert find_libraries(user(tmp_path, "Modelica.T t;")) == whole("4.0.0")
    source = user(tmp_path, "Complex c; Modelica.T t; Old.T u;")
    assert find_libraries(source) == whole("3.2.3") | {"Old": old}
    monkeypatch.delenv("MODELICAPATH")
    assert find_libraries(source, [tmp_path / "3.2.3/Modelica"]) == whole("3.2.3") | {"Old": old}


def test_a_file_may_have_any_line_ends_and_suffix(tmp_path):
    (source := tmp_path / "mine.MO").write_bytes(b"// a\rmodel Mine\r\n// b\rLib.T t; end Mine;")
    expected = {"Lib": library(tmp_path / "Lib.mo")}
    assert find_libraries(source) == expected and sources.root_name(source) == "Mine"


@pytest.mark.parametrize("size", [10, 250])
def test_a_library_is_read_once_until_it_changes(size, tmp_path, monkeypatch):
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sources, "_SETTLED_NS", 0)
    large = library(tmp_path / "Large")
    files = [
        write(large / f"M{k}.mo", f"within Large; model M{k} A a; end M{k};") for k in range(size)
    ]
    before = sources.sources_digest([large])
    assert "A" in sources.mentions(large)
    with monkeypatch.context() as patch:
        patch.setattr(sources, "package_files", None)
        assert sources.sources_digest([large]) == before and "A" in sources.mentions(large)

    time.sleep(0.02)  # a tick of the file system's clock
    status = files[7].stat()
    files[7].write_text(files[7].read_text().replace("A a", "B a"))
    os.utime(files[7], ns=(status.st_atime_ns, status.st_mtime_ns))
    edited = sources.sources_digest([large])
    assert edited != before and "B" in sources.mentions(large)
    write(large / "Resources/Include/law.h", "")
    assert sources.sources_digest([large]) != edited


def shared(folder, bias):
    return library(folder / "libs" / "Shared.mo", f"constant Real bias = {bias};")


def biased(folder, **values):
    own = {"file": write(folder / "Biased.mo", BIASED), "class": "Biased"}
    settings = {"control__enabled": False, "simulation__stop": 0.1} | values
    return changed("feeder6_ac", [], **settings).with_values({"g4.modelica": own})


def bias_in(signals, scenario):
    """By the droop law: V = v_set - r_v (Q - q_set) + u + bias."""
    unit, last = scenario.gfm[1], signals.iloc[-1]
    return last["g4.V"] - (unit.v_set - unit.r_v * (last["g4.Q"] - unit.q_set) + last["g4.u"])


@pytest.mark.parametrize("compiler", ["embedded", pytest.param("openmodelica", marks=needs_omc)])
def test_an_edit_to_a_library_changes_the_results(compiler, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path / "libs"))
    scenario = biased(tmp_path, simulation__compiler=compiler)
    for bias in (0.01, 0.02):
        shared(tmp_path, bias)
        assert bias_in(cosim.simulate(scenario).signals, scenario) == pytest.approx(bias, abs=1e-6)


def test_an_export_carries_its_libraries(tmp_path):
    file = shared(tmp_path, 0.02)
    scenario = biased(tmp_path).with_values({"g4.modelica.libraries": [tmp_path / "libs"]})
    export_study(scenario, out := tmp_path / "out")
    assert (out / "Shared.mo").read_bytes() == file.read_bytes()
    assert '"Shared.mo", "Biased.mo"' in (out / "simulate.mos").read_text()
    if shutil.which("omc"):
        file.unlink()
        run_omc("simulate.mos", out)
        signals = cosim.read_mat(out / "Study.ClosedLoop_res.mat")
        assert bias_in(signals, scenario) == pytest.approx(0.02, abs=1e-6)


def test_the_key_is_saved_typed_and_moved_as_a_path(tmp_path):
    scenario = biased(tmp_path)
    for text in (f"{tmp_path}/libs", f"['{tmp_path}/libs']"):
        named = scenario.with_values(parse_settings(scenario, [f"g4.modelica.libraries={text}"]))
        named.save(tmp_path / "s.toml")
        assert 'modelica.libraries = ["libs"]' in (tmp_path / "s.toml").read_text()
        assert cosim.load(tmp_path / "s.toml") == named
    moved = named.with_files({tmp_path / "libs": "else"})
    assert moved.gfm[1].modelica.libraries == (Path("else"),)
    with pytest.raises(InputError, match="list of paths"):
        scenario.with_values({"g4.modelica.libraries": 1})
    del (old := scenario.gfm[1].modelica).__dict__["libraries"]
    assert pickle.loads(pickle.dumps(old)).libraries is None


def test_a_path_without_a_library_is_an_error(tmp_path):
    scenario = biased(tmp_path).with_values({"g4.modelica.libraries": [tmp_path / "libs"]})
    with pytest.raises(InputError, match=r"modelica\.libraries has .*libs, which does not exist"):
        cosim.simulate(scenario)
    (tmp_path / "libs" / "Empty").mkdir(parents=True)
    with pytest.raises(InputError, match="holds no Modelica library"):
        cosim.simulate(scenario)


def test_two_classes_cannot_have_different_libraries_of_one_name(tmp_path):
    scenario = biased(tmp_path)
    one, other = shared(tmp_path / "a", 0.01), shared(tmp_path / "b", 0.02)
    values = {"g1.modelica": scenario.gfm[1].modelica, "g1.modelica.libraries": [one]}
    with pytest.raises(ModelicaError, match="the name Shared is taken"):
        cosim.simulate(scenario.with_values(values | {"g4.modelica.libraries": [other]}))


def test_a_scenario_without_classes_looks_for_no_library(monkeypatch):
    monkeypatch.setattr(model_sources, "find_libraries", None)
    assert cosim.simulate(changed("feeder6_ac", [], simulation__stop=0.1)).summary["status"] == "ok"


def test_a_sweep_follows_the_contents_of_libraries(tmp_path, monkeypatch):
    def sweep(vary=None, cases=None):
        return SweepDefinition(scenario, *expand(scenario, vary, cases, Sampling()))

    scenario = biased(tmp_path)
    shared(tmp_path, 0.01), shared(tmp_path / "b", 0.01)
    table = write(tmp_path / "b" / "cases.csv", "g4.modelica.libraries\nlibs\n")
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libs"))
    first, varied = sweep({"g1.r_v": [0.04]}), sweep(cases=table)
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "b" / "libs"))
    assert sweep({"g1.r_v": [0.04]}).fingerprints == first.fingerprints

    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libs"))
    shared(tmp_path / "b", 0.025)
    assert sweep(cases=table).fingerprints != varied.fingerprints
    shared(tmp_path, 0.025)
    assert sweep({"g1.r_v": [0.04]}).fingerprints != first.fingerprints
    with pytest.raises(InputError, match=r"Shared\.mo changed during the sweep"):
        first.check_inputs(scenario)
