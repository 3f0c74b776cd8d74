"""Timing whole processes, and printing medians with their spread."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

Figures = dict[str, float]
Series = dict[str, list[float]]

# Linux counts the parent's memory at the fork in a child's peak, so a small process launches it.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
per_mb = 2**20 if sys.platform == "darwin" else 1024
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_mb)
sys.exit(bool(status))
"""


def process(*command: str | Path, environment: Mapping[str, str] = os.environ) -> Figures:
    """A command's wall time and CPU time in seconds, and its peak memory in MB."""
    arguments = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return dict(zip(("whole", "cpu", "memory"), map(float, done.stdout.split()), strict=True))


def side_by_side(jobs: Mapping[str, Callable[[], Figures]], repeats: int) -> dict[str, Series]:
    """Run the jobs in turn, round after round."""
    results: dict[str, Series] = {name: {} for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            for key, value in job().items():
                results[name].setdefault(key, []).append(value)
    return results


def spread(values: Sequence[float]) -> str:
    """The median, with the least and the most."""
    middle, least, most = (
        f"{x:.3g}" if x < 999.5 else f"{x:,.0f}"
        for x in (statistics.median(values), min(values), max(values))
    )
    return f"{middle} ({least}-{most})" if len(values) > 1 else middle


def ratio(top: Sequence[float], bottom: Sequence[float]) -> str:
    return f"{statistics.median(top) / statistics.median(bottom):.3g}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
