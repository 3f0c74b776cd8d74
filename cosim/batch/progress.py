"""The progress bar of a sweep."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cosim.batch.jobs import STATUSES


def tally(counts: Counter[str]) -> str:
    """Such as "4 ok, 2 diverged"."""
    return ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if counts[status])


@contextmanager
def progress_bar(counts: Counter[str], total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    """A function that shows the latest counts. It is silent unless on a terminal."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return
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
        task = bar.add_task(tally(counts), total=total, completed=counts.total())
        yield lambda: bar.update(task, completed=counts.total(), description=tally(counts.copy()))
