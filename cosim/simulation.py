"""A run that the caller steps, and `simulate`, which steps one to its end."""

import math
import sys
import warnings
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from copy import deepcopy
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from cosim.errors import InputError, SimulationError
from cosim.master.loop import Progress
from cosim.master.pacing import Pacer, is_number
from cosim.master.settings import Settings, needs_another_build
from cosim.process import sigterm_as_interrupt
from cosim.results import Result, parquet
from cosim.run import Run
from cosim.scenario import Scenario, load
from cosim.scenario.timeline import Change, instant
from pycontrol import DistributedController, ExactController
from pycontrol.protocol import Controller, Floats, Measurements, Targets

__all__ = ["RunWarning", "Simulation", "simulate"]

_T = TypeVar("_T")


class RunWarning(UserWarning):
    """A design is unstable, a run goes far past a profile's rows, or a run did not end "ok"."""


def simulate(
    scenario: Scenario | str | Path,
    *,
    controller: Controller | None = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress | None = None,
    warn: Callable[[str], None] | None = None,
    pace: float | None = None,
) -> Result:
    """Run a scenario from the closed loop's equilibrium.

    A run that fails or diverges does not raise: its result keeps the rows so far, and
    `summary["status"]` and `summary["message"]` say what happened.

    Args:
        scenario: A `Scenario`, a path or an example's name.
        controller: A `pycontrol.Controller` that replaces the scenario's law.
        out: A folder to which the rows stream, so that memory stays flat. It then holds the
            result's files.
        report: With `out`, whether to write report.html.
        progress: Called with the simulated time.
        warn: Called with each warning from before the run. No RunWarning is then issued.
        pace: Holds the run to this multiple of the wall clock's speed.

    Raises:
        InputError: The input is bad.
        KeyboardInterrupt: Ctrl-C or SIGTERM came. `out` keeps the rows so far.

    Warns:
        RunWarning: Before the run if the design is unstable, and after one that is not "ok".
    """
    options = {"out": out, "report": report, "progress": progress, "warn": warn, "pace": pace}
    with _Unattended(scenario, controller=controller, **options) as simulation:  # type: ignore[arg-type]
        with suppress(SimulationError):  # the result says why
            simulation.advance()
        return simulation.result()


