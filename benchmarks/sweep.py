"""Throughput and memory of a sweep, with one worker and with two: python benchmarks/sweep.py.

Each sweep is a fresh `vpp sweep` with a warm cache. Run it on an otherwise idle machine. The exit
status is 1 if two workers give less than 1.7 times one's throughput, or if memory grows.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

LEAST_RATIO = 1.7
MOST_GROWTH = 0.05  # from the first tenth of the runs to the last
SHARES = (0.1, 0.25, 0.5, 0.75, 0.95)
INTERVAL = 0.25


@dataclass
class Look:
    seconds: float
    done: int
    caller_mb: float
    workers_mb: float


def measure(scenario: str, runs: int, workers: int, out: Path) -> tuple[float, list[Look]]:
    """The command's wall-clock time, and what was seen while it still had runs to do."""
    command = [sys.executable, "-m", "cosim", "sweep", scenario, "--out", str(out)]
    command += ["--vary", f"g1.r_v=linspace(0.04,0.06,{runs})", "--workers", str(workers)]
    looks, started = [], time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as caller:
        while caller.poll() is None:
            with suppress(psutil.Error, FileNotFoundError):
                own = caller.memory_info().rss / 1e6
                others = sum(child.memory_info().rss for child in caller.children()) / 1e6
                done = (out / "runs.jsonl").read_bytes().count(b"\n")
                looks += [Look(time.perf_counter() - started, done, own, others)] * (done < runs)
            with suppress(psutil.TimeoutExpired):
                caller.wait(INTERVAL)
    seconds = time.perf_counter() - started
    if (out / "runs.jsonl").read_bytes().count(b'"status":"ok"') != runs:
        sys.exit(f"Not every run was ok; the sweep's exit status was {caller.returncode}.")
    return seconds, looks


def describe(workers: int, runs: int, seconds: float, looks: list[Look]) -> float:
    """Print a sweep's figures, and return the relative growth of its memory."""
    marks = [next((x for x in looks if x.done >= share * runs), looks[-1]) for share in SHARES]
    first, last = marks[0], marks[-1]
    pace = (last.done - first.done) / ((last.seconds - first.seconds) or float("nan"))
    print(f"\n{workers} worker(s): {seconds:.1f} s, {runs / seconds:.1f} runs/s", end="")
    print(f" for the whole command, {pace:.1f} runs/s once under way\n")
    print("| runs done | caller (MB) | workers (MB) |\n|---|---|---|")
    for mark in marks:
        print(f"| {mark.done} | {mark.caller_mb:.1f} | {mark.workers_mb:.1f} |")
    return (last.caller_mb + last.workers_mb) / (first.caller_mb + first.workers_mb) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--scenario", default="ring4_regulation")
    options = parser.parse_args()
    seconds, growth = {}, {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(options.scenario, 2, 1, folder / "warm-up")
        for workers in (1, 2):
            out = folder / str(workers)
            seconds[workers], looks = measure(options.scenario, options.runs, workers, out)
            growth[workers] = describe(workers, options.runs, seconds[workers], looks)
        same = (folder / "1/runs.csv").read_bytes() == (folder / "2/runs.csv").read_bytes()
    ratio, most = seconds[1] / seconds[2], max(growth.values())
    print(f"\nThroughput of two workers over one: {ratio:.2f} (at least {LEAST_RATIO})")
    print(f"Growth of memory: {most:.1%} (at most {MOST_GROWTH:.0%})")
    print(f"The two tables are {'identical' if same else 'DIFFERENT'}.")
    sys.exit(0 if ratio >= LEAST_RATIO and most <= MOST_GROWTH and same else 1)


if __name__ == "__main__":
    main()
