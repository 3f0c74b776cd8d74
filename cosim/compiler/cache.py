"""A cache of folders, named by content, bounded, and safe for concurrent processes."""

import hashlib
import math
import os
import re
import shutil
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from cosim.compiler import leases
from cosim.errors import BuildError
from cosim.files import files_below
from cosim.paths import cache_directory

GROWING = "zig"
"""The kind of entry that goes on growing after it is made."""

_CONTENTS, _DOOMED, _DRAFT = ".contents", ".doomed", ".draft"
_DEFAULT_MB = 2000
_BLOCK = 4096  # bytes that a file takes on disk at least
_ENTRY = re.compile(r"[0-9a-f]{32}[-\w.]*")


def watch(kind: str, key: str) -> AbstractContextManager[object]:
    """Entered while a missing folder is waited for or made. A sweep's workers replace it."""
    return nullcontext()


def digest(*parts: str | bytes) -> str:
    """A key that differs whenever any part does."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:32]


def digest_files(files: Mapping[str, Path]) -> str:
    """A key of these names and their files' contents."""
    parts: list[str | bytes] = []
    for name, file in files.items():
        with file.open("rb") as stream:
            parts += [ascii(name), hashlib.file_digest(stream, "sha256").digest()]
    return digest(*parts)


def cached(kind: str, key: str, make: Callable[[Path], None], *, trim: bool = True) -> Path:
    """The folder for `key`, which `make` fills the first time.

    A folder appears whole or not at all, and only one process makes it. One that has lost or
    truncated files since is made again. It is not evicted while this process holds it.
    Without `trim`, the cache's bound is left to the next entry, as that walks all the others.
    """
    if found := find(kind, key):
        return found
    folder, limit = cache_directory() / kind / key, _limit()
    with watch(kind, key):
        with _lock(folder):
            if not _is_whole(folder):
                _fill(folder, make)
        if trim:
            with suppress(OSError):
                _trim(cache_directory(), limit)
    return folder


def find(kind: str, key: str) -> Path | None:
    """The folder for `key`, if it is there and whole."""
    cache = cache_directory()
    leases.hold(cache, f"{kind}/{key}")  # before looking, which `_evict` relies on
    if not _is_whole(folder := cache / kind / key):
        return None
    with suppress(OSError):
        os.utime(folder)  # the time of its last use
    return folder


def _lock_file(folder: Path) -> Path:
    """Deleting a lock file is never safe, so all entries of a kind share 256 of them."""
    return folder.with_name(f"{digest(folder.name.removesuffix(_DRAFT))[:2]}.lock")


def _lock(folder: Path) -> AbstractContextManager[object]:
    from filelock import FileLock

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(_lock_file(folder)).acquire()
    except OSError as error:
        raise BuildError(
            f"the cache {cache_directory()} cannot be written ({error.strerror}). "
            "Set VPP_CACHE_DIR to a folder that can."
        ) from error


def _fill(folder: Path, make: Callable[[Path], None]) -> None:
    draft = folder.with_name(folder.name + _DRAFT)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        make(draft)
        lines = [f"{file.stat().st_size} {name}" for name, file in files_below(draft).items()]
        (draft / _CONTENTS).write_text("\n".join([*lines, "end"]), "utf-8")
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _is_whole(folder: Path) -> bool:
    try:
        *lines, last = (folder / _CONTENTS).read_text("utf-8").split("\n")
        entries = (line.split(" ", 1) for line in lines)
        return last == "end" and all((folder / f).stat().st_size == int(n) for n, f in entries)
    except (OSError, ValueError):
        return False


def _limit() -> float:
    """In bytes."""
    text = os.environ.get("VPP_CACHE_MB", "").strip()
    with suppress(ValueError):
        if (megabytes := float(text or _DEFAULT_MB)) >= 0:
            return megabytes * 1e6
    raise BuildError(f"VPP_CACHE_MB is {text!r}. Set it to a number of megabytes, such as 500.")


def _trim(cache: Path, limit: float) -> None:
    """Evict what killed processes left, then the least recently used entries beyond the limit."""
    entries = []
    for folder in cache.glob("*/*"):
        if _ENTRY.fullmatch(folder.name) and not folder.is_symlink():
            with suppress(OSError, ValueError):  # without our marks, a folder is not ours
                if folder.name.endswith(_DRAFT) or (folder / _DOOMED).exists():
                    _evict(cache, folder)
                else:
                    entries.append((folder.stat().st_mtime_ns, _size(folder), folder))
    excess, held = sum(size for _, size, _ in entries) - limit, leases.held(cache)
    for _, size, folder in sorted(entries):
        if excess > 0 and _name(folder) not in held:
            with suppress(OSError):
                excess -= size * _evict(cache, folder)


def _name(folder: Path) -> str:
    return f"{folder.parent.name}/{folder.name}"


def _size(folder: Path) -> int:
    sizes = [int(line.split()[0]) for line in (folder / _CONTENTS).read_bytes().split(b"\n")[:-1]]
    if folder.parent.name == GROWING:
        sizes = [file.stat().st_size for file in files_below(folder).values()]
    return _BLOCK * (2 + sum(math.ceil(size / _BLOCK) for size in sizes))


def _evict(cache: Path, folder: Path) -> bool:
    """Remove a folder unless it is held. One that is being made raises filelock's OSError.

    It is marked before the leases are read, and a user takes its lease before it looks. So either
    we see the lease, or the user sees the mark and waits for our lock.
    """
    from filelock import FileLock

    draft = folder.with_name(folder.name.removesuffix(_DRAFT) + _DRAFT)
    with FileLock(_lock_file(folder)).acquire(blocking=False):
        shutil.rmtree(draft, ignore_errors=True)
        if folder == draft:
            return True
        with suppress(FileNotFoundError):
            (folder / _CONTENTS).replace(folder / _DOOMED)
        try:
            if _name(folder) in leases.held(cache):
                return False
            folder.rename(draft)
        finally:
            with suppress(FileNotFoundError):
                (folder / _DOOMED).replace(folder / _CONTENTS)
        shutil.rmtree(draft, ignore_errors=True)
    return True
