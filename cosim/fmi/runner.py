"""The one interface to a running FMU, whatever its version and interface and wherever it runs."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from cosim.fmi.description import Interface
from cosim.fmi.errors import FmuError, LogEntry
from cosim.fmi.host import Host, Worker
from cosim.fmi.package import Fmu
from cosim.fmi.plan import CommunicationStep, Plan, Started
from cosim.fmi.variables import Settings, Variable
from cosim.messages import printable


class Runner(AbstractContextManager["Runner"]):
    """An instance of an FMU. The methods are those of `instance.Instance`.

    With a `timeout`, it runs in a worker process of its own, and a call may take that many seconds
    without advancing its time. With None it runs in this process, which suits only FMUs that are
    known to be sound. Any failure closes it and raises an FmuError that starts with `label` and
    quotes the FMU's log. `settings` are the optional fields of `Plan`.
    """

    def __init__(
        self,
        fmu: Fmu,
        interface: Interface,
        *,
        label: str,
        timeout: float | None = 30.0,
        **settings: Any,
    ) -> None:
        self.plan = Plan(
            about=replace(fmu.description, variables={}),  # they may be many, and slow to send
            interface=interface,
            library=fmu.library(interface),
            resources=fmu.folder / "resources",
            **settings,
        )
        self.label, self.in_process = label, timeout is None
        self.warnings: list[str] = []
        self._accepted = False
        self._closed = False
        self._host = Host() if timeout is None else Worker(self.plan, timeout)

    def start(self, inputs: Sequence[float]) -> Started:
        self._request("instantiate", self.plan)
        return self._request("start", inputs)

    def advance(self, steps: Sequence[CommunicationStep]) -> list[float]:
        return self._finite(self._request("advance", steps))

    def attempt(self, steps: Sequence[CommunicationStep]) -> list[float] | None:
        outputs = self._request("attempt", steps)
        return outputs and self._finite(outputs)

    def accept(self) -> None:
        """Keep the last attempt. The news travels with the next request."""
        self._accepted = True

    def lend(self) -> Any:
        """The instance itself, which must be `in_process`."""
        return self._request("lend")

    def assign(self, settings: Settings) -> None:
        self._request("assign", settings)

    def evaluate(self, inputs: Sequence[float]) -> list[float]:
        return self._finite(self._request("evaluate", inputs))

    def read(self, variables: Sequence[Variable]) -> list[float]:
        return self._request("read", variables)

    def jacobian(
        self, outputs: Sequence[Variable], inputs: Sequence[Variable]
    ) -> list[list[float]]:
        return self._request("jacobian", outputs, inputs)

    def close(self) -> None:
        self._closed = True
        self._host.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _request(self, method: str, *arguments: Any) -> Any:
        if self._closed:
            raise FmuError(f"{self.label} is closed.")
        accepted, self._accepted = self._accepted, False
        try:
            result, self.warnings = self._host.request(accepted, method, arguments)
        except FmuError as error:
            raise self._failure(error.cause, type(error)) from None
        return result

    def _finite(self, outputs: list[float]) -> list[float]:
        if not math.isfinite(sum(outputs)):  # one test for all, as this runs at every step
            for variable, value in zip(self.plan.outputs, outputs, strict=True):
                if not math.isfinite(value):
                    raise self._failure(f"its output {variable.name!r} is {value}")
        return outputs

    def _failure(self, cause: str, kind: type[FmuError] = FmuError) -> FmuError:
        self.close()
        log = (LogEntry(*map(printable, entry)) for entry in self._host.log())
        return kind(cause, self.label, list(dict.fromkeys(log)))
