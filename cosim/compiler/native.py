"""A library of our own from one C file, compiled at its first use and then cached."""

from ctypes import CDLL
from functools import cache
from pathlib import Path

from cosim.compiler import toolchain
from cosim.compiler.cache import cached, digest


@cache
def library(source: Path) -> CDLL:
    name = source.stem + toolchain.LIBRARY_SUFFIX
    key = f"{digest(toolchain.identity(), source.read_bytes())}-{toolchain.TARGET}"
    folder = cached("native", key, lambda f: toolchain.compile_shared([source], f / name))
    return CDLL(str(folder / name))
