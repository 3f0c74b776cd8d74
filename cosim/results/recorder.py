"""Collects a run's rows and samples, in memory or straight to disk."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from time import monotonic
from typing import IO, Any

import numpy as np

from cosim.results import folder, parquet
from cosim.results.equipment import EquipmentMetrics
from cosim.results.metrics import SampleMetrics, SignalMetrics, defined
from cosim.results.outline import Outline
from cosim.results.quantities import Quantities, batches
from cosim.results.result import Result
from cosim.results.tables import Sample, Stream, read_samples, read_signals
from cosim.scenario.recording import recorded
from cosim.scenario.schema import Scenario
from pycontrol.protocol import Floats

# A streamed run holds about this many values. One that has no more than that in all keeps them.
_HELD_ROW_VALUES = 1 << 19
_HELD_SAMPLE_VALUES = 1 << 15
_SAMPLE_WAIT = 0.1  # s between writes of samples, as opening the file costs more than a sample
_PLAIN = frozenset({float, int})


class Recorder:
    """Turns what a run produces into a `Result`.

    `columns` are all those of a row, with "time" first. The metrics and the plots cover them all,
    and the table has those that the scenario records. With a `directory`, each block of rows goes
    to disk at once, with the samples before it, and memory stays flat however long the run is.
    Only a `revisable` recorder can be copied.
    """

    def __init__(
        self,
        scenario: Scenario,
        columns: Sequence[str],
        directory: Path | None = None,
        *,
        revisable: bool = True,
    ) -> None:
        self._scenario, self._columns, self._revisable = scenario, list(columns), revisable
        self._recorded = recorded(scenario, self._columns)
        self._quantities = Quantities(scenario, self._columns)
        narrow = len(self._recorded) < len(self._columns)
        self._places = self._quantities.places(self._recorded) if narrow else None
        self._signal_metrics = SignalMetrics(self._quantities)
        self._sample_metrics = SampleMetrics()
        self._equipment = EquipmentMetrics(self._quantities) if self._quantities.equipped else None
        self._blocks: list[Floats] = []
        """The whole rows that have yet to be measured."""
        self._table: list[Floats] | None = []
        """The recorded columns of all rows, until they are left to the disk."""
        self._spool: IO[bytes] | None = None
        """The whole rows that were let go, for `copy`, where results.csv does not have them."""
        self._incidents: list[dict[str, Any]] = []
        self._samples: list[Sample] = []
        self._written, self._next_write = 0, -math.inf
        self._row_values = self._sample_values = 0
        self._outline: Outline | None = None
        self._stream: Stream | None = None
        self._layout = folder.layout(scenario, len(self._recorded))
        self._scenario_record: dict[str, Any] = {"name": scenario.name}
        if directory is not None:
            with folder.writing(Path(directory)):
                self._stream = Stream(Path(directory), scenario, self._recorded)
            self._scenario_record = self._stream.scenario_record

    def add_rows(self, block: Floats) -> None:
        """Add finished rows. They are copied, so the caller may reuse its buffer."""
        block = np.array(block, dtype=float, order="C")
        if block.ndim != 2 or block.shape[1] != len(self._columns):
            raise ValueError(f"expected rows of {len(self._columns)} values, got {block.shape}")
        self._take(block)

    def _take(self, block: Floats) -> None:
        chosen = block if self._places is None else block.take(self._places, axis=1)
        self._blocks.append(block)
        if self._table is not None:
            self._table.append(chosen)
        if self._stream:
            self._write_samples()
            with folder.writing(self._stream.directory):
                self._stream.add_rows(chosen, behind=not self._revisable)
        self._row_values += block.size
        if self._row_values > _HELD_ROW_VALUES and (self._stream or self._places is not None):
            self._release()

    def add_sample(self, row: Mapping[str, Any]) -> None:
        """Add a row of samples.csv: `time`, `flags` (text) and any numbers."""
        sample = dict(row)
        flags = sample.pop("flags", "")
        if not _PLAIN.issuperset(map(type, sample.values())):
            sample = {k: v if type(v) in _PLAIN else _number(v) for k, v in sample.items()}
        sample["flags"] = flags
        self._sample_metrics.add(sample)
        sample.pop("excess_cost", None)  # it is for the metrics alone
        self._samples.append(sample)
        if self._stream:
            self._sample_values += len(sample)
            if self._sample_values > _HELD_SAMPLE_VALUES:
                self._release()
            elif monotonic() > self._next_write:
                self._write_samples()

    def _write_samples(self) -> None:
        if self._stream and self._written < len(self._samples):
            with folder.writing(self._stream.directory):
                self._stream.add_samples(self._samples[self._written :])
                self._written = len(self._samples)
            self._next_write = monotonic() + _SAMPLE_WAIT

    def add_incident(self, incident: Mapping[str, Any]) -> None:
        """Add an entry of the summary's `incidents`."""
        self._incidents.append(dict(incident))

    def copy(self, scenario: Scenario) -> "Recorder":
        """One in memory with all that this has been given, to measure under another scenario."""
        assert self._revisable
        other = Recorder(scenario, self._columns, revisable=False)
        for block in self._whole_rows():
            other._take(block)
        self._write_samples()
        other._samples = [*self._samples]
        if self._outline and self._stream:  # they have been let go
            other._samples = read_samples(self._stream.directory / folder.SAMPLES)
        other._incidents, other._sample_metrics = [*self._incidents], copy(self._sample_metrics)
        return other

    def _whole_rows(self) -> Iterator[Floats]:
        if self._spool:
            self._spool.seek(0)
            yield from parquet.blocks(self._spool, len(self._columns))
        elif self._outline and self._stream:
            yield read_signals(self._stream.signals)[1]
            return
        yield from self._blocks

    def _measure(self) -> None:
        blocks, self._blocks = self._blocks, []
        for batch in batches(blocks):
            self._signal_metrics.add(batch)
            if self._equipment:
                self._equipment.add(batch)
            if self._outline:
                self._outline.add_rows(batch)

    def _release(self) -> None:
        """Let go of what is held and need not be, keeping only what the report needs of it."""
        self._outline = self._outline or Outline(self._quantities)
        if self._revisable and self._layout["format"] > 1:
            self._spool_blocks()
        self._measure()
        if self._stream:
            self._write_samples()
            self._outline.add_samples(self._samples)
            self._table, self._samples, self._written = None, [], 0
        self._row_values = self._sample_values = 0

    def _spool_blocks(self) -> None:
        place = self._stream.directory if self._stream else Path(tempfile.gettempdir())
        with folder.writing(place):
            if self._spool is None:
                self._spool = tempfile.TemporaryFile(dir=place)  # noqa: SIM115
                weakref.finalize(self, self._spool.close)
            self._spool.seek(0, os.SEEK_END)
            self._spool.writelines(map(parquet.doubles, self._blocks))

    def finish(self, summary: Mapping[str, Any]) -> Result:
        """Complete the summary with `format`, `incidents`, `metrics` and `scenario`."""
        if self._places is not None:  # the table could not give the plots later
            self._outline = self._outline or Outline(self._quantities)
        self._measure()
        self._write_samples()
        if self._outline:
            self._outline.add_samples(self._samples)
        metrics = self._signal_metrics.result(complete=summary.get("status") == "ok")
        if self._equipment:
            metrics |= defined(self._equipment.result(self._incidents))
        complete = {
            **self._layout,
            **summary,
            "incidents": sorted(self._incidents, key=lambda incident: incident["time"]),
            "metrics": metrics | self._sample_metrics.result(),
            "scenario": self._scenario_record,
        }
        if self._spool:
            self._spool.close()
        if self._stream:
            with folder.writing(self._stream.directory):
                self._stream.close()
                folder.write_summary(self._stream.directory, complete)
        rows, samples = self._table, None if self._table is None else self._samples
        return Result(
            self._scenario, complete, self._recorded, rows, samples, self._stream, self._outline
        )


def _number(value: Any) -> Any:
    if value is None:
        return float("nan")
    return int(value) if isinstance(value, int | np.integer | np.bool_) else float(value)
