"""The finished runs of a sweep, in memory and, from the moment each ends, in its folder."""

import json
import os
import shutil
import threading
from collections import Counter, defaultdict
from pathlib import Path

from cosim.batch import folder, records
from cosim.batch.jobs import Outcome
from cosim.batch.records import Record
from cosim.batch.study import Study
from cosim.results.folder import REPORT, replacing, writing
from cosim.results.tables import header_line

_WORTH_A_RETRY = ("failed", "timeout", "crashed")


class Store:
    def __init__(self, study: Study, directory: Path | None, timeout: float | None) -> None:
        self._study, self._directory, self._timeout = study, directory, timeout
        self._lines: dict[int, bytes] = {}
        self._columns: list[str] = []
        self._lock = threading.Lock()
        self.counts: Counter[str] = Counter()

    def lines(self) -> list[bytes]:
        return [self._lines[run] for run in sorted(self._lines)]

    def missing(self) -> list[int]:
        return [run for run in range(len(self._study)) if run not in self._lines]

    def resume(self, *, signals: bool, retry: bool) -> None:
        """Take over each stored run that has a case's fingerprint and need not be done again."""
        if (directory := self._directory) is None:
            return
        folder.claim(directory, self._study)
        self._mend_journal(directory / folder.JOURNAL)
        for run, (source, line) in sorted(self._stored(directory).items()):
            record = json.loads(line)
            kept = folder.signals_file(source, record["run"])
            if not self._stands(record, retry) or (signals and _lacks_signals(record, kept)):
                continue
            if source != directory or record["run"] != run:
                if record.get("signals") and kept.is_file():
                    _copy(kept, folder.signals_file(directory, run))
                record |= {"run": run, "values": self._study.values(run)}
                _append(directory / folder.JOURNAL, records.encode(record))
            self._keep(record)
        if self.missing():
            (directory / REPORT).unlink(missing_ok=True)
        self.write_table()

    def _stored(self, directory: Path) -> dict[int, tuple[Path, bytes]]:
        """The latest record of each case, and the folder that holds it."""
        runs_of = defaultdict(list)
        for run, fingerprint in enumerate(self._study.fingerprints):
            runs_of[fingerprint].append(run)
        found = {}
        for source in (*folder.earlier_sweeps(directory), directory):
            for record in records.read(source / folder.JOURNAL):
                for run in runs_of.get(record["fingerprint"], ()):
                    if source != directory or record["run"] == run:
                        found[run] = source, records.encode(record)
        return found

    def _stands(self, record: Record, retry: bool) -> bool:
        if not record.get("lasting", True) or (retry and record["status"] in _WORTH_A_RETRY):
            return False
        allowed = record.get("timeout") or 0
        return record["status"] != "timeout" or (self._timeout or float("inf")) <= allowed

    @staticmethod
    def _mend_journal(path: Path) -> None:
        """End a torn last line, so that it does not spoil the next."""
        with path.open("ab+") as journal:
            if journal.seek(0, os.SEEK_END):
                journal.seek(-1, os.SEEK_END)
                if journal.read(1) != b"\n":
                    journal.write(b"\n")

    def _keep(self, record: Record) -> None:
        self._lines[record["run"]] = records.encode(record)
        self.counts[record["status"]] += 1

    def add(self, run: int, outcome: Outcome) -> None:
        record = {
            "run": run,
            "fingerprint": self._study.fingerprints[run],
            "values": self._study.values(run),
            "status": outcome.status,
            "reason": outcome.reason,
            "figures": outcome.figures,
            "warnings": outcome.warnings,
            "signals": outcome.signals is not None,
            "lasting": outcome.lasting,
            "timeout": self._timeout,
        }
        with self._lock:
            self._keep(record)
            if self._directory is not None:
                with writing(self._directory):
                    self._save(self._directory, record, outcome.signals)

    def _save(self, directory: Path, record: Record, signals: bytes | None) -> None:
        """The signals go first: a run counts as done once it is in the journal."""
        path = folder.signals_file(directory, record["run"])
        if signals is None:
            path.unlink(missing_ok=True)
        else:
            path.parent.mkdir(exist_ok=True)
            with replacing(path) as temporary:
                temporary.write_bytes(signals)
        _append(directory / folder.JOURNAL, self._lines[record["run"]])
        try:
            if record["figures"].keys() <= set(self._columns):
                _append(directory / folder.TABLE, records.csv_line(record, self._columns))
            else:
                self.write_table()
        except PermissionError:
            pass  # a spreadsheet has it open; the whole table is written again at the end

    def write_table(self) -> None:
        """Write runs.csv in the order of the runs."""
        if self._directory is None:
            return
        lines = self.lines()
        self._columns = records.columns(list(self._study.keys), map(json.loads, lines))
        with replacing(self._directory / folder.TABLE) as temporary, temporary.open("wb") as table:
            table.write(header_line(self._columns))
            table.writelines(records.csv_line(json.loads(line), self._columns) for line in lines)


def _lacks_signals(record: Record, path: Path) -> bool:
    """Only a run that gave a result has figures, and only such a run has signals."""
    return bool(record["figures"]) and not (record.get("signals") and path.is_file())


def _append(path: Path, line: bytes) -> None:
    with path.open("ab") as file:
        file.write(line)


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    with replacing(target) as temporary:
        try:
            temporary.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, temporary)
