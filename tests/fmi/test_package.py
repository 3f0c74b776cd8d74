"""Archives, descriptions and names as vendors and users deliver them."""

import shutil
import tempfile
import zipfile

import pytest

from cosim.errors import InputError
from cosim.fmi import archive
from cosim.fmi.errors import FmuError
from cosim.fmi.package import PLATFORMS, open_fmu
from cosim.fmi.variables import Catalogue
from tests.fmi.helpers import CS, ME, pack, probe, runner


def edit(folder, old, new):
    file = folder / "modelDescription.xml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))
    return folder


def first_output(file, name):
    with runner(file, CS, [], [name]) as fmu:
        return fmu.start([]).outputs[0]


@pytest.mark.parametrize("version", [2, 3])
def test_accents_spaces_and_resources_leave_no_temporary_folder(tmp_path, monkeypatch, version):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path / "café (2) 100%"))
    file = pack(probe(tmp_path, version), tmp_path / "Süd 1.fmu", {"resources\\déjà vu.txt": "42"})
    assert first_output(file, "resource") == 42
    assert not list(scratch.iterdir())


def test_a_binary_is_used_without_sources(tmp_path):
    folder = probe(tmp_path)
    fmu = open_fmu(folder)
    library = fmu.library(fmu.interface())
    shutil.rmtree(folder / "sources")
    entry = {f"binaries/{PLATFORMS[2]}/{library.name}": library.read_bytes()}
    assert first_output(pack(folder, tmp_path / "a.fmu", entry), "V") == 1


def test_sources_with_prefixed_functions_are_compiled(tmp_path):
    folder = probe(tmp_path)
    with (folder / "sources" / "variables.h").open("a") as header:
        header.write("#define FMI2_FUNCTION_PREFIX probe_\n")
    assert first_output(folder, "V") == 1


def test_an_archive_with_an_extra_top_folder_opens(tmp_path):
    probe(tmp_path / "outer")
    assert open_fmu(pack(tmp_path / "outer", tmp_path / "a.fmu")).description.name == "Probe"


@pytest.mark.parametrize("name", ["../outside.txt", "/outside.txt", "a\\..\\..\\b", "C:/b.txt"])
def test_entries_outside_the_folder_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="outside the FMU's folder"):
        open_fmu(pack(probe(tmp_path), tmp_path / "a.fmu", {name: "x"}))


def test_an_archive_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="may hold at most"):
        open_fmu(pack(probe(tmp_path), tmp_path / "a.fmu", {"resources/zeros": bytes(200_000)}))


def test_files_that_are_no_fmus(tmp_path):
    (tmp_path / "text.fmu").write_text("hello")
    zipfile.ZipFile(tmp_path / "empty.fmu", "w").close()
    cases = {"text": "ZIP archive", "empty": "no modelDescription.xml", "absent": "no such file"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=f"{name}.fmu: .*{message}"):
            open_fmu(tmp_path / f"{name}.fmu")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('fmiVersion="2.0"', 'fmiVersion="1.0"', "is an FMI 1.0 FMU"),
        ("</ModelVariables>", "", "cannot be read"),
        (' valueReference="0"', "", "'valueReference' is missing"),
    ],
)
def test_descriptions_that_cannot_be_used(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        open_fmu(edit(probe(tmp_path), old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<Real ", '<Real declaredType="Undefined" '),
        ("<Real ", '<Real unit="furlong" '),
        ('variability="fixed"', 'variability="continuous"'),
        ("<Outputs>", '<Outputs><Unknown index="9999"/>'),
        ("<ModelVariables>", "<Advertisement/><ModelVariables><!-- ours -->"),
    ],
)
def test_harmless_faults_are_listed_and_run(tmp_path, old, new):
    folder = edit(probe(tmp_path), old, new)
    assert open_fmu(folder).problems()
    assert first_output(folder, "V") == 1


def test_another_platform_is_named(tmp_path):
    shutil.rmtree((folder := probe(tmp_path)) / "sources")
    with pytest.raises(InputError, match="binaries only for win32, and no C sources"):
        runner(pack(folder, tmp_path / "a.fmu", {"binaries/win32/probe.dll": "MZ"}))


def test_a_damaged_binary_is_named(tmp_path):
    entries = {f"binaries/{PLATFORMS[2]}/probe.{end}": "?" for end in ("so", "dll", "dylib")}
    with pytest.raises(FmuError, match="does not load on this machine"):
        runner(pack(probe(tmp_path), tmp_path / "a.fmu", entries)).start([])


def test_auto_prefers_an_interface_whose_steps_can_be_repeated(tmp_path):
    assert open_fmu(probe(tmp_path)).interface().kind == CS
    plain = open_fmu(probe(tmp_path, rollback=False))
    assert (plain.interface().kind, plain.interface(fixed_step=True).kind) == (ME, CS)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("signal", ("p_rf", "input"), "Did you mean 'P_ref'"),
        ("signal", ("omega", "input"), "has the causality 'output'"),
        ("signal", ("pq", "input"), r"array of 2.*'pq\[1\]'"),
        ("signal", ("pq[3]", "input"), r"pq\[3\]"),
        ("assignments", ("tau_pp", 1), "Did you mean 'tau_p'"),
        ("assignments", ("omega", 1), "computed by the FMU"),
        ("assignments", ("weights", [1, 2]), "takes 3 value"),
        ("assignments", ("fault", 0.5), "whole number"),
        ("assignments", ("lag", "slow"), "takes a number"),
    ],
)
def test_wrong_names_and_values(tmp_path, version, method, arguments, message):
    catalogue = Catalogue(open_fmu(probe(tmp_path, version)).description.variables, {})
    with pytest.raises(InputError, match=message):
        getattr(catalogue, method)(*arguments)
