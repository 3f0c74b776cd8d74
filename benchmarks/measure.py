"""Timing whole processes, and printing medians with their spread."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

Figures = dict[str, float]
Series = dict[str, list[float]]

VPP = str(Path(sys.executable).with_name("vpp"))
# Linux counts the parent's memory at the fork in a child's peak, so a small process launches it.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
per_mb = 2**20 if sys.platform == "darwin" else 1024
print(time.perf_counter() - started, usage.ru_maxrss / per_mb)
sys.exit(bool(status))
"""


def process(*command: str | Path, cache: Path | None = None) -> Figures:
    """A command's wall time in seconds and its peak memory in MB."""
    environment = dict(os.environ) | ({"VPP_CACHE_DIR": str(cache)} if cache else {})
    arguments = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    whole, memory = map(float, done.stdout.split())
    return {"whole": whole, "memory": memory}


def vpp_run(scenario: Path, out: Path, *, cold: bool = False) -> Figures:
    """`vpp run` with its report, and the timings of its summary. A cold run has an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        figures = process(VPP, "run", scenario, "--out", out, cache=Path(empty) if cold else None)
    timing = json.loads((out / "summary.json").read_text("utf-8"))["timing"]
    names = {"solve": "simulate_s", "build": "build_s", "analysis": "analysis_s"}
    return figures | {name: timing[key] for name, key in names.items()}


def side_by_side(jobs: Mapping[str, Callable[[], Figures]], repeats: int) -> dict[str, Series]:
    """Run the jobs in turn, round after round. The first round only warms the caches."""
    results: dict[str, Series] = {name: {} for name in jobs}
    for number in range(repeats + 1):
        for name, job in jobs.items():
            for key, value in job().items():
                results[name].setdefault(key, []).extend([value] if number else [])
    return results


def spread(values: Sequence[float]) -> str:
    """The median, with the least and the most."""
    return f"{statistics.median(values):.3g} ({min(values):.3g}-{max(values):.3g})"


def ratio(top: Sequence[float], bottom: Sequence[float]) -> str:
    return f"{statistics.median(top) / statistics.median(bottom):.3g}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
