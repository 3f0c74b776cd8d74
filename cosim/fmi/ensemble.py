"""Stepping many instances in one native call, each through its own FMI functions."""

import ctypes
from collections.abc import Sequence
from ctypes import addressof, c_double, c_size_t, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.compiler import native
from cosim.fmi.description import CO_SIMULATION
from cosim.fmi.native import references
from cosim.fmi.runner import Runner

_FUNCTIONS = "GetFMUstate", "SetFMUstate", "SetReal", "SetRealInputDerivatives", "DoStep", "GetReal"


@cache
def driver() -> ctypes.CDLL:
    """ensemble.c, compiled on first use."""
    library = native.library(Path(__file__).with_suffix(".c"))
    library.save.argtypes = library.restore.argtypes = c_void_p, c_size_t
    library.step.argtypes = c_void_p, c_size_t, c_double, c_double, *(c_void_p,) * 4
    return library


def can_join(runner: Runner) -> bool:
    """Whether it runs in this process, and takes any step on trial with its inputs on slopes."""
    plan = runner.plan
    return (
        runner.in_process
        and (plan.about.version, plan.interface.kind, plan.step) == (2, CO_SIMULATION, None)
        and plan.interface.rollback
        and plan.interpolates
        and all(variable.type == "Real" for variable in plan.outputs)
    )


class Ensemble:
    """Runners at one `time`, which take no step of their own until `release`.

    It handles no trouble. A trial that meets any is taken back, for the runners to repeat it one
    by one: they shorten a discarded step, and report a failure with the FMU's name and log.
    """

    def __init__(self, runners: Sequence[Runner], time: float) -> None:
        self.time = self._trial_end = time
        self._driver, self._on_trial = driver(), False
        self._instances = [runner.lend() for runner in runners]
        self._ports = [(references(r.plan.inputs), references(r.plan.outputs)) for r in runners]
        words = [
            [
                *map(addressof, (instance.native.handle, instance.native.state, *ports)),
                *map(len, ports),
                *(ctypes.cast(instance.native.function(f), c_void_p).value for f in _FUNCTIONS),
            ]
            for instance, ports in zip(self._instances, self._ports, strict=True)
        ]
        self._words = np.array(words, np.uintp)
        self._members = self._words.ctypes.data, len(words)
        self.values = np.array([x for runner in runners for x in runner.read(runner.plan.inputs)])
        """Every runner's inputs at `time`, end to end. Change them and their `slopes` in place."""
        self.slopes, self._orders = np.zeros_like(self.values), np.ones_like(self.values, np.intc)
        self._outputs = np.zeros(sum(len(runner.plan.outputs) for runner in runners))
        buffers = self.values, self._orders, self.slopes, self._outputs
        self._buffers = [buffer.ctypes.data for buffer in buffers]

    def attempt(self, end: float) -> NDArray[np.float64] | None:
        """All outputs at `end`, which may be now, until the next trial. None after any trouble."""
        prepare = self._driver.restore if self._on_trial else self._driver.save
        if not prepare(*self._members):
            return None
        self._on_trial, self._trial_end = True, end
        sound = self._driver.step(*self._members, self.time, end - self.time, *self._buffers)
        return self._outputs if sound else None

    def accept(self) -> None:
        """Keep the last attempt."""
        self.values += self.slopes * (self._trial_end - self.time)
        self._on_trial, self.time = False, self._trial_end

    def release(self) -> None:
        """Take back an open trial, and leave the instances to their runners."""
        if self._on_trial:
            self._driver.restore(*self._members)
        for instance in self._instances:
            instance.time = self.time
