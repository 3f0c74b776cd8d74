"""The C functions of FMI 2 and 3 behind one set of names. FMPy supplies their prototypes."""

import ctypes
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from cosim.fmi.description import CO_SIMULATION
from cosim.fmi.errors import Discarded, FmuError, LogEntry
from cosim.fmi.plan import Plan
from cosim.fmi.variables import Variable

WARNING, DISCARD = 1, 2
STATUS = ("ok", "warning", "discard", "error", "fatal", "pending")
Log = Callable[[LogEntry], None]


class _Library:
    """A library's functions, prefixed or not, with the prototypes that a class of FMPy gives them.

    One that is missing fails only if it is called.
    """

    def __init__(self, wrapper: type, file: Path, identifier: str) -> None:
        try:
            self._library, self._identifier = ctypes.CDLL(str(file)), identifier
        except OSError as error:
            raise FmuError(f"its binary does not load on this machine ({error})") from error
        # The class's constructor would insist on every optional function, and change directory.
        loader: Any = object.__new__(wrapper)
        loader.dll, loader._functions = self, {}
        loader._loadFunctions()

    def __getattr__(self, name: str) -> Any:
        def missing(*_: Any) -> None:
            raise FmuError(f"its binary lacks the function {name}")

        prefixed = getattr(self._library, f"{self._identifier}_{name}", missing)
        function = getattr(self._library, name, prefixed)
        setattr(self, name, function)
        return function


_load = cache(_Library)


def references(variables: Sequence[Variable]) -> Any:
    return (c_uint * len(variables))(*(variable.reference for variable in variables))


def log_entry(status: int, category: bytes | None, message: bytes | None) -> LogEntry:
    texts = ((text or b"").decode(errors="replace").strip() for text in (category, message))
    return LogEntry(STATUS[status] if status in range(len(STATUS)) else str(status), *texts)


def refuse_to_end(terminate: object) -> None:
    if terminate:
        raise FmuError("it asked to end the simulation")


class Native(ABC):
    """One instance of an FMU."""

    prefix: ClassVar[str]
    state_name: ClassVar[str]
    derivatives_name: ClassVar[str]
    wrappers: ClassVar[tuple[type, type]]
    """FMPy's classes for Model Exchange and for Co-Simulation."""
    types: ClassVar[dict[str, tuple[str, Any]]]
    """For each type of variable, the ending of its get and set functions, and its C type."""

    def __init__(self, plan: Plan, log: Log, *, in_worker: bool) -> None:
        self.plan, self.log, self.in_worker = plan, log, in_worker
        self.own_solver = plan.interface.kind == CO_SIMULATION
        self.failed = False
        self.state = c_void_p()
        name = plan.interface.identifier
        self.c = _load(self.wrappers[self.own_solver], plan.library, name)
        # Some FMUs keep the pointers to these texts.
        self._texts = name.encode(), plan.about.token.encode(), self._resources()
        self.handle = c_void_p(self._instantiate(*self._texts))
        if not self.handle:
            raise FmuError("it could not be instantiated")

    def check(self, status: int, name: str) -> None:
        if status == DISCARD:
            raise Discarded(f"{self.prefix}{name} returned discard")
        if status not in (0, WARNING):
            self.failed = True
            label = STATUS[status] if status in range(len(STATUS)) else f"the status {status}"
            raise FmuError(f"{self.prefix}{name} returned {label}")

    def function(self, name: str) -> Any:
        return getattr(self.c, self.prefix + name)

    def call(self, name: str, *arguments: Any) -> None:
        if status := getattr(self.c, self.prefix + name)(self.handle, *arguments):
            self.check(status, name)

    def log_less(self) -> None:
        """Keep only the categories of trouble."""
        trouble = re.compile("error|fatal|discard|warning", re.IGNORECASE)
        names = [name.encode() for name in self.plan.about.log_categories if trouble.search(name)]
        with suppress(FmuError):  # the function may be missing
            self.function("SetDebugLogging")(self.handle, False, 0, None)
            if names:
                array = (c_char_p * len(names))(*names)
                self.function("SetDebugLogging")(self.handle, True, len(names), array)

    def save(self) -> None:
        """Keep the FMU's state. The old one is freed first, as not every FMU can overwrite it."""
        self._free_state()
        self.call(f"Get{self.state_name}", byref(self.state))

    def restore(self) -> None:
        self.call(f"Set{self.state_name}", self.state)

    def _free_state(self) -> None:
        if self.state:
            self.call(f"Free{self.state_name}", byref(self.state))
            self.state.value = None

    def free(self, initialised: bool) -> None:
        if not self.failed:
            self._free_state()
            if initialised:
                self.function("Terminate")(self.handle)
        self.function("FreeInstance")(self.handle)
        self.handle.value = None  # an ensemble may still point here

    def completed_step(self) -> bool:
        """Tell the FMU of an accepted integrator step, and say whether it wants an event there."""
        event, terminate = (self.types["Boolean"][1]() for _ in range(2))
        final = not self.plan.interface.rollback
        self.call("CompletedIntegratorStep", final, byref(event), byref(terminate))
        refuse_to_end(terminate)
        return bool(event)

    def array(self, values: Any) -> tuple[Any, ...]:
        """An array of values as arguments. FMI 3 follows it with its length."""
        return (values,) if self.plan.about.version == 2 else (values, len(values))

    @abstractmethod
    def _resources(self) -> bytes: ...

    @abstractmethod
    def _instantiate(self, *texts: bytes) -> int | None: ...

    @abstractmethod
    def enter_initialisation(self) -> None: ...

    @abstractmethod
    def set_slopes(self, time: float, values: Sequence[float], slopes: Sequence[float]) -> None:
        """Let the inputs follow straight lines through the next step."""

    @abstractmethod
    def do_step(self, time: float, size: float, final: bool) -> tuple[float | None, bool]:
        """Step. Gives the time reached (None for the whole step), and whether it was discarded."""

    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """The numbers of continuous states and of event indicators."""

    @abstractmethod
    def update(self) -> tuple[bool, float]:
        """One round of an event iteration: (is another needed, the next time event)."""
