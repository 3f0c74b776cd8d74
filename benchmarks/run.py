"""Speed, accuracy and memory, side by side: python benchmarks/run.py [PART...] [--baseline COMMIT].

Every figure comes from a fresh process. Run it on an otherwise idle Linux or macOS machine. The
exit status is 1 if a result differs from the baseline's by more than 5e-4.
"""

import argparse
import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import studies
import versions
from measure import Series, ratio, side_by_side, spread, table
from versions import Version

import cosim
from cosim.importers import GridWarning
from cosim.scenario import from_dict

# Each part with its number of rounds.
PARTS = {"peers": 3, "genrou": 3, "large": 1, "split": 1, "scale": 1, "start": 20, "day": 1}
MOST_DIFFERENCE = 5e-4
FINE_TOLERANCE = 1e-8
EMPTY_TYPER = "import typer; app = typer.Typer(); app.command()(lambda: None); app(['--help'])"
_LABELS = {"whole": "whole process, s", "cpu": "CPU time, s", "memory": "peak memory, MB"}


def difference(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[float, str]:
    """The largest in any of their columns, and that column. A NaN on one side only is infinite."""
    a, b = ours[theirs.columns].to_numpy(float), theirs.to_numpy(float)
    apart = np.where(np.isnan(a) & np.isnan(b), 0, np.nan_to_num(abs(a - b), nan=np.inf)).max(0)
    return apart.max(), theirs.columns[apart.argmax()]


def _signals(version: Version, scenario: Path) -> pd.DataFrame:
    return cosim.load_result(version.results(scenario)).signals


def _pair(title: str, results: dict[str, Series], *last: list[str]) -> None:
    """A column for each of one or two jobs, and the second over the first."""
    rows = [[label, *(spread(r[key]) for r in results.values())] for key, label in _LABELS.items()]
    if paired := len(results) == 2:
        first, second = results.values()
        for row, key in zip(rows, _LABELS, strict=True):
            row.append(f"**{ratio(second[key], first[key])}**")
    table(title, ["", *results, *["ratio"] * paired], [*rows, *last])


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.agrees = options, True
        self.ours = versions.installed(folder / "ours")
        commit = options.baseline
        self.baseline = versions.of_commit(commit, folder / "baseline") if commit else None
        self.both = [self.ours, self.baseline] if self.baseline else [self.ours]
        self.imported = self.both[-1].imported

    def _warm(self, scenario: Path) -> None:
        for version in self.both:
            version.run(scenario)

    def _against(self, title: str, scenario: Path, repeats: int, alone: bool = False) -> Series:
        timed = self.both[:1] if alone else self.both
        results = side_by_side({v.name: partial(v.run_new, scenario) for v in timed}, repeats)
        if len(timed) == 1:
            _pair(title, results)
        else:
            apart, column = difference(*(_signals(version, scenario) for version in timed))
            self.agrees &= bool(apart <= MOST_DIFFERENCE)
            _pair(title, results, ["largest difference", f"{apart:.1e}, in {column}", "", ""])
        return results[self.ours.name]

    def peers(self, repeats: int) -> None:
        peers.droop(self.ours, self.baseline, repeats, self.options.case, self.options.droop)

    def genrou(self, repeats: int) -> None:
        peers.machines(self.ours, repeats)

    def large(self, repeats: int) -> None:
        case = self.options.large_case
        self._warm(self.imported("plain", "case9"))
        title = f"{case}, with the library compiled and the network new"
        self._against(title, self.imported("plain", case), repeats)

    def split(self, repeats: int) -> None:
        case = self.options.case
        self._warm(self.imported("split", case, 0.1))
        self._against(f"{case}, split", self.imported("split", case), repeats)

    def day(self, repeats: int) -> None:
        self._warm(self.imported("profiled", 60))
        results = {}
        for hours, alone in zip(
            self.options.hours, (False, self.options.no_baseline_day), strict=True
        ):
            title = f"case33bw with a profile on every load, {hours:g} hours"
            scenario = self.imported("profiled", 3600 * hours)
            results[f"{hours:g} hours"] = self._against(title, scenario, repeats, alone)
        _pair("Growth with the simulated time", results)

    def scale(self, repeats: int) -> None:
        ours, errors = self.ours, []
        ours.run(studies.lattice(9, ours.folder))
        sizes = {f"{n:,} buses": studies.lattice(n, ours.folder) for n in self.options.buses}
        results = side_by_side({n: partial(ours.run_new, s) for n, s in sizes.items()}, repeats)
        for scenario in sizes.values():
            data = cosim.load(scenario).to_dict()
            data["simulation"]["tolerance"] = FINE_TOLERANCE
            fine = cosim.simulate(from_dict(data)).signals
            errors.append("{:.1e}, in {}".format(*difference(_signals(ours, scenario), fine)))
        last = [f"difference from a tolerance of {FINE_TOLERANCE:g}", *errors, ""]
        _pair("The lattice, with the library compiled and the network new", results, last)

    def start(self, repeats: int) -> None:
        jobs = {
            "an empty Typer program": partial(self.ours.python, "-c", EMPTY_TYPER),
            "`vpp --help`": partial(self.ours.vpp, "--help"),
        }
        _pair("Start-up", side_by_side(jobs, repeats))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    add("--baseline", metavar="COMMIT", help="an earlier commit, which also imports the grids")
    add("--no-baseline-day", action="store_true", help="run only the shorter profile in it")
    add("--repeats", type=int, help="rounds of each part; by default the slow ones have one")
    add("--case", default="case118", help="the MATPOWER case of peers and split")
    add("--droop", type=float, default=0.05, help="the frequency droop of peers")
    add("--large-case", default="case_ACTIVSg10k", help="the MATPOWER case of large")
    add("--hours", type=float, nargs=2, default=(2, 24), help="the two lengths of day")
    add("--buses", type=int, nargs=2, default=(1000, 10000), help="the two sizes of scale")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    warnings.simplefilter("ignore", GridWarning)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # `vpp` chooses it for its speed; the peers get it too
    with tempfile.TemporaryDirectory() as folder:
        os.environ["VPP_CACHE_DIR"] = str(Path(folder, "cache"))  # of the runs that are not timed
        bench = Bench(options, Path(folder))
        for name in options.parts or PARTS:
            getattr(bench, name)(options.repeats or PARTS[name])
    if not bench.agrees:
        print(f"\nA result differs from the baseline's by more than {MOST_DIFFERENCE:g}.")
    return int(not bench.agrees)


if __name__ == "__main__":
    sys.exit(main())
