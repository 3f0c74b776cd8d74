"""The result of a run, and reading one back from its folder."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.results import folder, tables
from cosim.results.outline import Outline
from cosim.results.quantities import Quantities, batches
from cosim.results.tables import Sample, Stream
from cosim.scenario.columns import Columns
from cosim.scenario.schema import Scenario
from pycontrol.protocol import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """What `cosim.simulate` and `cosim.load_result` return.

    Attributes:
        summary (dict): summary.json, with the `status`, the warnings and the metrics.
        scenario (Scenario): What was run.
    """

    def __init__(
        self,
        scenario: Scenario,
        summary: dict[str, Any],
        columns: list[str],
        rows: Floats | list[Floats] | None,
        samples: list[Sample] | None,
        stream: Stream | None = None,
        outline: Outline | None = None,
    ) -> None:
        self.scenario, self.summary = scenario, summary
        self._columns = columns
        # A long streamed run has no rows or samples here: only its files and its outline.
        self._blocks = rows if rows is None or isinstance(rows, list) else [rows]
        self._samples = samples
        self._stream, self._outline = stream, outline
        self._streamed_scenario = summary.get("scenario")
        self._exports: list[Path] = []

    def _stored(self, name: str) -> Path:
        assert self._stream is not None
        return self._stream.stored(name)

    def _all_blocks(self) -> list[Floats]:
        if self._blocks is None:
            assert self._stream is not None
            self._blocks = [tables.read_signals(self._stored(self._stream.signals.name))[1]]
        return self._blocks

    def _all_samples(self) -> list[Sample]:
        if self._samples is None:
            self._samples = tables.read_samples(self._stored(folder.SAMPLES))
        return self._samples

    @cached_property
    def signals(self) -> pd.DataFrame:
        """A row per output step: `time`, then `<name>.<signal>` for each recorded output."""
        import pandas as pd

        rows = np.concatenate([np.empty((0, len(self._columns))), *self._all_blocks()])
        return pd.DataFrame(rows, columns=self._columns, copy=False)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row per sample of the secondary controller."""
        import pandas as pd

        samples = self._all_samples()
        frame = pd.DataFrame(samples, columns=tables.sample_columns(samples))
        return frame if samples else frame.astype({"time": float})

    def _outlined(self) -> Outline:
        if self._outline is None:
            partial = self.scenario.simulation.record is not None
            self._outline = Outline(Quantities(self.scenario, self._columns), partial)
            for batch in batches(self._all_blocks()):
                self._outline.add_rows(batch)
            self._outline.add_samples(self._all_samples())
        return self._outline

    def save(self, directory: str | Path, report: bool = True) -> Path:
        """Write the result's files into a folder, in place of an earlier result's.

        Args:
            directory: The folder, which is made if need be.
            report: Whether to write report.html.

        Returns:
            The folder.
        """
        directory = Path(directory)
        with folder.writing(directory):
            stream = self._stream
            if stream and stream.is_intact() and folder.is_among(directory, [stream.directory]):
                self.summary["scenario"] = self._streamed_scenario
            else:
                self.summary["scenario"] = self._write_tables(directory)
            folder.write_summary(directory, self.summary)
            if report:
                from cosim.results.report.run import write_run_report

                write_run_report(self._outlined(), self.summary, directory / folder.REPORT)
        return directory

    def _write_tables(self, directory: Path) -> dict[str, Any]:
        if self._blocks is None or self._samples is None:
            assert self._stream is not None
            self._stored(folder.SAMPLES)  # it raises before anything is cleared out
            stream = Stream(directory, self.scenario, self._columns, self._exports)
            stream.copy_from(self._stream)
        else:
            stream = Stream(directory, self.scenario, self._columns, self._exports)
            for block in self._blocks:
                stream.add_rows(block)
            stream.add_samples(self._samples)
            stream.close()
        # The stored scenario of a loaded result may have been edited.
        self.summary.pop("signals", None)
        self.summary |= folder.layout(self.scenario, len(self._columns))
        return stream.scenario_record

    def save_mat(self, path: str | Path) -> Path:
        """Write the signals as a Modelica result file, which OMEdit and Dymola open.

        Args:
            path: The .mat file to write.

        Returns:
            That path.
        """
        from cosim.results.mat import write_mat

        path = Path(path)
        with folder.writing(path):
            write_mat(self.signals, path, Quantities(self.scenario, self._columns).descriptions())
        self._exports.append(path.absolute())
        return path

    def plot(self, *what: str | Sequence[str], path: str | Path | None = None) -> Figure:
        """Draw stacked Matplotlib plots over time.

        Args:
            *what: Each is one plot: a quantity such as "frequency", a column such as "g1.P", a
                pattern such as `"*.Q"`, or a list of columns. With none, it draws the main
                quantities.
            path: Where to save the figure, if anywhere, in the format of its extension.
        """
        from cosim.results.figure import draw

        return draw(
            self._outlined(), self.summary.get("units", {}), lambda: self.signals, what, path
        )

    def __repr__(self) -> str:
        warnings = len(self.summary.get("warnings") or ())
        return f"<Result {self.scenario.name!r}: {self.summary['status']}, {warnings} warning(s)>"

    def _repr_html_(self) -> str:
        from cosim.results.report.run import notebook_html

        return notebook_html(self._outlined(), self.summary)


def load_result(directory: str | Path) -> Result:
    """Read a stored result, also that of a killed run.

    Args:
        directory: The folder that `vpp run --out` or `Result.save` wrote.
    """
    directory = Path(directory)
    summary = folder.read_summary(directory)
    scenario = folder.read_scenario(directory, summary)
    unfinished = summary["status"] == "interrupted"
    path, record = directory / folder.signals_file(summary), summary.get("signals")
    columns, rows = tables.read_signals(path, unfinished)
    if isinstance(record, dict):
        if isinstance(count := record.get("columns"), int) and len(columns) < count:
            raise folder.damaged(path, f"it has {len(columns)} of the run's {count} columns")
    elif missing := next(filterfalse(set(columns).__contains__, Columns(scenario).names), None):
        raise folder.damaged(path, f"it has no column {missing!r}")
    samples = tables.read_samples(directory / folder.SAMPLES, unfinished)
    return Result(scenario, summary, columns, rows, samples)
