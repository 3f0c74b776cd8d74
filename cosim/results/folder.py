"""A result's folder, and the rules for replacing files that sweeps and exports share with it."""

import hashlib
import json
import math
import os
import shutil
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files import write_whole
from cosim.scenario import Scenario, load
from cosim.scenario.writer import dumps

FORMAT = 2
SIGNALS = "results.csv"
PARQUET = "results.parquet"
PARTIAL = "results.partial"
SAMPLES = "samples.csv"
SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
REPORT = "report.html"
MAT = "results.mat"
_OUTPUTS = (SAMPLES, SUMMARY, REPORT)
_TABLES = {SIGNALS: (SIGNALS,), PARQUET: (PARQUET, PARTIAL)}


def layout(scenario: Scenario, columns: int) -> dict[str, Any]:
    """The summary's keys that say how the folder is laid out.

    A run that chooses neither its columns nor their file keeps format 1, which every release reads.
    """
    run = scenario.simulation
    if run.record is None and run.output_format is None:
        return {"format": 1}
    file = PARQUET if run.output_format == "parquet" else SIGNALS
    return {"format": FORMAT, "signals": {"file": file, "columns": columns}}


def signals_file(summary: Mapping[str, Any]) -> str:
    record = summary.get("signals")
    return PARQUET if isinstance(record, dict) and record.get("file") == PARQUET else SIGNALS


def damaged(path: Path, problem: str) -> InputError:
    return InputError(f"{path}: {problem}. If it was edited, run the scenario again to restore it.")


@contextmanager
def writing(directory: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message for the user."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or directory}: cannot write the results ({error.strerror or error}). "
            "Choose another output folder, or close the program that has the file open."
        ) from error


def refuse_to_replace(
    directory: Path, names: Collection[str], inputs: Collection[Path], reader: str = "run"
) -> None:
    for path in map(directory.joinpath, names):
        if is_among(path, inputs):
            raise InputError(
                f"{path}: the {reader} reads this file, and its results would replace it. "
                "Choose another output folder, or rename the file."
            )


def is_among(path: Path, files: Collection[Path]) -> bool:
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def move_aside(directory: Path, names: Collection[str], prefix: str) -> Path:
    """Move files into the folder `<prefix><number>` with the first free number. Returns it."""
    places = (directory / f"{prefix}{number}" for number in count(1))
    target = next(place for place in places if not os.path.lexists(place))
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(directory / name, target / name)
    return target


def check_format(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path}: format {version} is newer than this version reads ({newest}). "
            "Upgrade with `pip install --upgrade vpp-cosim`."
        )


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_summary(directory: Path, summary: Mapping[str, Any]) -> None:
    """Write strict JSON: a number that is not finite becomes null."""
    text = json.dumps(_plain(summary), indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(directory / SUMMARY, f"{text}\n".encode("utf-8", "backslashreplace"))


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def read_summary(directory: Path) -> dict[str, Any]:
    path = directory / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror}). "
            "Give the folder that `vpp run --out` or `Result.save` wrote."
        ) from error
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error}). Run the scenario again.") from error
    version = summary.get("format") if isinstance(summary, dict) else None
    if not isinstance(version, int) or "status" not in summary:
        raise InputError(f"{path}: not a run's summary: it needs the keys 'format' and 'status'.")
    check_format(path, version, FORMAT)
    return summary


def read_scenario(directory: Path, summary: Mapping[str, Any]) -> Scenario:
    """The scenario of a result. It has been run, so its FMUs and profiles need not be at hand."""
    path = _scenario_path(directory, summary)
    try:
        data = tomllib.loads(path.read_text("utf-8"))
        return Scenario.model_validate(data, context={"base": directory.resolve()})
    except (OSError, ValueError):
        return load(path)  # it has been edited: the full reader takes it, or says what is wrong


def _scenario_path(directory: Path, summary: Mapping[str, Any]) -> Path:
    record = summary.get("scenario")
    name = record.get("file", SCENARIO) if isinstance(record, dict) else SCENARIO
    return directory / Path(str(name)).name


def _earlier_summary(directory: Path) -> dict[str, Any]:
    try:
        return read_summary(directory)
    except InputError:
        return {}


def _our_scenario(directory: Path, summary: Mapping[str, Any]) -> Path | None:
    """The scenario file that an earlier result wrote, unless it has been edited since."""
    path, record = _scenario_path(directory, summary), summary.get("scenario")
    digest = record.get("sha256") if isinstance(record, dict) else None
    return path if digest and path.is_file() and digest == sha256(path.read_bytes()) else None


def protect_input(directory: str | Path, source: str | Path) -> None:
    """Make sure that results saved in `directory` leave the scenario file `source` as it is.

    A scenario that the user wrote or edited is always safe. This also covers one that an
    earlier run wrote there, which becomes the user's own by being run.
    """
    directory, source = Path(directory), Path(source)
    with writing(directory):
        refuse_to_replace(directory, (SIGNALS, PARQUET, PARTIAL, *_OUTPUTS), [source])
        summary = _earlier_summary(directory)
        ours = _our_scenario(directory, summary)
        if ours and is_among(ours, [source]):
            write_summary(directory, {**summary, "scenario": {"file": ours.name}})


def prepare(
    directory: Path, scenario: Scenario, head: Mapping[str, Any], keep: Collection[Path] = ()
) -> dict[str, Any]:
    """Clear an earlier result out of a folder, and start a new one with its scenario.

    Until the final summary replaces it, the folder holds one that says "interrupted", which is
    the truth if the process is killed. `head` is its `layout`. Returns its `scenario` entry.
    """
    tables, inputs = _TABLES[signals_file(head)], scenario.files()
    refuse_to_replace(directory, (*tables, *_OUTPUTS), inputs)
    directory.mkdir(parents=True, exist_ok=True)
    earlier = _earlier_summary(directory)
    record = _write_scenario(directory, scenario, _our_scenario(directory, earlier))
    message = "The run has not finished: it is still going, or it was killed."
    unfinished = {**head, "status": "interrupted", "message": message}
    write_summary(directory, {**unfinished, "warnings": [], "metrics": {}, "scenario": record})
    stale = (*_TABLES[signals_file(earlier)], REPORT, MAT) if earlier else ()
    for name in (*tables, SAMPLES, *stale):
        if not is_among(directory / name, [*keep, *inputs]):
            (directory / name).unlink(missing_ok=True)
    return record


def _write_scenario(directory: Path, scenario: Scenario, ours: Path | None) -> dict[str, Any]:
    """Write scenario.toml, or scenario.resolved.toml where that name is the user's."""
    content = dumps(scenario, directory.resolve()).encode()
    numbered = (f"scenario.resolved.{number}.toml" for number in count(2))
    names = chain([SCENARIO, "scenario.resolved.toml"], numbered)
    for path in map(directory.joinpath, names):
        record = {"name": scenario.name, "file": path.name}
        if path == ours or not os.path.lexists(path):
            write_whole(path, content)
            record["sha256"] = sha256(content)
            break
        if path.is_file() and path.read_bytes() == content:
            break
    if ours and ours != path:
        ours.unlink()
    return record
