"""The samples: when they are, and asking the controller and checking its answer."""

import math
from collections import Counter
from collections.abc import Callable
from ctypes import CDLL
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pycontrol
from cosim.compiler.native import library
from cosim.errors import SimulationError
from cosim.master.sample_rows import SampleRows
from cosim.scenario.comms import agents
from cosim.scenario.tables import Tables
from cosim.scenario.timeline import instant
from pycontrol import DistributedController
from pycontrol.protocol import OFFLINE, Controller, Floats, Measurements, Targets
from pycontrol.rival import Gains
from pycontrol.rivals import RIVALS

_FLAG_MEANINGS = {
    "voltage_infeasible": "no common u could keep every unit within v_delta",
    "demand_above_capacity": "the demand was above the grid-following units' capacity",
    "demand_below_capacity": "the demand was below the grid-following units' least output",
    "voltage_deadline": "the voltage problem missed its deadline",
    "dispatch_deadline": "the dispatch missed its deadline",
    "voltage_unconverged": "the voltage problem reached control.admm_max_iterations",
    "dispatch_unconverged": "the dispatch reached control.admm_max_iterations",
    "exchange_deadline": "the agents' exchange missed its deadline",
    "central_failed": "the central agent had failed, so the secondary control stood still",
    "held": "a bus voltage was below control.hold_below, so u and P* were held",
    "cut_off": "some agents were cut off from the others",
}


def default_controller(scenario: Tables) -> DistributedController:
    """The scenario's law, with its settings and communication network. A rival needs its gains."""
    control, comms = scenario.control, scenario.comms
    # The small term keeps a quotient such as 0.3 / 0.1 from rounding down.
    budget = math.floor(control.hold / comms.round_time + 1e-9) if comms.round_time else None
    law: Callable[..., DistributedController] = DistributedController
    if control.rival:
        assert control.frequency_gain
        gains = Gains(control.frequency_gain, control.voltage_gain or 0.0)
        law = partial(RIVALS[control.law], gains)
        if control.law == "central_pi" and control.central_agent:
            law = partial(law, centre=agents(scenario).index(control.central_agent))
    controller = law(
        form=control.dispatch_form,
        penalty=None if control.admm_penalty == "auto" else control.admm_penalty,
        tolerance=control.admm_tolerance,
        max_iterations=control.admm_max_iterations,
        loss=comms.loss,
        delay=comms.delay,
        seed=comms.seed,
        round_budget=budget,
    )
    controller._rounds = _rounds
    return controller


def _rounds() -> CDLL:
    return library(Path(pycontrol.__file__).with_name("rounds.c"))


class Isolated:
    """A user's controller gets copies, which it may keep or change."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def update(self, measurements: Measurements) -> Targets:
        return self._controller.update(_copied(measurements))


def _copied(value: Any) -> Any:
    if is_dataclass(value):
        return type(value)(**{key: _copied(item) for key, item in vars(value).items()})  # type: ignore[misc]
    return value.copy() if isinstance(value, np.ndarray) else value


class Sampler:
    """Samples at t_s = s (hold + ramp)."""

    def __init__(
        self, scenario: Tables, controller: Controller, sink: Callable[[dict[str, Any]], None]
    ) -> None:
        self._controller, self.rows = controller, SampleRows(scenario, sink)
        self._counts: Counter[str] = Counter()
        self._first_times: dict[str, float] = {}
        self._hold, self._samples = scenario.control.hold, 0
        self._period = self._hold + scenario.control.ramp
        self.next = 0.0 if scenario.control.enabled else math.inf

    def decide(self, measurements: Measurements) -> Targets:
        """The targets, within the limits, and zero for a unit that cannot take one."""
        time, gfm, gfl = measurements.time, measurements.gfm, measurements.gfl
        answer = self._controller.update(measurements)
        u = _checked(answer.u, len(gfm.u), "u", time) * (gfm.island != OFFLINE)
        u *= True if gfm.commanded is None else gfm.commanded
        P_ref = _checked(answer.P_ref, len(gfl.P), "P_ref", time)
        P_ref = np.minimum(np.maximum(P_ref, gfl.p_min), gfl.p_max) * (gfl.island != OFFLINE)
        shifts = [
            None if values is None else _checked(values, len(u), name, time).copy()
            for name in ("omega_shift", "v_shift", "omega_offset")
            for values in [getattr(answer, name, None)]
        ]
        self._samples += 1
        for flag in answer.flags:
            self._counts[flag] += 1
            self._first_times.setdefault(flag, time)
        targets = Targets(u, P_ref, dict(answer.statistics), tuple(answer.flags), *shifts)
        self.rows.add(measurements, targets)
        return targets

    def tick(self) -> tuple[float, float]:
        """Pass the sample that was decided. Returns the times at which its ramp begins and ends."""
        begin = self.next + self._hold
        self.next = float(f"{self._samples * self._period:.15g}")  # as the user would type it
        return (begin if begin < self.next - instant(begin) else self.next), self.next

    def warnings(self) -> list[str]:
        """One for each kind of flag."""
        return [
            f"In {count} of {self._samples} samples, first at t = {self._first_times[flag]:g} s, "
            f"{_FLAG_MEANINGS.get(flag, 'the controller raised a flag')} ({flag})."
            for flag, count in self._counts.items()
        ]


def _checked(values: Floats, count: int, name: str, time: float) -> Floats:
    array = np.asarray(values, float)
    if array.shape != (count,) or not all(map(math.isfinite, array.tolist())):
        raise SimulationError(
            f"at t = {time:g} s, the controller's {name} is not {count} finite numbers, one a unit"
        )
    return array
