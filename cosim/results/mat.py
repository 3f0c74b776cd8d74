"""Modelica result files: MATLAB 4 files in the trajectory layout of OpenModelica and Dymola."""

import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from cosim.components import BY_PRIORITY, KINDS
from cosim.errors import InputError
from cosim.model.names import column, identifier
from pycontrol.protocol import Floats

if TYPE_CHECKING:
    import pandas as pd

_TYPE_CODES = {"float64": 0, "int32": 20, "uint8": 51}
_COMPONENT = re.compile(r"('[^']*'|\w+)\.(.+)")
_IN_SYSTEM = re.compile(r"^Study\.Root\.(Plant|Network)\.")  # OMSimulator's run of system.ssp
_BLOCK_ROWS = 4096  # written at a time, so that the table is never copied whole


def write_mat(
    signals: "pd.DataFrame", path: str | Path, texts: Mapping[str, str] | None = None
) -> None:
    """Write a table whose first column is the time. Names are stored as typed, in UTF-8."""
    names = [_stored(str(name)) for name in signals.columns]
    descriptions = ["Time [s]", *((texts or {}).get(name, "") for name in signals.columns[1:])]
    info = np.array([(2 * bool(k), k + 1, 0, -1) for k in range(len(names))], np.int32)
    times = signals.iloc[:, 0].to_numpy(float)
    with Path(path).open("wb") as file:
        # OpenModelica wants exactly eleven columns here, so no terminating zero.
        _write(file, "Aclass", _characters(["Atrajectory", "1.1", "", "binTrans"]).T[:-1])
        _write(file, "name", _characters(names))
        _write(file, "description", _characters(descriptions))
        _write(file, "dataInfo", info)
        _write(file, "data_1", times[[0, -1], None] if len(times) else np.zeros((2, 1)))
        _write_header(file, "data_2", "float64", signals.shape)
        for first in range(0, len(signals), _BLOCK_ROWS):
            file.write(signals.iloc[first : first + _BLOCK_ROWS].to_numpy("<f8").tobytes())


def _stored(name: str) -> str:
    """The name as typed, unless reading would take it for a quoted identifier or cut it short."""
    component, dot, signal = name.rpartition(".")
    changes = column(name) != name or "\0" in name
    return identifier(component) + dot + signal if changes else name


def _characters(texts: list[str]) -> np.ndarray:
    encoded = [text.encode(errors="replace") for text in texts]
    width = max(map(len, encoded)) + 1
    return np.array([list(text.ljust(width, b"\0")) for text in encoded], np.uint8)


def _write_header(file: IO[bytes], name: str, kind: str, shape: tuple[int, ...]) -> None:
    """MATLAB stores by column, so an array's rows are the matrix's columns."""
    file.write(struct.pack("<5i", _TYPE_CODES[kind], shape[1], shape[0], 0, len(name) + 1))
    file.write(name.encode() + b"\0")


def _write(file: IO[bytes], name: str, rows: np.ndarray) -> None:
    _write_header(file, name, rows.dtype.name, rows.shape)
    file.write(rows.astype(rows.dtype.newbyteorder("<")).tobytes())


def read_mat(
    path: str | Path, *, like: "pd.DataFrame | None" = None, everything: bool = False
) -> "pd.DataFrame":
    """A Modelica result as a table like `Result.signals`.

    It has a row for each output step, which at an event shows the values after it.

    Args:
        path: A .mat file from OpenModelica, OMSimulator or Dymola.
        like: A table of signals. The result then has exactly its columns and times.
        everything: Whether to keep all variables and parameters. Otherwise a model made of library
            components gives the columns of results.csv.
    """
    import pandas as pd

    times, variables, of_a_model = _read(Path(path))
    rows = _output_rows(times)
    columns = {column(name): name for name in variables}
    if like is not None:
        wanted, rows = [str(name) for name in like.columns[1:]], np.arange(len(times))
        if missing := [name for name in wanted if name not in columns]:
            raise InputError(f"{path} has no {', '.join(missing[:5])}. Is it of the same study?")
    else:
        known = _result_columns(variables) if of_a_model and not everything else []
        wanted = known or list(columns)
    table = {"time": times[rows]} | {name: variables[columns[name]][rows] for name in wanted}
    if like is not None:
        table = _resampled(table, like.iloc[:, 0].to_numpy(float))
    return pd.DataFrame(table)


