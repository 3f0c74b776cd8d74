"""Running a sweep."""

from __future__ import annotations

import logging
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from cosim.batch import folder, records
from cosim.batch.cases import Sampling, expand
from cosim.batch.definition import SweepDefinition
from cosim.batch.runner import Outcome, Runners, tally
from cosim.batch.store import Store
from cosim.errors import InputError
from cosim.messages import shown
from cosim.results import write_sweep_report
from cosim.results.folder import REPORT, refuse_to_replace, writing
from cosim.scenario import Scenario, load

if TYPE_CHECKING:
    import pandas as pd

    Cases: TypeAlias = Iterable[Mapping[str, Any]] | pd.DataFrame | str | Path

_GRAPH_SIZE = 10_000  # tasks in one graph, which bounds the scheduler's memory


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Any] | Cases | None = None,
    *,
    cases: Cases | None = None,
    samples: int | None = None,
    method: str = "random",
    seed: int = 0,
    out: str | Path | None = None,
    signals: bool = False,
    report: bool = True,
    timeout: float | None = None,
    retry: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a scenario for every combination of some keys' values.

    Args:
        scenario: A `Scenario`, a path or an example's name.
        vary: For each key a list of values, or a distribution such as "uniform(0.03, 0.07)".
            `cases` may also stand in its place.
        cases: Sets of values that go together: a list of dicts, a DataFrame or a CSV file.
        samples: How many draws to take from the distributions.
        method: How they are drawn: "random", or "lhs" for a Latin hypercube.
        seed: For the draws.
        out: A folder in which each run is stored as it ends. The same call then resumes.
        signals: With `out`, whether to keep each run's signals, for `load_signals`.
        report: With `out`, whether to write report.html.
        timeout: The seconds that one run may take.
        retry: Whether resuming repeats the runs that failed, timed out or crashed.
        workers: The number of processes on this machine. By default it is one per core.
        scheduler: A Dask scheduler's address, or a `Client`, to run on instead.
        progress: Whether to show a progress bar on a terminal.

    Returns:
        A row per run. A bad run does not raise: its `status` and `reason` say what happened.

    Raises:
        InputError: The input is bad. Nothing has run.
    """
    _check_options(out, signals, timeout, workers, scheduler)
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    if signals and scenario.simulation.output_format == "csv":
        logging.getLogger(__name__).warning(
            'A sweep keeps its signals as Parquet, although simulation.output_format is "csv".'
        )
    keys, all_cases = expand(scenario, vary, cases, Sampling(samples, method, seed))
    definition = SweepDefinition(scenario, keys, all_cases)
    directory = None if out is None else Path(out).expanduser().absolute()
    timeout = None if timeout is None else float(timeout)
    store = Store(definition, directory, timeout, signals)
    with ExitStack() as stack:
        if scheduler is not None:
            from cosim.batch.cluster import ClusterSweep, connected

            client = stack.enter_context(connected(scheduler))
        if directory is not None:
            given: list[Any] = [vary, cases]
            tables = [Path(one).expanduser() for one in given if isinstance(one, str | os.PathLike)]
            with writing(directory):
                refuse_to_replace(directory, folder.FILES, [*definition.inputs, *tables], "sweep")
                stack.enter_context(folder.locked(directory))
                store.resume(retry=retry)
        resumed, on_terminal = store.counts.total(), sys.stderr and sys.stderr.isatty()
        try:
            with _progress_bar(store) if progress and on_terminal else nullcontext():
                if scheduler is None:
                    _run_locally(store, workers)
                elif store.missing():
                    ClusterSweep(store, client).run()
        finally:
            with writing(directory or Path()):
                store.write_table()
        runs = records.frame(list(keys), store.lines())
        if directory is not None and report:
            write_sweep_report(runs, list(keys), scenario.name, directory / REPORT)
    runs.attrs["resumed"] = resumed
    return runs


def _check_options(out: Any, signals: bool, timeout: Any, workers: Any, scheduler: Any) -> None:
    problems = []
    if signals and out is None:
        problems.append("signals=True needs out, the folder to keep them in.")
    if signals:
        problems += folder.parquet_problems()
    if timeout is not None and not (isinstance(timeout, Real) and 0 < float(timeout) < math.inf):
        problems.append(f"timeout must be a number of seconds above 0, not {shown(timeout)}.")
    if workers is not None and not (isinstance(workers, Integral) and int(workers) > 0):
        problems.append(f"workers must be a whole number above 0, not {shown(workers)}.")
    if workers is not None and scheduler is not None:
        problems.append("Give workers or scheduler, not both: a cluster has workers of its own.")
    if problems:
        raise InputError(problems)


def _run_locally(store: Store, workers: int | None) -> None:
    """Dask's threaded scheduler, with a runner's process behind each thread.

    Nothing listens on any port, and the runners share the cache, whose locks let one compile.
    """
    if not (missing := store.missing()):
        return
    from dask.system import CPU_COUNT
    from dask.threaded import get

    def run(number: int) -> None:
        job = store.job(number)
        if job and isinstance(outcome := runners.run(job), Outcome):
            store.definition.check_inputs(job.scenario)
            store.add(number, outcome)

    count = min(int(workers or CPU_COUNT), len(missing))
    with ThreadPoolExecutor(count, "sweep") as threads, closing(Runners(count)) as runners:
        for first in range(0, len(missing), _GRAPH_SIZE):
            part = missing[first : first + _GRAPH_SIZE]
            # Dask takes the last key first.
            graph = {f"run-{missing[-1] - n:07d}": (partial(run, n),) for n in part}
            get(graph, list(graph), pool=threads, chunksize=1)


@contextmanager
def _progress_bar(store: Store) -> Iterator[None]:
    """Show the store's latest counts."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left  {task.description}"),
    )
    console = Console(stderr=True, force_jupyter=False)
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=3600,  # a run may take minutes
    ) as bar:
        counts, total = store.counts, len(store.definition.cases)
        task = bar.add_task(tally(counts), total=total, completed=counts.total())
        store.on_add = lambda: bar.update(task, advance=1, description=tally(counts.copy()))
        yield
