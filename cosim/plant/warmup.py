"""Running the closed loop before t = 0, until it is steady with the units as they really are.

The equilibrium depends on neither the gain nor the sample period, so the warm-up may choose
them. A design that is unstable under the scenario's gain still starts at its equilibrium.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from cosim.plant.interface import Controls, Diverged, Plant, check_range, estimated_gains
from cosim.plant.sensors import Sensors
from cosim.plant.subsystems.binding import Binding
from cosim.plant.subsystems.progress import WarmUpProgress
from cosim.scenario.conditions import Conditions
from pycontrol import ExactController
from pycontrol.protocol import OFFLINE, Controller, Floats
from pycontrol.rival import Gains
from pycontrol.rivals import RIVALS

_HOLD, _RAMP = 0.1, 0.4  # the paper's, which suit filters of about a second
_PERIOD = _HOLD + _RAMP
LEAST_TIME = 2 * _PERIOD
_DURATIONS = (6.0, 60.0, 240.0)  # s; each is tried only if the one before was too short
_AT_TERMINALS = (8.0, 20.0, 60.0, 240.0)  # s; finer, as their steps stay short in a steady state
_STEADY = 1e-6  # the change in one period
_NOTICEABLE = 1e-4  # about the coupling's own error
_PATIENCE = 30  # periods without a new least change, after which only noise is left
_VOLTAGE_RATE = 0.1  # p.u./s, the fastest that the warm-up moves a voltage reference
_NO_TIMES = np.empty(0)


class Rewindable(Plant, Protocol):
    def rewind(self) -> None:
        """Put the charges and the counters back to their start."""


class Settled(NamedTuple):
    controls: Controls
    hurried: bool
    """Whether the plant was still settling at t = 0."""
    warnings: list[str]


def durations(conditions: Conditions, external: Mapping[tuple[str, int], Binding]) -> list[float]:
    """How long before t = 0 to begin. The first is enough for units that match their keys."""
    slowest = np.maximum(conditions["gfm", "tau_p"], conditions["gfm", "tau_q"])
    apart = [b.time_constants * slowest[k] for (table, k), b in external.items() if table == "gfm"]
    scale = max(1.0, slowest.max(initial=0) / 2)
    ladder = _AT_TERMINALS if any(b.at_terminals for b in external.values()) else _DURATIONS
    return [math.ceil(max(apart, default=0) + together * scale) for together in ladder]


def settle(
    plant: Rewindable,
    conditions: Conditions,
    start: Controls,
    declared: Controls,
    advice: str = "",
    progress: WarmUpProgress | None = None,
) -> Settled:
    """Go from the controls that held each unit apart to those that hold the closed loop."""
    loop, progress = _Loop(plant, conditions, start, advice), progress or WarmUpProgress(plant.time)
    blend = math.ceil(loop.voltage_distance(declared) / _VOLTAGE_RATE / _PERIOD) * _PERIOD
    loop.ramp_to(declared, min(max(blend, _PERIOD), -plant.time - _PERIOD))
    least, stalled, calm = np.inf, 0, 0
    while calm < 2 and stalled <= _PATIENCE and plant.time < -_PERIOD / 2:
        plant.rewind()
        change, name = loop.period()
        progress(plant.time)
        calm = calm + 1 if change < _STEADY else 0
        least, stalled = (change, 0) if change < 0.98 * least else (least, stalled + 1)
    while plant.time < 0:  # in pieces, so that no charge runs out meanwhile
        plant.run(_NO_TIMES, _NO_TIMES, min(plant.time + _DURATIONS[0], 0.0))
        plant.rewind()
        progress(plant.time)
    warning = (
        f"The plant did not settle in the warm-up: {name} still moved by {change:.1g} in "
        f"{_PERIOD:g} s, so the run does not start at an equilibrium.{advice}"
    )
    hurried = change > 3 * _STEADY and stalled <= _PATIENCE
    return Settled(loop.controls, hurried, [warning] * (change > _NOTICEABLE))


class _Loop:
    def __init__(
        self, plant: Plant, conditions: Conditions, controls: Controls, advice: str
    ) -> None:
        self._plant, self._conditions, self.controls = plant, conditions, controls
        self._columns, self._advice = plant.columns, advice
        control = conditions.scenario.control
        self._controller: Controller = ExactController()
        if control.rival:  # at half the usual gains, which nothing has checked here
            gains = np.array(estimated_gains(conditions.scenario, _PERIOD)) / 2
            self._controller = RIVALS[control.law](Gains(*gains))
        self._offset_frequencies(conditions.omega_offset)
        self._softness = 1 + conditions["gfm", "beta_v"]
        self._online = conditions.islands("gfm") != OFFLINE
        softness = float(self._softness.min(initial=np.inf))
        # While Qavg stands still, u moves V by 1 / softness, so the gain scales with that.
        gain = np.clip(conditions.setting("gain"), 2 * softness, 6 * softness)
        self._gain = min(1.0, float(gain))
        self._last_move = np.zeros(len(controls.u))
        self._watched = np.zeros(len(plant.columns), bool)
        for places in plant.columns.steady().values():
            self._watched[places] = True

    def _offset_frequencies(self, offsets: Floats | None) -> None:
        if offsets is not None and self._conditions.scenario.control.offsets:
            self._conditions.omega_offset = offsets
            self._plant.set("gfm", "p_set", self._conditions.plant_values()["gfm", "p_set"])

    def voltage_distance(self, target: Controls) -> float:
        """How far the voltage references move on the way to a target."""
        return float(np.abs((target.u - self.controls.u) / self._softness).max(initial=0))

    def ramp_to(self, target: Controls, duration: float) -> None:
        self._write(self.controls, target, duration)
        self._plant.run(_NO_TIMES, _NO_TIMES, self._plant.time + duration)
        self.controls = target
        self._write(target, target, 1.0)

    def _write(self, start: Controls, target: Controls, duration: float) -> None:
        self._plant.set("gfm", "u", start.u, (target.u - start.u) / duration)
        self._plant.set("gfl", "P_ref", start.P_ref, (target.P_ref - start.P_ref) / duration)

    def period(self) -> tuple[float, str]:
        """One sample, hold and ramp. Gives the largest change of a signal, and its name."""
        before = self._read()
        target = (
            self._decide(before) if self._conditions.scenario.control.enabled else self.controls
        )
        self._plant.run(_NO_TIMES, _NO_TIMES, self._plant.time + _HOLD)
        midway = self._read()
        self.ramp_to(target, _RAMP)
        changes = np.abs(np.array([midway, self._read()]) - before).max(axis=0) * self._watched
        largest = int(np.argmax(changes))
        return float(changes[largest]), self._columns.names[largest]

    def _read(self) -> Floats:
        row = self._plant.read()
        try:
            check_range(self._columns, row, self._online, 0.0)
        except Diverged as error:
            what = f"where {error.what}.{self._advice}".rstrip(".")
            raise Diverged("the plant did not settle in the warm-up", what) from None
        return row

    def _decide(self, row: Floats) -> Controls:
        """The exact controller's targets. The gain is halved whenever u starts to swing."""
        now = Sensors(self._conditions, self._columns).measure(row, self.controls, self._plant.time)
        answer = self._controller.update(replace(now, gain=self._gain))
        self._offset_frequencies(answer.omega_offset)
        move = (answer.u - self.controls.u) * self._online
        last, self._last_move = self._last_move, move
        size = float(np.abs(move / self._softness).max(initial=0))
        if size > _STEADY and move @ last < -0.8 * (last @ last):
            self._gain /= 2
        share = min(1.0, _VOLTAGE_RATE * _RAMP / size) if size else 1.0
        P_ref = np.clip(answer.P_ref, now.gfl.p_min, now.gfl.p_max) * (now.gfl.island != OFFLINE)
        return Controls(self.controls.u + share * move, P_ref)