def _read(path: Path) -> tuple[Floats, dict[str, Floats], bool]:
    """The times, the variables, and whether it has parameters, as a table that we wrote has not."""
    from scipy.io import loadmat

    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path of the result.")
    try:
        stored = loadmat(path, chars_as_strings=False, appendmat=False)
        if _texts(stored["Aclass"])[3] == "binTrans":
            stored = {key: value.T for key, value in stored.items() if not key.startswith("__")}
        times = stored["data_2"][:, 0].astype(float)
        variables = {}
        entries = zip(_texts(stored["name"]), stored["dataInfo"].astype(int).tolist(), strict=True)
        for name, (block, place, *_) in entries:
            if block:
                values = stored[f"data_{block}"][:, abs(place) - 1].astype(float, copy=False)
                values = values if block == 2 else np.broadcast_to(values[0], len(times))
                variables[_IN_SYSTEM.sub("", name)] = values if place > 0 else -values
    except Exception as error:  # SciPy's errors for a damaged file are of many kinds
        raise InputError(
            f"{path} is no Modelica result file, or is damaged ({type(error).__name__}: {error}). "
            'Simulate again, with outputFormat="mat".'
        ) from error
    variables.pop("time", None)
    return times, variables, bool((stored["dataInfo"][:, 0] == 1).any())


def _texts(characters: np.ndarray) -> list[str]:
    """SciPy reads each byte as a Latin-1 character."""
    rows = ("".join(row).encode("latin-1") for row in characters.tolist())
    return [row.decode(errors="replace").rstrip("\0 ") for row in rows]


def _result_columns(variables: dict[str, Floats]) -> list[str]:
    """The columns of results.csv, with the components of each table in natural order."""
    found = {match[1] for name in variables if (match := _COMPONENT.fullmatch(name))}
    names, extras = [], []
    for kind in (KINDS[table] for table in BY_PRIORITY):
        # A component is known by having all that its kind records, and its command.
        marks = (*kind.outputs, *(kind.control.commands[:1] if kind.control else ()))
        own = [name for name in found if all(f"{name}.{mark}" in variables for mark in marks)]
        own.sort(key=_natural)
        names += [f"{name}.{signal}" for name in own for signal in kind.outputs]
        extras += [
            f"{name}.{signal}"
            for name in own
            for signal, output in kind.extra_outputs.items()
            if output.recorded and f"{name}.closed" in variables  # only equipment has that
            if {f"{name}.{signal}", f"{name}.{output.variable or signal}"} <= variables.keys()
        ]
    names += extras
    names += [name for name in variables if names and re.fullmatch(r"'[^']*\.[^']*'", name)]
    return list(dict.fromkeys(map(column, names)))


def _natural(name: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def _instant(times: Floats) -> Floats:
    """A solver finds an event this close to its time."""
    return 1e-8 + 1e-11 * np.abs(times)


def _last_rows(times: Floats) -> np.ndarray:
    """The last row of each instant."""
    return np.flatnonzero(np.diff(times, append=np.inf) > _instant(times))


def _output_rows(times: Floats) -> np.ndarray:
    """The last row of each instant, less the rows that only an event between two steps caused."""
    rows = _last_rows(times)
    since, plain = times[rows] - times[:1], np.diff(rows, prepend=-1) == 1
    if plain.all() or not plain[1:-1].any():
        return rows
    first = since[1:][plain[1:]][0]
    for step in since[(since > 0) & (since <= first)][::-1]:
        on_grid = np.abs(since - step * np.round(since / step)) <= 10 * _instant(since)
        on_grid[-1] = True
        if on_grid[plain].all() and np.diff(since[on_grid]).max() < 1.5 * step:
            return rows[on_grid]
    return rows


def _resampled(table: dict[str, Floats], wanted: Floats) -> dict[str, Floats]:
    """The last row of an instant, straight lines between the rows, and NaN beyond the ends."""
    times = table.pop("time")
    if not len(times):
        return {"time": wanted} | {name: np.full(len(wanted), np.nan) for name in table}
    last = _last_rows(times)
    after = last[np.searchsorted(times[last], wanted - _instant(wanted)).clip(max=len(last) - 1)]
    on_a_row = np.abs(times[after] - wanted) <= _instant(wanted)
    return {"time": wanted} | {
        name: np.where(on_a_row, values[after], np.interp(wanted, times, values, np.nan, np.nan))
        for name, values in table.items()
    }
