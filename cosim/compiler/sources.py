"""Modelica source folders and files: their names and their identity."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from cosim.compiler.cache import cached, digest, digest_files
from cosim.errors import BuildError
from cosim.files import files_below

MEMOS = "memos"
"""The kind of cache entry that spares reading a large library again."""

_FEW_FILES, _FEW_BYTES = 200, 1 << 20  # reading so little is as quick as a memo
_SETTLED_NS = 2 * 10**9  # the coarsest clock of a file system: a second edit may not show before
_EARLY = 2000  # s; longer than a warm-up, and short enough to keep instants to 1e-12 s
_ARGUMENTS = r"\s*\(((?:[^()]|\([^()]*\))*)\)"
_COMMENT_OR_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\r\n]*|/\*.*?\*/', re.DOTALL)
_CLASS = r"\b(?:model|block|package|class|connector|record|function|type)\s+(\w+)"


def source_files(source: Path) -> dict[str, Path]:
    return files_below(source, "*.mo") if source.is_dir() else {"": source}


def bare_code(path: Path) -> str:
    """The text without comments and strings, on the same lines."""
    text = path.read_text("utf-8-sig", errors="replace")
    return _COMMENT_OR_STRING.sub(lambda match: "\n" * match[0].count("\n") or " ", text)


class Header(NamedTuple):
    """What a source's top file says of it."""

    name: str
    within: bool
    version: str
    uses: dict[str, str]
    replaces: tuple[str, ...]
    """The earlier versions that need no conversion."""


def header(source: Path) -> Header:
    return _header((source / "package.mo" if source.is_dir() else source).read_bytes())


@lru_cache(maxsize=32)
def _header(content: bytes) -> Header:
    strings: list[str] = []

    def numbered(found: re.Match[str]) -> str:
        strings.append(found[0][1:-1])
        return f'"{len(strings) - 1}"' if found[0][0] == '"' else " "

    def values(key: str, code: str) -> list[str]:
        return [strings[int(n)] for n in re.findall(rf'\b{key}\s*=\s*"(\d+)"', code)]

    code = _COMMENT_OR_STRING.sub(numbered, content.decode("utf-8-sig", "replace"))
    name = re.search(_CLASS, code)
    used = re.findall(rf"(\w+){_ARGUMENTS}", ",".join(re.findall(rf"\buses{_ARGUMENTS}", code)))
    versions = values("version", re.sub(rf"\b(?:uses|conversion){_ARGUMENTS}", "", code))
    return Header(
        name[1] if name else "",
        bool(re.match(r"\s*within\s+\w", code)),
        versions[-1] if versions else "",
        {library: version for library, text in used for version in values("version", text)},
        tuple(values("noneFromVersion", code)),
    )


def root_name(source: Path) -> str:
    """The name of the top-level class that a folder or file holds."""
    return header(source).name or source.stem


def package_root(file: Path) -> Path:
    """The file, or the folder of the whole package if the file is a part of one."""
    source = file.parent if file.name == "package.mo" else file
    while (source.parent / "package.mo").is_file() and header(source).within:
        source = source.parent
    return source


def with_early_clocks(content: bytes) -> bytes:
    """A sample() that starts with the run is made to tick before t = 0 too, on the same lines."""
    if b"sample" not in content:
        return content
    text = content.decode()
    code = _COMMENT_OR_STRING.sub(lambda match: " " * len(match[0]), text)
    if re.search(r"\bClock|\bfunction\s+sample\b", code):  # then it may be another sample()
        return content
    for call in reversed(list(re.finditer(r"(?<![\w.])sample\s*\(", code))):
        depth, ends = 0, [call.end() - 1]
        for mark in re.compile(r"[][(){},]").finditer(code, call.end()):
            ends += [mark.start()] * (depth == 0 and mark[0] in ",)")
            if (depth := depth + (mark[0] in "([{") - (mark[0] in ")]}")) < 0:
                break
        arguments = [" ".join(code[a + 1 : b].split()) for a, b in pairwise(ends)]
        if len(arguments) == 2 and not any(re.match(r"\w+ ?=[^=]", one) for one in arguments):
            early = "if ({0}) < ({1}) then ({1})*ceil({2}/({1})) else 0".format(*arguments, _EARLY)
            start = f"({text[call.end() : ends[1]]}) - ({early})"
            text = text[: call.end()] + start + text[ends[1] :]
    return text.encode()


