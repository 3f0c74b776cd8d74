"""What the two interfaces share: initialisation, and steps that can be taken back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from ctypes import c_double
from itertools import accumulate

import numpy as np

from cosim.fmi.channel import Channel
from cosim.fmi.native import Native, references
from cosim.fmi.plan import CommunicationStep, Started
from cosim.fmi.variables import Settings, Variable


class Instance(ABC):
    """A running FMU.

    `advance` steps for good. `attempt` steps on trial: unless `accept` follows, whatever is called
    next starts again from where the attempt did.
    """

    def __init__(self, native: Native) -> None:
        self.native = native
        self.plan = native.plan
        self.time = self.plan.start_time
        self.warnings: list[str] = []
        self._inputs = Channel(native, self.plan.inputs, self.plan.parameters)
        self._outputs = Channel(native, self.plan.outputs)
        self._last_read = self.plan.outputs, self._outputs
        self._initialised = False
        self._saved_time: float | None = None
        self._on_trial = False

    def start(self, inputs: Sequence[float]) -> Started:
        """Set the parameters and the first inputs, and initialise."""
        settings = self.plan.parameters
        if structural := [s for s in settings if s[0].causality == "structuralParameter"]:
            self.native.call("EnterConfigurationMode")
            self._assign(structural)
            self.native.call("ExitConfigurationMode")
        self._assign(
            [s for s in settings if s[0].causality not in ("structuralParameter", "input")]
        )
        self.native.enter_initialisation()
        self._assign([s for s in settings if s[0].causality == "input"])
        self._inputs.set(inputs)
        self.native.call("ExitInitializationMode")
        self._initialised = True
        reversible, interpolates = self._begin(inputs)
        return Started(self._outputs.get(), reversible, interpolates)

    def _assign(self, settings: Settings) -> None:
        variables = [variable for variable, _ in settings]
        Channel(self.native, variables, self.plan.parameters).set([v for _, v in settings])

    def advance(self, steps: Sequence[CommunicationStep]) -> list[float]:
        """Take the steps, and give the outputs at the end of the last."""
        self._take_back()
        self._run(steps, on_trial=False)
        self._saved_time = None
        return self._outputs.get()

    def attempt(self, steps: Sequence[CommunicationStep]) -> list[float] | None:
        """Take the steps on trial. None means that these ones cannot be tried, or failed."""
        self._take_back()
        self._checkpoint()
        self._on_trial = True
        return self._outputs.get() if self._run(steps, on_trial=True) else None

    def accept(self) -> None:
        """Keep the last attempt."""
        self._on_trial, self._saved_time = False, None

    def lend(self) -> "Instance":
        """Itself with no trial open, for a caller that steps it and then sets its `time`."""
        self._take_back()
        self._saved_time = None
        return self

    def assign(self, settings: Settings) -> None:
        """Change tunable parameters, or inputs that are not among the plan's."""
        self._take_back()
        self._saved_time = None
        self._assign(settings)

    def evaluate(self, inputs: Sequence[float]) -> list[float]:
        """The outputs for new inputs, with no step. Co-Simulation FMUs need not support this."""
        self._take_back()
        self._saved_time = None
        self._apply(inputs)
        return self._outputs.get()

    def read(self, variables: Sequence[Variable]) -> list[float]:
        """The values of further variables. Passing the same sequence again is quick."""
        self._take_back()
        if variables is not self._last_read[0]:
            self._last_read = variables, Channel(self.native, variables)
        return self._last_read[1].get()

    def jacobian(
        self, outputs: Sequence[Variable], inputs: Sequence[Variable]
    ) -> list[list[float]]:
        """d outputs / d inputs at constant states, as one list for each input."""
        self._take_back()
        native = self.native
        *offsets, size = accumulate((variable.size for variable in outputs), initial=0)
        unknowns, result, columns = references(outputs), (c_double * size)(), []
        places = np.array([at + v.index for at, v in zip(offsets, outputs, strict=True)], int)
        for variable in inputs:
            seed = (c_double * variable.size)()
            seed[variable.index] = 1.0
            arguments = references([variable]), 1, *native.array(seed), *native.array(result)
            native.call("GetDirectionalDerivative", unknowns, len(unknowns), *arguments)
            columns.append(np.asarray(result)[places].tolist())
        return columns

    def close(self) -> None:
        self.native.free(self._initialised)

    def _checkpoint(self) -> None:
        if self._saved_time is None:
            self._save()
            self._saved_time = self.time

    def _take_back(self) -> None:
        if self._on_trial:
            self._rewind()
            self._on_trial = False

    def _rewind(self) -> None:
        assert self._saved_time is not None
        self.time = self._saved_time
        self._restore()

    def _save(self) -> None:
        self.native.save()

    def _restore(self) -> None:
        self.native.restore()

    def _apply(self, inputs: Sequence[float]) -> None:
        self._inputs.set(inputs)

    @abstractmethod
    def _begin(self, inputs: Sequence[float]) -> tuple[bool, bool]:
        """Get ready for the first step: (can steps be taken back, do inputs follow slopes)."""

    @abstractmethod
    def _run(self, steps: Sequence[CommunicationStep], *, on_trial: bool) -> bool:
        """Take the steps. False if a trial had to stop short."""
