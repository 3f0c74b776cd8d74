import ctypes
import shlex
import sys
import threading

import pytest

from cosim.compiler import toolchain
from cosim.errors import BuildError

EXPORT = '__attribute__((visibility("default")))'
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the compilers are shell scripts")


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.setenv("VPP_CACHE_DIR", str(tmp_path / "cache"))
    texts = {
        "root.c": "#include <math.h>\ndouble root(double x) { return cbrt(x); }",
        "twice.c": f"double root(double); {EXPORT} double twice(double x) {{ return 2*root(x); }}",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [toolchain.Part(tmp_path / name, toolchain.flags(1), "") for name in texts]


@pytest.fixture
def log(tmp_path, monkeypatch):
    """The commands that the real compiler gets."""
    script, log = tmp_path / "cc", tmp_path / "log"
    real = shlex.join(next(toolchain._compilers()))
    script.write_text(f'#!/bin/sh\necho "$@" >> {shlex.quote(str(log))}\nexec {real} "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    return log


def twice_the_root_of_27(parts, library):
    toolchain.compile_parts(iter(parts), library)
    twice = ctypes.CDLL(str(library)).twice
    twice.restype = ctypes.c_double
    return twice(ctypes.c_double(27))


def test_a_part_that_was_begun_is_compiled_once(parts, log, tmp_path):
    toolchain.begin(parts[0])
    assert twice_the_root_of_27(parts, tmp_path / "a.so") == pytest.approx(6)
    toolchain.begin(parts[0])
    assert twice_the_root_of_27(parts, tmp_path / "b.so") == pytest.approx(6)
    assert [log.read_text().count(name) for name in ("root.c", "twice.c")] == [1, 1]


def test_an_error_in_the_background_is_reported_in_the_foreground(parts, tmp_path, capfd):
    parts[0].source.write_text("#error no root")
    before = set(threading.enumerate())
    toolchain.begin(parts[0])
    with pytest.raises(BuildError, match="no root"):
        toolchain.compile_parts(parts, tmp_path / "a.so")
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert capfd.readouterr() == ("", "")


def test_ziglang_gets_every_part_when_the_compiler_fails(parts, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "false")
    assert twice_the_root_of_27(parts, tmp_path / "a.so") == pytest.approx(6)
    if sys.platform == "linux":
        assert not list(tmp_path.glob("cache/zig/**/*compiler_rt*"))
