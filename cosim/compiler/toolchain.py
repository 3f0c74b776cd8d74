"""Compiling C into a shared library, with the system's compiler or else with ziglang."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import NamedTuple

from cosim.compiler.cache import GROWING, cached, digest, find
from cosim.errors import BuildError

PLATFORM, LIBRARY_SUFFIX = {
    "win32": ("win64", ".dll"),
    "darwin": ("darwin64", ".dylib"),
}.get(sys.platform, ("linux64", ".so"))

# Binaries in a shared cache must not pass between unlike machines.
TARGET = f"{sys.platform}-{platform.machine()}"

# Without a CPU, zig would tune the binary to this machine, and the FMU could not travel.
_ZIG = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
# Zig takes several seconds to build its own support library, which glibc makes needless for nearly
# any code. If a symbol is missing without it, the link fails and is tried again with it.
_ZIG_QUICK = ["-rtlib=none", "-Wl,-z,defs"]

OBJECTS = "objects"
"""The kind of cache entry that holds one source's object file."""

_OBJECT = "part.o"

borrowed: dict[str, str] = {}
"""By target, the `identity` of another machine that compiles for this one: a sweep's caller."""


def identity() -> str:
    """A key of the tools that turn equations into a binary. None is run or imported for it."""
    if TARGET in borrowed:
        return borrowed[TARGET]
    words = [word for compiler in _compilers() if compiler != _ZIG for word in compiler]
    programs = (_stamp(found) if (found := shutil.which(word)) else word for word in words)
    return digest(*map(_version, ("casadi", "fmpy", "ziglang")), *map(ascii, programs))


def _stamp(file: str) -> str:
    path = Path(file).resolve()
    return f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}"


@cache
def _version(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:  # installed by other means than pip's, or not at all
        spec = find_spec(package)
        return _stamp(spec.origin) if spec and spec.origin else ""


def fmi_headers() -> Path:
    """The folder of the FMI standard's C headers, which FMPy ships."""
    spec = find_spec("fmpy")
    if spec is None or spec.origin is None:
        raise BuildError("FMPy is not installed. Run: pip install fmpy")
    return Path(spec.origin).parent / "c-code"


class Part(NamedTuple):
    """A source whose object file is cached."""

    source: Path
    flags: tuple[str, ...]
    included: str
    """A key of all that it includes."""


def flags(
    optimisation: int, include: Sequence[Path] = (), defines: Sequence[str] = ()
) -> tuple[str, ...]:
    words = [f"-O{optimisation}", "-fno-math-errno", "-fvisibility=hidden"]
    words += [] if optimisation else ["-fno-sanitize=undefined"]  # zig's default there
    words += [] if sys.platform == "win32" else ["-fPIC"]
    return (*words, *(f"-I{folder}" for folder in include), *(f"-D{name}" for name in defines))


def compile_shared(
    sources: Sequence[Path],
    output: Path,
    *,
    include: Sequence[Path] = (),
    defines: Sequence[str] = (),
) -> None:
    _with_any(lambda compiler: _link(compiler, flags(3, include, defines), sources, output), output)


def compile_parts(parts: Iterable[Part], output: Path) -> None:
    """A shared library. Each part starts to compile when it arrives, while the next is made."""
    from concurrent.futures import ThreadPoolExecutor
    from itertools import tee

    def attempt(compiler: list[str]) -> None:
        nonlocal parts
        parts, arriving = tee(parts)  # the next compiler needs them again
        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            begun = [pool.submit(_object, compiler, part) for part in arriving]
            objects = [one.result() for one in begun]
        finally:
            pool.shutdown(cancel_futures=True)
        _link(compiler, flags(3), objects, output)

    _with_any(attempt, output)


def begin(part: Part) -> None:
    """Compile a part in the background, unless it is cached. `compile_parts` reports any error."""

    def attempt(compiler: list[str]) -> None:
        with suppress(_CompilerError, BuildError, OSError):
            _object(compiler, part)

    if (compiler := next(_compilers(), None)) and not find(OBJECTS, _key(compiler, part)):
        Thread(target=attempt, args=[compiler]).start()


class _CompilerError(Exception):
    pass


def _with_any(attempt: Callable[[list[str]], None], output: Path) -> None:
    """Try each available compiler in turn, until one succeeds."""
    output.parent.mkdir(parents=True, exist_ok=True)
    failures = []
    for compiler in _compilers():
        try:
            return attempt(compiler)
        except _CompilerError as error:
            failures.append(str(error))
    reason = "\n".join(failures) or "No C compiler was found. Run: pip install ziglang"
    raise BuildError(f"{output.name} could not be compiled. {reason}")


def _key(compiler: list[str], part: Part) -> str:
    setting = ascii([part.included, *compiler, *part.flags])
    return f"{digest(identity(), setting, part.source.read_bytes())}-{TARGET}"


def _object(compiler: list[str], part: Part) -> Path:
    def make(folder: Path) -> None:
        _run(compiler, [*part.flags, "-c", "-g0", str(part.source.absolute())], folder / _OBJECT)

    return cached(OBJECTS, _key(compiler, part), make, trim=False) / _OBJECT


def _link(compiler: list[str], words: Sequence[str], inputs: Sequence[Path], output: Path) -> None:
    words = [*words, "-shared", "-s", *(str(file.absolute()) for file in inputs), "-lm"]
    if compiler == _ZIG and sys.platform == "linux":
        with suppress(_CompilerError):
            return _run(compiler, [*words, *_ZIG_QUICK], output)
    _run(compiler, words, output)


def _run(compiler: list[str], arguments: list[str], output: Path) -> None:
    environment = {}
    if any("zig" in Path(word).name for word in compiler):
        folder = str(cached(GROWING, digest(_version("ziglang")), lambda _: None))
        environment = {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder}
    try:
        done = subprocess.run(
            [*compiler, *arguments, "-o", str(output)],
            env=environment | dict(os.environ),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise _CompilerError(f"{compiler[0]}: {error.strerror}") from error
    if done.returncode or not output.is_file():
        raise _CompilerError(f"{shlex.join(compiler)} said:\n{done.stderr.strip()[-2000:]}")


def _compilers() -> Iterator[list[str]]:
    if chosen := os.environ.get("CC"):
        yield [chosen] if Path(chosen).is_file() else shlex.split(chosen)
    elif system := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        yield [system]
    if find_spec("ziglang"):
        yield _ZIG
