import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import cosim
from cosim.compiler import cache, leases, toolchain
from cosim.errors import BuildError
from cosim.model import embedded
from cosim.paths import LIBRARY
from tests.compiler.helpers import assembly_of, packaged, simulate
from tests.master.cases import example, random_network, run


def test_new_numbers_and_new_networks_compile_nothing(monkeypatch):
    first = run(example("feeder6_ac", 1.0)).summary["fmus"]
    monkeypatch.setattr(toolchain, "_run", None)
    changed = {"g1.r_v": 0.05, "d2.p": 0.5, "l12.x": 0.06, "simulation.stop": 1.0}
    assert cosim.simulate(cosim.load("feeder6_ac").with_values(changed)).summary["fmus"] == first
    assert run(random_network(101, "ac") | {"event": []}).summary["fmus"] != first


def test_an_edited_equation_changes_the_results(tmp_path, monkeypatch):
    data = example("ring4_regulation", 3.0)
    edited = shutil.copytree(LIBRARY, tmp_path / "VPP")
    law = edited / "Interfaces/PartialDroop.mo"
    law.write_text(law.read_text().replace("tau_p*der(Pavg)", "2*tau_p*der(Pavg)"))
    with monkeypatch.context() as patch:
        patch.setattr(embedded, "LIBRARY", edited)
        slower = run(data).signals
    assert abs(slower - run(data).signals).max().max() > 0.01
    for unit in data["gfm"]:
        unit["tau_p"] *= 2
    assert abs(slower - run(data).signals).max().max() < 1e-8


def test_ziglang_compiles_where_there_is_no_c_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    text = "model M output Real x(start=1, fixed=true); equation der(x) = -x; end M;"
    result = simulate(packaged(tmp_path, assembly_of(tmp_path, text)), 1.0)
    np.testing.assert_allclose(result["x"], np.exp(-result["time"]), atol=1e-8)


RACER = """
import sys, time
from pathlib import Path
from cosim.compiler.cache import cached

def make(folder):
    with Path(sys.argv[1]).open("a") as log:
        log.write("made\\n")
    time.sleep(0.5)
    (folder / "file").write_text("whole")

print((cached("test", "key", make) / "file").read_text())
"""


def test_concurrent_processes_make_an_entry_once(tmp_path, monkeypatch):
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-c", RACER, str(tmp_path / "log")]
    racers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    assert [racer.communicate()[0] for racer in racers] == ["whole\n"] * 4
    assert (tmp_path / "log").read_text() == "made\n"


def test_a_failed_or_damaged_entry_is_made_again(tmp_path, monkeypatch):
    def make(folder):
        (folder / "file").write_text("whole")

    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path))
    with pytest.raises(ZeroDivisionError):
        cache.cached("test", "key", lambda folder: 1 / 0)
    assert cache.find("test", "key") is None
    (cache.cached("test", "key", make) / "file").write_text("who")
    assert (cache.cached("test", "key", make) / "file").read_text() == "whole"


def test_a_cache_that_cannot_be_written_names_the_fix(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path / "file"))
    with pytest.raises(BuildError, match="VPP_CACHE_DIR"):
        cache.cached("test", "key", print)


def test_other_tools_get_other_keys(tmp_path, monkeypatch):
    compiler = tmp_path / "cc"
    compiler.write_text("one")
    compiler.chmod(0o755)
    keys = [toolchain.identity()]
    monkeypatch.setenv("CC", str(compiler))
    keys.append(toolchain.identity())
    compiler.write_text("another")
    keys.append(toolchain.identity())
    version = toolchain._version
    monkeypatch.setattr(toolchain, "_version", lambda p: "9" if p == "casadi" else version(p))
    assert len({*keys, toolchain.identity()}) == 4

    def compile_classes(*_):
        raise ZeroDivisionError

    monkeypatch.setattr("cosim.compiler.build._compile", compile_classes)
    with pytest.raises(ZeroDivisionError):
        run(example("feeder6_ac", 1.0))


@pytest.fixture
def small_cache(tmp_path, monkeypatch):
    """It has room for three entries."""
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("VPP_CACHE_MB", "0.35")
    return tmp_path


def use(name):
    """As a process does that then ends."""
    folder = cache.cached(
        "test", cache.digest(name), lambda f: (f / name).write_bytes(bytes(10**5))
    )
    leases.release()
    time.sleep(0.02)  # a tick of the file system's clock
    return folder


def kept(folder):
    return "".join(sorted(file.name for file in folder.glob("test/*/?")))


def test_the_least_recently_used_entries_go_and_nothing_else(small_cache):
    foreign = small_cache / "photos" / cache.digest("mine")
    abandoned = small_cache / "test" / f"{cache.digest('killed')}.draft"
    for folder in (foreign, abandoned):
        folder.mkdir(parents=True)
    for name in "abcade":
        use(name)
    assert kept(small_cache) == "ade"
    assert foreign.exists() and not abandoned.exists()


def test_what_zig_adds_to_its_entry_counts(small_cache):
    folder = cache.cached(cache.GROWING, cache.digest("zig"), lambda _: None)
    (folder / "object").write_bytes(bytes(10**6))
    use("a")
    assert folder.exists()
    use("b")
    assert not folder.exists()


HOLDER = """
import sys
from cosim.compiler import cache
print(cache.find("test", cache.digest("a")), flush=True)
sys.stdin.read()
"""


def test_an_entry_stays_while_another_process_uses_it(small_cache):
    first, command = use("a"), [sys.executable, "-c", HOLDER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().decode().strip() == str(first)
        assert not cache._evict(small_cache, first) and cache._is_whole(first)
        for name in "bcde":
            use(name)
        assert kept(small_cache) == "ade"
        holder.kill()
    use("f")
    assert kept(small_cache) == "def" and not list(small_cache.glob("in-use/*"))


@pytest.mark.parametrize("text", ["2 GB", "-1", "nan"])
def test_a_bad_size_is_refused(text, small_cache, monkeypatch):
    monkeypatch.setenv("VPP_CACHE_MB", text)
    with pytest.raises(BuildError, match=r"VPP_CACHE_MB .* megabytes"):
        use("a")
