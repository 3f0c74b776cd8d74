"""A sweep's folder, and reading the sweep back from it.

sweep.json says what the sweep is. runs.jsonl is the journal, to which each finished run adds a
line; runs.csv and report.html are made from it. A sweep that differs from the folder's first moves
that one to earlier/N, so nothing is ever mixed or overwritten.
"""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim import __version__
from cosim.batch import records
from cosim.batch.definition import SweepDefinition
from cosim.compiler.cache import digest
from cosim.errors import InputError
from cosim.files import write_whole
from cosim.messages import listed, sentence, shown, suggestion
from cosim.results.folder import REPORT, check_format, move_aside

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "sweep.json"
JOURNAL = "runs.jsonl"
TABLE = "runs.csv"
SIGNALS = "signals"
EARLIER = "earlier"
FILES = (TABLE, REPORT, JOURNAL, MANIFEST)
_HOW_TO_KEEP = (
    "A sweep keeps them with --signals, or signals=True in Python, "
    "except for runs that are invalid, time out or crash."
)


def signals_file(directory: Path, run: int) -> Path:
    return directory / SIGNALS / f"run-{run:06d}.parquet"


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    directory.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(directory / ".sweep.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{directory}: another sweep is writing here. Wait for it, or choose another folder."
        ) from None
    with lock:
        yield


def read_manifest(directory: Path) -> dict[str, Any] | None:
    """What sweep.json says, or None if the folder has no sound one."""
    path = directory / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        return None
    check_format(path, manifest["format"], FORMAT)
    needed = {"version", "keys", "runs_digest", "scenario_digest", "files"}
    return manifest if manifest.keys() >= needed else None


def claim(directory: Path, definition: SweepDefinition) -> None:
    """Make the folder this sweep's. What it held of another is moved aside, with a warning."""
    manifest = {
        "format": FORMAT,
        "version": __version__,
        "name": definition.scenario.name,
        "keys": list(definition.keys),
        "runs": len(definition.cases),
        "runs_digest": digest(*definition.fingerprints),
        "scenario_digest": definition.digest,
        "files": {str(path): found.key for path, found in definition.inputs.items()},
        "scenario": definition.scenario.to_dict(),
    }
    before = read_manifest(directory)
    same = before and all(before[name] == manifest[name] for name in ("runs_digest", "keys"))
    if not same and (held := _held_files(directory)):
        moved = move_aside(directory, held, f"{EARLIER}/")
        logging.getLogger("cosim").warning(
            "%s: %s. What was there is now in %s.", directory, _change(before, manifest), moved
        )
    write_whole(directory / MANIFEST, f"{json.dumps(manifest, indent=2)}\n".encode())
    for pattern in (".runs.csv.*.tmp", ".report.html.*.tmp", f"{SIGNALS}/.run-*.tmp"):
        for leftover in directory.glob(pattern):
            leftover.unlink()


def _change(before: dict[str, Any] | None, now: dict[str, Any]) -> str:
    if before is None:
        return "the folder held files of the same names as a sweep's"
    if files := [
        path for path, key in now["files"].items() if before["files"].get(path, key) != key
    ]:
        return f"{listed(files)} changed since the last sweep here"
    if before["version"] != now["version"]:
        return f"the last sweep here ran with vpp-cosim {before['version']}"
    if before["scenario_digest"] != now["scenario_digest"]:
        return "the scenario changed since the last sweep here"
    return "the cases changed since the last sweep here"


def _held_files(directory: Path) -> list[str]:
    signals = sorted(
        f"{SIGNALS}/{file.name}" for file in directory.glob(f"{SIGNALS}/run-*.parquet")
    )
    return signals + [name for name in FILES if os.path.lexists(directory / name)]


def earlier_sweeps(directory: Path) -> list[Path]:
    """The sweeps that were moved aside, the oldest first."""
    found = (path.parent for path in directory.glob(f"{EARLIER}/*/{JOURNAL}"))
    return sorted((path for path in found if path.name.isdecimal()), key=lambda p: int(p.name))


def parquet_problems() -> list[str]:
    if find_spec("pyarrow"):
        return []
    return ['Signals are kept as Parquet, which needs pyarrow: pip install "vpp-cosim[parquet]"']


def load_sweep(directory: str | Path) -> "pd.DataFrame":
    """The table of a stored sweep, with the runs that have finished so far.

    Args:
        directory: The sweep's `out`.
    """
    directory = Path(directory).expanduser()
    keys = _manifest(directory)["keys"]
    found = {one["run"]: records.encode(one) for one in records.read(directory / JOURNAL)}
    return records.frame(keys, [found[run] for run in sorted(found)])


def load_signals(
    directory: str | Path,
    runs: int | Iterable[int] | None = None,
    columns: Iterable[str] | None = None,
) -> "pd.DataFrame":
    """The signals that a sweep kept, after the columns `run` and `time`.

    Args:
        directory: The `out` of a sweep with `signals=True`.
        runs: A run's number, or several. By default it is every run that has signals.
        columns: Columns of results.csv. By default it is all of them.
    """
    import pandas as pd

    directory = Path(directory).expanduser()
    _manifest(directory)
    if problems := parquet_problems():
        raise InputError(problems)
    if runs is None:
        kept = (directory / SIGNALS).glob("run-[0-9]*.parquet")
        runs = sorted(int(path.stem.removeprefix("run-")) for path in kept)
    numbers = [int(run) for run in runs] if isinstance(runs, Iterable) else [int(runs)]
    if not numbers:
        raise InputError(f"{directory}: there are no signals to load. {_HOW_TO_KEEP}")
    names = [columns] if isinstance(columns, str) else columns
    wanted = None if names is None else list(dict.fromkeys(["time", *names]))
    tables = [_read_signals(directory, run, wanted) for run in numbers]
    return pd.concat(tables, keys=numbers, names=["run"]).reset_index(0).reset_index(drop=True)


def _read_signals(directory: Path, run: int, columns: list[str] | None) -> "pd.DataFrame":
    from pyarrow.parquet import ParquetFile

    path = signals_file(directory, run)
    if not path.is_file():
        raise InputError(f"{directory}: run {run} has no signals. {_HOW_TO_KEEP}")
    try:
        file = ParquetFile(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it, and run the sweep again to restore it."
        ) from error
    with file:
        known = file.schema_arrow.names
        for name in columns or ():
            if name not in known:
                raise InputError(sentence(f"{path} has no {shown(name)}{suggestion(name, known)}"))
        return file.read(columns).to_pandas()


def _manifest(directory: Path) -> dict[str, Any]:
    if (manifest := read_manifest(directory)) is None:
        raise InputError(
            f"{directory} holds no sweep: {MANIFEST} is missing or damaged. "
            "Give the folder that `vpp sweep --out` wrote."
        )
    return manifest
