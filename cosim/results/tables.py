"""A folder's tables. CSV is UTF-8 with LF, and the shortest digits that give back each double."""

import csv
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from cosim.errors import InputError
from cosim.files import replacing
from cosim.results import folder, parquet
from cosim.results.folder import damaged
from cosim.scenario.schema import Scenario
from pycontrol.protocol import Floats

Sample = Mapping[str, Any]

# What a spreadsheet would run, behind any number of apostrophes so that escaping can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_VALUES_PER_CHUNK = 1 << 15  # 256 kB of doubles
_BUFFER_BYTES = 1 << 17
_WIDE = 4096  # columns, from which a row takes long enough to be worth another thread


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    """The inverse of `escape_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _text_field(text: str) -> bytes:
    text = escape_cell(text)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode("utf-8", "backslashreplace")


def header_line(columns: Iterable[str]) -> bytes:
    return b",".join(map(_text_field, columns)) + b"\n"


def number_lines(block: Floats) -> Iterator[bytes | memoryview]:
    """The CSV lines of a block, in pieces."""
    count = max(1, _VALUES_PER_CHUNK // block.shape[1])
    dumps, option = orjson.dumps, orjson.OPT_SERIALIZE_NUMPY
    for start in range(0, len(block), count):
        rows = np.add(block[start : start + count], 0.0, order="C")  # turns -0.0 into 0.0
        if np.isfinite(rows).all():
            for row in rows:
                yield memoryview(dumps(row, option=option))[1:-1]
                yield b"\n"
        else:  # JSON would turn both nan and inf into null
            yield "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist()).encode()


def sample_columns(samples: Iterable[Sample], known: Sequence[str] = ()) -> list[str]:
    """`time`, then every other key in order of first appearance, then `flags`."""
    keys = dict.fromkeys(["time", *known])
    for sample in samples:
        keys.update(sample)
    keys.pop("flags", None)
    return [*keys, "flags"]


def sample_lines(samples: Sequence[Sample], columns: Sequence[str]) -> bytes:
    """Lines of samples.csv. A value that is missing or not finite is an empty cell."""
    keys = columns[:-1]
    numbers = orjson.dumps([list(map(sample.get, keys)) for sample in samples], default=float)
    lines = numbers[2:-2].replace(b"null", b"").split(b"],[")
    flags = [sample["flags"] for sample in samples]
    ends = {text: b"," + _text_field(text) + b"\n" for text in set(flags)}
    return b"".join([line + ends[text] for line, text in zip(lines, flags, strict=False)])


@contextmanager
def _open_table(path: Path, unfinished: bool) -> Iterator[tuple[list[str], Iterator[str]]]:
    """The header and the lines after it. An unfinished run may have cut its last line short."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns = [unescape_cell(cell) for cell in next(csv.reader(file), [])]
            if columns[:1] != ["time"]:
                raise damaged(
                    path, "line 1 is not a comma-separated header that starts with 'time'"
                )
            yield columns, (line for line in file if line[-1] in "\r\n" or not unfinished)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}).") from error
    except UnicodeDecodeError as error:
        raise damaged(path, "it is not UTF-8 text") from error


def read_signals(path: Path, unfinished: bool = False) -> tuple[list[str], Floats]:
    """The columns and the rows of results.csv or results.parquet."""
    if path.name == folder.PARQUET:
        partial = path.with_name(folder.PARTIAL)
        waiting = unfinished and partial.is_file()
        return parquet.read_partial(partial) if waiting else parquet.read(path)
    with _open_table(path, unfinished) as (columns, lines):
        if (first := next((line for line in lines if not line.isspace()), None)) is None:
            return columns, np.empty((0, len(columns)))
        try:
            body = chain([first], lines)
            values = np.loadtxt(body, delimiter=",", quotechar='"', comments=None, ndmin=2)
        except ValueError as error:
            raise damaged(path, str(error).partition("; use")[0].rstrip(".")) from error
    if values.shape[1] != len(columns):
        raise damaged(path, f"the header has {len(columns)} columns, the rows {values.shape[1]}")
    return columns, values


def read_samples(path: Path, unfinished: bool = False) -> list[Sample]:
    with _open_table(path, unfinished) as (columns, lines):
        if columns[-1] != "flags":
            raise damaged(path, "its last column is not 'flags'")
        try:
            return [parse_sample(columns, cells) for cells in csv.reader(lines) if cells]
        except ValueError as error:
            raise damaged(path, f"a row does not fit the header ({error})") from error


