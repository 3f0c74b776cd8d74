"""One run from end to end: build the FMUs, co-simulate, and make the result."""

import platform
from contextlib import closing
from functools import cache
from importlib import metadata
from pathlib import Path
from time import perf_counter

from cosim import __version__
from cosim.errors import InputError
from cosim.master.builds import prepare
from cosim.master.loop import Master, Progress
from cosim.master.plant import Columns
from cosim.master.sampling import default_controller
from cosim.master.schedule import Schedule
from cosim.results import Recorder, Result
from cosim.scenario import Scenario, load
from pycontrol.protocol import Controller


def simulate(
    scenario: Scenario | str | Path,
    *,
    controller: Controller | None = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario from the closed loop's steady state.

    `controller` replaces distributed ADMM. With `out`, the rows stream to that folder, which then
    holds the result's files. `progress` is called with the simulated time.

    Bad input raises InputError. A run that fails or diverges does not raise: its result keeps the
    rows so far, and `summary["status"]` and `summary["message"]` say what happened.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    if scenario.control.enabled and scenario.control.gain == "auto":
        raise InputError("control.gain must be a number.")
    schedule = Schedule(scenario)
    started = perf_counter()
    build = prepare(scenario)
    built = perf_counter()

    recorder = Recorder(scenario, ["time", *Columns(scenario).names], Path(out) if out else None)
    total_load = float(schedule.conditions["load", "p"] @ schedule.conditions["load", "connected"])
    with closing(build.open()) as plant:
        controller = controller or default_controller(scenario)
        outcome = Master(plant, schedule, controller, recorder).run(progress)
    result = recorder.finish(
        {
            "status": outcome.status,
            "message": outcome.message,
            "warnings": outcome.warnings,
            "total_load_mw": total_load * scenario.system.base_mva,
            "gain": scenario.control.gain if scenario.control.enabled else None,
            "timing": {"build_s": built - started},
            "versions": {},
            "fmus": build.hashes(),
            "analysis": None,
        }
    )
    result.summary["timing"]["simulate_s"] = perf_counter() - built
    result.summary["versions"] = dict(_versions())
    if out:
        result.save(out, report=report)
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    return result


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "fmpy", "rumoca", "casadi")
    own = {"vpp-cosim": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
