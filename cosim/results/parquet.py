"""results.parquet, and the file of plain doubles that holds its rows until the run ends.

A Parquet file cannot be read before it is closed, so a killed run would lose every row in it.
"""

import json
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import numpy as np

from cosim.errors import InputError
from cosim.files import replacing
from cosim.results.folder import damaged
from pycontrol.protocol import Floats

_BLOCK_VALUES = 1 << 19  # read at a time
# Each column of each row group has a fixed cost in time and bytes, so a wide table needs many rows.
_GROUP_VALUES, _LEAST_GROUP_ROWS = 1 << 21, 512


def require(subject: object) -> None:
    if not find_spec("pyarrow"):
        raise InputError(f'{subject}: Parquet needs pyarrow: pip install "vpp-cosim[parquet]"')


def partial_header(columns: Sequence[str]) -> bytes:
    return json.dumps(list(columns)).encode() + b"\n"


def doubles(block: Floats) -> memoryview:
    return np.ascontiguousarray(block, "<f8").reshape(-1).data


def blocks(file: IO[bytes], width: int, rows: int | None = None) -> Iterator[Floats]:
    """The whole rows of doubles from here on, or so many of them."""
    most = max(1, _BLOCK_VALUES // width)
    while data := file.read(8 * width * (most if rows is None else min(most, rows))):
        count = len(data) // (8 * width)
        yield np.frombuffer(data, "<f8", count * width).reshape(count, width)
        rows = None if rows is None else rows - count


def read_partial(path: Path) -> tuple[list[str], Floats]:
    with path.open("rb") as file:
        try:
            columns = json.loads(file.readline())
        except ValueError as error:
            raise damaged(path, "line 1 is not a list of columns") from error
        return columns, np.concatenate([np.empty((0, len(columns))), *blocks(file, len(columns))])


def convert(partial: Path, path: Path) -> None:
    """Write the rows as Parquet, one row group at a time, and remove the partial file."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    with partial.open("rb") as file, replacing(path) as temporary:
        columns = json.loads(file.readline())
        schema = pa.schema([pa.field(name, pa.float64(), nullable=False) for name in columns])
        size = max(_LEAST_GROUP_ROWS, _GROUP_VALUES // len(columns))
        group = np.empty((len(columns), size))
        # Smooth signals share their leading bytes, which compress once they stand together.
        packing = {"use_dictionary": False, "use_byte_stream_split": True, "compression": "snappy"}
        lean = {"write_statistics": ["time"], "store_schema": False}
        with temporary.open("wb") as out, ParquetWriter(out, schema, **packing, **lean) as writer:
            values = pa.Array.from_buffers(pa.float64(), group.size, [None, pa.py_buffer(group)])
            while count := _fill(group, file):
                arrays = [values.slice(k * size, count) for k in range(len(columns))]
                writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=schema), count)
    partial.unlink()


def _fill(group: Floats, file: IO[bytes]) -> int:
    """Read the next rows into an array with a row for each column. Returns how many."""
    count = 0
    for block in blocks(file, *group.shape):
        group[:, count : count + len(block)] = block.T
        count += len(block)
    return count


def read(path: Path) -> tuple[list[str], Floats]:
    require(path)
    from pyarrow import ArrowException
    from pyarrow.parquet import ParquetFile

    try:
        with path.open("rb") as stored, ParquetFile(stored) as file:
            columns = file.schema_arrow.names
            values, first = np.empty((len(columns), file.metadata.num_rows)), 0
            for group in map(file.read_row_group, range(file.num_row_groups)):
                for row, column in zip(values, group.columns, strict=True):
                    row[first : first + group.num_rows] = column.to_numpy()
                first += group.num_rows
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}).") from error
    except (OSError, ValueError, TypeError, ArrowException) as error:
        raise damaged(path, f"it is not a Parquet table of numbers ({error})") from error
    if columns[:1] != ["time"]:
        raise damaged(path, "its first column is not 'time'")
    return columns, values.T
