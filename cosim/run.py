"""One run from end to end: analyse, start the plant, and make a result of what it has done."""

import logging
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from time import perf_counter

import numpy as np

from cosim import __version__
from cosim.analysis import messages
from cosim.analysis.points import GAIN
from cosim.analysis.stability import Stability
from cosim.analysis.summary import summarise
from cosim.analysis.watch import Watch
from cosim.master.loop import Master
from cosim.master.sampling import Isolated, default_controller
from cosim.plant.build import Build
from cosim.plant.opening import open_plant
from cosim.results import Recorder, Result
from cosim.scenario import Scenario, equipment
from cosim.scenario.schedule import Schedule
from pycontrol.protocol import Controller, Floats

_MOST_SPANS = 10  # that are logged, as a large grid may have a file for every load


class Run:
    """A scenario that is built and analysed. `known` says that the controller follows its law."""

    def __init__(self, scenario: Scenario, known: bool) -> None:
        self._known = known
        self._spans, self._outside = _profile_spans(scenario)
        started = perf_counter()
        self.build = Build(scenario)
        built = perf_counter()
        self._stability, self.columns = (
            Stability(self.build.surrogate),
            self.build.surrogate.columns,
        )
        self._analysis, self.warnings = self._analysed(self._stability)
        self.scenario, self._schedule = _resolved(scenario, self._stability)
        loads = self._schedule.conditions
        self._load = float(loads["load", "p"] @ loads["load", "connected"])
        self._timing = {"build_s": built - started, "analysis_s": perf_counter() - built}

    def _analysed(self, stability: Stability) -> tuple[dict | None, list[str]]:
        """The summary's analysis, and what a user should hear before the run."""
        start = stability.start.equilibrium
        found = [*(start.warnings if start else ())]
        analysis = summarise(stability, brief=True) if self._known else None
        found += messages.warnings(stability) if self._known else ()
        return analysis, [*found, *self._outside, *equipment.warnings(stability.scenario)]

    def open(self, controller: Controller | None, out: Path | None, revisable: bool) -> None:
        """Make the master. It has yet to start the plant, which `close` frees.

        Only a `revisable` run can give a result before its end, or for a changed scenario.
        """
        columns = ["time", *self.columns.names]
        self._recorder = Recorder(self.scenario, columns, out, revisable=revisable)
        self._started = perf_counter()
        controller = Isolated(controller) if controller else default_controller(self.scenario)
        self.watch = Watch(self._stability, self.columns, self._recorder, controller, self._known)
        plant = open_plant(self.build, self._stability.start.equilibrium)
        self.close = plant.close
        self.master = Master(plant, self._schedule, self.watch, self.watch)

    def result(
        self, scenario: Scenario, last: Floats | None, error: BaseException | None, *, final: bool
    ) -> Result:
        """The result so far, with a last row for now. `scenario` has the events and the stop.

        Only a `final` one, of the scenario as it began, completes the files that were streamed.
        """
        outcome, stability, recorder = self.master.outcome(error), self._stability, self._recorder
        analysis, early = self._analysis, self.warnings
        changed = scenario != self.scenario
        if changed:
            stability = Stability(self.build.surrogate, scenario)
            analysis, early = self._analysed(stability)
        if changed or not final:
            recorder = recorder.copy(scenario)
        watch = self.watch.fork(stability, recorder)
        if last is not None:
            time = scenario.simulation.stop if self.master.time and not error else self.master.time
            watch.add_rows(np.append(time, last[: len(self.columns.names)])[None])
        for incident in outcome.incidents:
            watch.add_incident(incident)
        watch.conclude(outcome)
        result = recorder.finish(
            {
                "status": outcome.status,
                "message": outcome.message,
                "warnings": [*early, *outcome.warnings],
                "profiles": self._spans,
                "total_load_mw": self._load * scenario.system.base_mva,
                "gain": stability.gain,
                "timing": dict(self._timing),
                "versions": {},
                "fmus": self.build.hashes(),
                "analysis": analysis,
                "units": self.columns.own_units,
            }
        )
        result.summary["timing"]["simulate_s"] = perf_counter() - self._started
        result.summary["versions"] = _versions() | _compiler_version(scenario)
        return result


def _profile_spans(scenario: Scenario) -> tuple[list[str], list[str]]:
    """How the profiles' times were understood, which is logged, and the warnings about them."""
    if not scenario.profile:
        return [], []
    from cosim.scenario import profiles, timeline

    timeline.profiles(scenario)  # a file that has changed since it was checked is an InputError
    spans = dict.fromkeys(map(profiles.span, scenario.profile))
    texts, log = [f"Profile {span}" for span in spans], logging.getLogger("cosim.simulation")
    for text in texts[:_MOST_SPANS]:
        log.info(text)
    if len(texts) > _MOST_SPANS:
        log.info("The other %d profiles are in summary.json.", len(texts) - _MOST_SPANS)
    outside = (text for span in spans for text in span.warnings(scenario.simulation.stop))
    return texts, [f"Profile {text}" for text in dict.fromkeys(outside)]


def _resolved(scenario: Scenario, stability: Stability) -> tuple[Scenario, Schedule]:
    """The scenario with the gains that were chosen for it, and its schedule."""
    gains = messages.rival_gains(stability) | ({"gain": stability.gain} if stability.gain else {})
    scenario = scenario.model_copy(update={"control": scenario.control.model_copy(update=gains)})
    schedule = stability.script.schedule(scenario)
    if start := stability.start.equilibrium:
        schedule.conditions.omega_offset = start.omega_offset.copy()
    # Where the surrogate has no equilibrium, a vendor's unit still might. While Qavg stands still,
    # u moves V by 1 / (1 + beta_v), so a gain of 1 + beta_v does not overshoot.
    cautious = min(1.0, 1 + schedule.conditions["gfm", "beta_v"].min(initial=0))
    schedule.conditions.change(GAIN, stability.gain or cautious)
    return scenario, schedule


def _compiler_version(scenario: Scenario) -> dict[str, str]:
    if scenario.simulation.compiler != "openmodelica":
        return {}
    from cosim.compiler.openmodelica import find_omc, version

    return {"openmodelica": version(find_omc())}


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "fmpy", "casadi")
    own = {"vpp-cosim": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
