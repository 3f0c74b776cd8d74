"""The same studies in vpp-cosim and in other tools, each from its own input files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peer_dpsim
import peer_scipy
import reference_machines
import studies
from measure import Figures, Series, ratio, side_by_side, spread, table
from numpy.typing import NDArray
from versions import HERE, Version

_COLUMNS = {
    "call": "warm call, s",
    "solve": "its solve, s",
    "whole": "whole process, s",
    "memory": "peak memory, MB",
}
_SPANS = """
A warm call goes from the tool's input files to trajectories in memory, in a process that has done
so before. Its solve is `timing.simulate_s`, `TDS.run()` or `Simulation.run()`. Our whole process is
`vpp run`, which also writes every signal and the report; a peer's is a script of one call."""


class Tool(NamedTuple):
    """A function for call.py, its files, and the error of its values at its own output times."""

    version: Version
    study: str
    files: tuple[Path, ...]
    error: Callable[[NDArray, NDArray], float] | None

    def call(self, calls: int) -> tuple[Figures, dict[str, NDArray]]:
        out = self.version.folder / "call.npz"
        figures = self.version.python(HERE / "call.py", self.study, str(calls), out, *self.files)
        return figures, dict(np.load(out))

    def timed(self) -> Figures:
        ours = self.study.startswith("ours.")
        figures = self.version.run(*self.files) if ours else self.call(1)[0]
        _, found = self.call(4 if ours else 2)  # a short call is the noisier
        return figures | {key: float(found[key]) for key in ("call", "solve")}


def _compare(
    title: str, error: str, tools: dict[str, Tool], repeats: int, **others: Callable[[], Figures]
) -> dict[str, Series]:
    """Print a row for each tool. The ratios are to the first."""
    errors = {}
    for name, tool in tools.items():  # which also warms the caches
        found = tool.call(1)[1]
        errors[name] = f"{tool.error(found['time'], found['values']):.1e}" if tool.error else ""
    results = side_by_side({name: tool.timed for name, tool in tools.items()} | others, repeats)
    ours = results[next(iter(tools))]
    rows = [
        [
            name,
            *(spread(results[name][key]) for key in _COLUMNS),
            errors[name],
            *(f"**{ratio(results[name][key], ours[key])}**" for key in ("call", "whole")),
        ]
        for name in tools
    ]
    table(title, ["", *_COLUMNS.values(), error, "call / ours", "process / ours"], rows)
    print(_SPANS)
    return results


def droop(ours: Version, baseline: Version | None, repeats: int, case: str, share: float) -> None:
    alone, controlled = (
        studies.peer_study(case, ours.folder, control=on, droop=share) for on in (False, True)
    )
    reference = peer_scipy.Droop(alone)

    def error(times: NDArray, hertz: NDArray) -> float:
        return abs(hertz - reference.frequencies(times, 1e-12)).max()

    prepared = peer_dpsim.prepare(alone, ours.folder / "dpsim.npz")
    tools = {
        ours.name: Tool(ours, "ours.droop", (alone,), error),
        "DPsim, 10 ms": Tool(ours, "peer_dpsim.droop", (prepared,), error),
        "ANDES, 1/30 s": Tool(ours, "peer_andes.droop", (studies.case_file(case), alone), error),
        "SciPy script": Tool(ours, "peer_scipy.droop", (alone,), error),
        f"{ours.name} with both ADMM problems": Tool(ours, "ours.droop", (controlled,), None),
    }
    if baseline:
        tools[baseline.name] = Tool(baseline, "ours.droop", (alone,), error)
    title, cold = f"{case}, droop alone at {share:.0%}", partial(ours.run_cold, alone)
    results = _compare(title, "frequency error, Hz", tools, repeats, cold=cold)
    print("DPsim is handed the admittance matrix and the steady state, which the others compute.")
    first, andes = results["cold"], results["ANDES, 1/30 s"]
    rows = [
        [label, spread(first[key]), spread(andes[key]), f"**{ratio(first[key], andes[key])}**"]
        for key, label in (("whole", "whole process, s"), ("cpu", "CPU time, s"))
    ]
    table(f"{case}, the first run", ["", "`vpp run`, empty cache", "ANDES script", "ratio"], rows)


def machines(ours: Version, repeats: int) -> None:
    raw, dyr, scenario = studies.kundur(ours.folder)

    def error(by_speed: bool, times: NDArray, delta: NDArray) -> float:
        apart = delta - reference_machines.angles(scenario, times, by_speed=by_speed)
        return np.degrees(np.ptp(apart, axis=1).max())

    files = raw, dyr, scenario
    tools = {
        ours.name: Tool(ours, "ours.machines", (scenario,), partial(error, True)),
        "ANDES, 1/30 s": Tool(ours, "peer_andes.machines", files, partial(error, False)),
    }
    title = "Kundur's GENROU machines through a fault"
    _compare(title, "error of the angle between two rotors, degrees", tools, repeats)
    print("Each error is against SciPy at 1e-11, with that tool's own turbine torque.")