def parse_sample(columns: Sequence[str], cells: Sequence[str]) -> Sample:
    sample: dict[str, Any] = {}
    for key, cell in zip(columns, cells, strict=True):
        if key == "flags":
            sample[key] = unescape_cell(cell)
        elif cell.lstrip("-").isdigit():
            sample[key] = int(cell)
        else:
            sample[key] = float(cell or "nan")
    return sample


class Stream:
    """Starts a result in a folder, and appends to its two tables.

    No file stays open, so a kill loses nothing written. Files in `keep` are not cleared out.
    """

    def __init__(
        self,
        directory: Path,
        scenario: Scenario,
        columns: Sequence[str],
        keep: Collection[Path] = (),
    ) -> None:
        self.directory = directory.absolute()
        head = folder.layout(scenario, len(columns))
        self.signals = self.directory / folder.signals_file(head)
        self._partial = None
        if self.signals.name == folder.PARQUET:
            parquet.require(self.signals)
            self._partial = self.directory / folder.PARTIAL
        self.scenario_record = folder.prepare(directory, scenario, head, keep)
        self._samples = self.directory / folder.SAMPLES
        self._sample_columns = sample_columns([])
        self._sample_keys: set[str] = set()
        self._stamp: object = None
        self._writing: Future[None] | None = None
        header = parquet.partial_header if self._partial else header_line
        (self._partial or self.signals).write_bytes(header(columns))
        self._samples.write_bytes(header_line(self._sample_columns))

    def add_rows(self, block: Floats, *, behind: bool = False) -> None:
        """With `behind`, a wide block is written while the caller goes on. It must not change."""
        self._wait()
        if not behind or block.shape[1] < _WIDE:
            return self._write(block)
        writer = ThreadPoolExecutor(1)
        self._writing = writer.submit(self._write, block)
        return writer.shutdown(wait=False)

    def _write(self, block: Floats) -> None:
        with (self._partial or self.signals).open("ab", _BUFFER_BYTES) as file:
            file.writelines([parquet.doubles(block)] if self._partial else number_lines(block))

    def _wait(self) -> None:
        """Until every row is on disk. It raises what the writing did."""
        if self._writing:
            self._writing.result()
            self._writing = None

    def add_samples(self, samples: Sequence[Sample]) -> None:
        if not all(map(self._sample_keys.issuperset, samples)):
            self._widen(sample_columns(samples, self._sample_columns))
        count = max(1, _VALUES_PER_CHUNK // len(self._sample_columns))
        with self._samples.open("ab") as file:
            for start in range(0, len(samples), count):
                file.write(sample_lines(samples[start : start + count], self._sample_columns))

    def _widen(self, columns: list[str]) -> None:
        """Rewrite samples.csv with more columns: a controller may report new ones at any time."""
        with (
            replacing(self._samples) as temporary,
            self._samples.open(encoding="utf-8", newline="") as old,
            temporary.open("wb") as new,
        ):
            rows = csv.reader(old)
            next(rows)
            new.write(header_line(columns))
            for cells in rows:
                sample = parse_sample(self._sample_columns, cells)
                new.write(sample_lines([sample], columns))
        self._sample_columns, self._sample_keys = columns, set(columns)

    def copy_from(self, other: "Stream") -> None:
        """In place of adding to the tables and closing them."""
        for name in (self.signals.name, folder.SAMPLES):
            shutil.copyfile(other.stored(name), self.directory / name)
        if self._partial:
            self._partial.unlink()

    def close(self) -> None:
        self._wait()
        if self._partial:
            parquet.convert(self._partial, self.signals)
        self._stamp = self._current_stamp()

    def _current_stamp(self) -> object:
        try:
            states = [path.stat() for path in (self.signals, self._samples)]
        except OSError:
            return None
        return [(state.st_size, state.st_mtime_ns) for state in states]

    def is_intact(self) -> bool:
        """Whether the files are still the ones that this stream wrote."""
        return self._stamp is not None and self._stamp == self._current_stamp()

    def stored(self, name: str) -> Path:
        if not self.is_intact():
            raise InputError(
                f"{self.directory}: this run's tables have been replaced or removed since it "
                "finished. Give each run a folder of its own."
            )
        return self.directory / name
