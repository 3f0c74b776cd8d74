"""results.csv and samples.csv, written as the run goes."""

import csv
from collections.abc import Sequence
from pathlib import Path

from cosim.errors import InputError
from cosim.results import folder, tables
from cosim.results.tables import Sample
from pycontrol.protocol import Floats


class Stream:
    """Appends to a folder's two tables. No file stays open, so a kill loses nothing written."""

    def __init__(self, directory: Path, columns: Sequence[str]) -> None:
        self.directory = directory.absolute()
        self._signals = self.directory / folder.SIGNALS
        self._samples = self.directory / folder.SAMPLES
        self._sample_columns = tables.sample_columns([])
        self._sample_keys: set[str] = set()
        self._stamp: object = None
        self._signals.write_bytes(tables.header_line(columns))
        self._samples.write_bytes(tables.header_line(self._sample_columns))

    def add_rows(self, block: Floats) -> None:
        with self._signals.open("ab") as file:
            for chunk in tables.chunks(block):
                file.write(tables.number_lines(chunk))

    def add_samples(self, samples: Sequence[Sample]) -> None:
        if any(not sample.keys() <= self._sample_keys for sample in samples):
            self._widen(tables.sample_columns(samples, self._sample_columns))
        with self._samples.open("ab") as file:
            file.writelines(tables.sample_line(sample, self._sample_columns) for sample in samples)

    def _widen(self, columns: list[str]) -> None:
        """Rewrite samples.csv with more columns: a controller may report new ones at any time."""
        with (
            folder.replacing(self._samples) as temporary,
            self._samples.open(encoding="utf-8", newline="") as old,
            temporary.open("wb") as new,
        ):
            rows = csv.reader(old)
            next(rows)
            new.write(tables.header_line(columns))
            for cells in rows:
                sample = tables.parse_sample(self._sample_columns, cells)
                new.write(tables.sample_line(sample, columns))
        self._sample_columns, self._sample_keys = columns, set(columns)

    def close(self) -> None:
        self._stamp = self._current_stamp()

    def _current_stamp(self) -> object:
        try:
            states = [path.stat() for path in (self._signals, self._samples)]
        except OSError:
            return None
        return [(state.st_size, state.st_mtime_ns) for state in states]

    def is_intact(self) -> bool:
        """Whether the files are still the ones that this stream wrote."""
        return self._stamp is not None and self._stamp == self._current_stamp()

    def intact_directory(self) -> Path:
        if not self.is_intact():
            raise InputError(
                f"{self.directory}: this run's tables have been replaced or removed since it "
                "finished. Give each run a folder of its own."
            )
        return self.directory