class Simulation:
    """A run that waits at the closed loop's equilibrium until it is advanced.

    Use it in a `with` block, or call `close`.

    Args:
        scenario: A `Scenario`, a path or an example's name.
        controller: A `pycontrol.Controller` that replaces the scenario's law.
        out: A folder to which the rows stream, so that memory stays flat. It then holds the
            result's files.
        report: With `out`, whether to write report.html.
        progress: Called with the simulated time.
        warn: Called with each warning from before the run. No RunWarning is then issued.
        pace: Holds the run to this multiple of the wall clock's speed.
    """

    _SETTABLE = True
    _result: Result | None

    def __init__(
        self,
        scenario: Scenario | str | Path,
        *,
        controller: Controller | None = None,
        out: str | Path | None = None,
        report: bool = True,
        progress: Progress | None = None,
        warn: Callable[[str], None] | None = None,
        pace: float | None = None,
    ) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        if out and scenario.simulation.output_format == "parquet":
            parquet.require(f"{scenario.name}: simulation.output_format")
        self._pacer = None if pace is None else Pacer(pace)
        self._out, self._report = Path(out) if out else None, report
        self._progress, self._warn, self._exits = progress, warn, ExitStack()
        papers = type(controller) in (DistributedController, ExactController)
        self._known = controller is None or (papers and not scenario.control.rival)
        self._controller = _Remembered(controller) if controller and self._SETTABLE else controller
        run = Run(scenario, self._known)
        self._settings, self._stop = Settings(run.scenario), scenario.simulation.stop
        self._running, self._result = False, None
        self._last: Floats | None = None
        for message in run.warnings:
            self._tell(message)
        if out:
            self._exits.enter_context(sigterm_as_interrupt())
        try:
            self._open(run)
        except BaseException as error:
            self._exits.close()
            if not (self._result and isinstance(error, SimulationError)):
                raise  # else `result` says why, and `advance` raises it

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self.running:
            self._end(error if self.time < self._stop else None, sound=True)

    def close(self) -> None:
        """End the run where it is, write its files, and free its FMUs. `result` still works."""
        self.__exit__(None, None, None)

    @property
    def running(self) -> bool:
        """False once the run has failed or been closed."""
        return self._running

    @property
    def time(self) -> float:
        """The simulated time, in seconds."""
        return self._run.master.time

    @property
    def signals(self) -> dict[str, float]:
        """Every column now, recorded or not, after this instant's events and all that was set."""
        row = self._last
        if row is None:
            row = self._guarded(self._run.master.read)
        return {"time": self.time, **dict(zip(self._run.columns.names, row.tolist(), strict=False))}

    def advance(self, time: float | None = None) -> None:
        """Run to a time.

        Args:
            time: The time to reach, in seconds, which need not be a row's. By default it is
                `simulation.stop`.

        Raises:
            InputError: The time is in the past or beyond the stop. The run stays usable.
            SimulationError: The run failed or ran away. `result` has the rows so far.
        """
        time = self._stop if time is None else time
        if not is_number(time) or math.isnan(time):
            raise InputError(f"advance takes a time in seconds, not {time!r}.")
        if time < self.time - instant(self.time):
            raise InputError(
                f"advance({time:g}) is in the past, as the run is at t = {self.time:g} s. It takes "
                "the time to reach, not a step."
            )
        if time > self._stop + instant(self._stop):
            raise InputError(
                f"advance({time:g}) is beyond the end. Raise simulation.stop, which is "
                f"{self._stop:g} s."
            )
        self._guarded(self._advance, min(float(time), self._stop))

    def _advance(self, time: float) -> None:
        master, pacer = self._run.master, self._pacer
        if pacer is None:
            return master.advance(time, self._progress)
        pacer.start()
        while master.time < time - instant(time):
            master.advance(min(master.next_step(), time), self._progress)
            pacer.wait(master.time)
        return None

    def set(self, key: str, value: Any) -> None:
        """Set a key from now on, as an event would.

        If the FMUs have no input for the key, they are built anew and the run so far is repeated.

        Args:
            key: A key that an event can set, such as "g1.v_set".
            value: Its new number, or True or False.

        Raises:
            InputError: An event could not have this key or value. Nothing is set.
        """
        self._guarded(lambda: None)
        target, event = self._settings.checked(key, value, self.time)
        if needs_another_build(self._run.build, target, event):
            run = Run(self._settings.scenario(event), self._known)
            self._settings.add(target, event)
            self._running = False
            self._free()
            self._open(run)
            self._guarded(run.master.advance, event.time)
        else:
            self._guarded(self._run.master.change, Change(event.time, target, float(event.value)))
            self._settings.add(target, event)
            self._run.watch.add_event(event.time)

    def result(self) -> Result:
        """The run up to now. Its scenario has what was set and stops now, so it repeats the run.

        At `simulation.stop` this also closes the run.
        """
        if self.running and self.time < self._stop - instant(self._stop):
            with suppress(SimulationError):  # which ends the run
                row = self._guarded(self._last_row)
                self._guarded(self._run.master.check, row)
                return self._made(row, None, final=False)
        self.close()
        if self._result is None:
            raise SimulationError("The run has no result, as an earlier error left it unfinished.")
        return self._result

    def _open(self, run: Run) -> None:
        if isinstance(self._controller, _Remembered):
            self._controller.rewind()
        run.open(self._controller, self._out, self._SETTABLE)
        self._run, self._running = run, True
        self._free = weakref.finalize(self, run.close)  # also if the caller forgets to close
        self._guarded(run.master.start)

    def _guarded(self, action: Callable[..., _T], *arguments: Any) -> _T:
        """Whatever goes wrong in the master ends the run."""
        if not self._running:
            why = self._result.summary["message"] if self._result else ""
            raise SimulationError(why or f"The run was closed at t = {self.time:g} s.")
        try:
            return action(*arguments)
        except BaseException as error:
            result = self._end(error, sound=False)
            if isinstance(error, SimulationError):
                raise SimulationError(result.summary["message"]) from error
            raise

    def _last_row(self) -> Floats:
        self._run.master.pause()
        return self._run.master.read()

    def _end(self, error: BaseException | None, *, sound: bool) -> Result:
        """A plant that is still `sound` gives a last row, and the error is then the caller's."""
        self._running = False
        with self._exits:
            self._exits.callback(self._free)
            error = KeyboardInterrupt() if sound and error else error
            try:
                if sound:
                    row = self._last_row()
                    self._last = row if all(map(math.isfinite, row)) else None
                    self._run.master.check(row)
            except SimulationError as failure:
                error = failure
            result = self._result = self._made(self._last, error, final=True)
        if self._out:
            result.save(self._out, report=self._report)
        if result.summary["status"] not in ("ok", "interrupted") and not self._warn:
            self._tell(result.summary["message"])
        return result

    def _made(self, last: Floats | None, error: BaseException | None, *, final: bool) -> Result:
        scenario = self._settings.scenario()
        if not error and 0 < self.time < self._stop - instant(self._stop):
            run = scenario.simulation.model_copy(update={"stop": self.time})
            scenario = scenario.model_copy(update={"simulation": run})
        result = self._run.result(scenario, last, error, final=final)
        if self._pacer:
            result.summary["pacing"] = self._pacer.summary()
            result.summary["warnings"] += self._pacer.warnings()
        return result

    def _tell(self, message: str) -> None:
        if self._warn:
            self._warn(message)
        else:
            warnings.warn(message, RunWarning, stacklevel=_callers_level())


class _Unattended(Simulation):
    """Nothing is set in it, so it need not remember its controller's answers or unrecorded rows."""

    _SETTABLE = False


class _Remembered:
    """A user's controller is asked once for each sample, also if the run has to be repeated."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._next = controller, 0
        self._answers: list[Targets] = []

    def rewind(self) -> None:
        self._next = 0

    def update(self, measurements: Measurements) -> Targets:
        if self._next == len(self._answers):
            self._answers.append(deepcopy(self._controller.update(measurements)))
        self._next += 1
        return self._answers[self._next - 1]


def _callers_level() -> int:
    """The `stacklevel` at which a warning names the first line outside this file."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame, level = frame.f_back, level + 1
    return level