def as_utf8(content: bytes) -> bytes:
    """Compilers take nothing else. In Modelica, only comments and strings can differ by it."""
    try:
        return content.decode("utf-8-sig").encode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace").encode()


def entry_file(source: Path) -> str:
    """The file that loads a source, among its `copies`."""
    return root_name(source) + ("/package.mo" if source.is_dir() else ".mo")


def copies(sources: Sequence[Path]) -> dict[str, bytes]:
    """The sources' files in UTF-8, each source under the name of its top-level class."""
    files: dict[str, bytes] = {}
    for source in sources:
        top = entry_file(source).removesuffix("package.mo" * source.is_dir())
        files |= {top + name: file.read_bytes() for name, file in package_files(source).items()}
    return {name: as_utf8(data) if name.endswith(".mo") else data for name, data in files.items()}


def package_files(source: Path) -> dict[str, Path]:
    """All that a compiler may read: a package's subpackages and resources, but no other folder."""
    if not source.is_dir():
        return {"": source}
    return {name: source / name for name, _ in _walk(source)}


def _walk(
    folder: Path | str, prefix: str = "", resources: bool = False
) -> Iterator[tuple[str, os.DirEntry[str]]]:
    with os.scandir(folder) as found:
        entries = sorted(found, key=lambda entry: entry.name)
    for entry in entries:
        name = entry.name
        if entry.is_file():
            if resources or name == "package.order" or (name.endswith(".mo") and name[0] != "."):
                yield prefix + name, entry
        elif not resources and Path(entry, "package.mo").is_file():
            yield from _walk(entry.path, f"{prefix}{name}/")
        elif entry.is_dir(follow_symlinks=not resources) and (resources or name == "Resources"):
            yield from _walk(entry.path, f"{prefix}{name}/", True)


def stamps(source: Path) -> list[tuple[str, int, int, int]]:
    """Quicker than a hash. The time of change also shows an edit that restores the other two."""
    files = _walk(source) if source.is_dir() else [("", source)]
    return [(n, (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for n, f in files]


def _memoised(source: Path, read: Callable[[Path], str]) -> str:
    found, now = stamps(source), time.time_ns()
    if any(abs(now - moment) < _SETTLED_NS for stamp in found for moment in stamp[2:]):
        return read(source)
    if len(found) < _FEW_FILES and sum(stamp[1] for stamp in found) < _FEW_BYTES:
        # Windows keeps no time of change, and a small source need not do without it.
        return read(source) if os.name == "nt" else _recalled(source.absolute(), read, tuple(found))

    def make(folder: Path) -> None:
        (folder / "memo").write_text(read(source), "utf-8")

    key = digest(Path(__file__).read_bytes(), read.__name__, ascii((source.absolute(), found)))
    return (cached(MEMOS, key, make) / "memo").read_text("utf-8")


@lru_cache(maxsize=64)
def _recalled(source: Path, read: Callable[[Path], str], _stamps: tuple) -> str:
    return read(source)


def _contents(source: Path) -> str:
    return digest_files(package_files(source))


def _first_names(source: Path) -> str:
    files = (file for name, file in package_files(source).items() if name[-3:] in ("", ".mo"))
    names = (re.findall(r"([A-Za-z_]\w*)(?:\.\w+)*", bare_code(file)) for file in files)
    return " ".join(set().union(*names))


def mentions(source: Path) -> set[str]:
    """The identifiers that begin a name in the code, and so may be top-level classes."""
    return set(_memoised(source, _first_names).split())


def sources_digest(sources: Sequence[Path]) -> str:
    return digest(*(_memoised(source, _contents) for source in sources))


def check_unchanged(sources: Sequence[Path], before: str) -> None:
    """What was compiled from newer text must not be cached under the older text's key."""
    if sources_digest(sources) != before:
        raise BuildError("A Modelica file changed while it was being compiled. Run again.")
