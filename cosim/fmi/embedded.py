"""An instance of one of the embedded compiler's FMUs, in this process.

FMPy loads and instantiates it. The frequent calls go to its functions with NumPy buffers, which
is some fifty times quicker than FMPy's lists.
"""

import ctypes
import weakref
from collections.abc import Callable
from copy import copy
from ctypes import c_double, c_int, c_size_t, c_void_p
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from fmpy import fmi2
from numpy.typing import ArrayLike, NDArray

from cosim.compiler.fmu import BuiltFmu
from cosim.compiler.signature import NO_SOLUTION, Kind, Signature
from cosim.errors import NoSolutionError, SimulationError

Floats = NDArray[np.float64]
References = NDArray[np.uint32]
Setter = Callable[[ArrayLike, Floats | None], None]

_TRANSFER = (c_void_p, c_size_t, c_void_p)
_SIGNATURES = {
    "fmi2GetReal": _TRANSFER,
    "fmi2SetReal": _TRANSFER,
    "fmi2SetBoolean": _TRANSFER,
    "fmi2SetRealInputDerivatives": (*_TRANSFER, c_void_p),
    "fmi2DoStep": (c_double, c_double, c_int),
    "fmi2ExitInitializationMode": (),
    "vppGetUnknowns": (c_void_p,),
    "vppSetUnknowns": (c_void_p,),
    "vppInitial": (c_void_p,),
    "vppEvaluate": (c_void_p,) * 5,
    "vppEvaluateComponent": (c_int, c_int, *(c_void_p,) * 5),
}


class Evaluation(NamedTuple):
    """M w' = f and the outputs y at one point, with the values of their Jacobians' entries."""

    f: Floats
    y: Floats
    df: Floats
    dy: Floats


class EmbeddedInstance:
    """Co-Simulation. It begins in initialisation mode; a failed call raises SimulationError."""

    def __init__(self, fmu: BuiltFmu, tolerance: float, start_time: float = 0.0) -> None:
        self.fmu, self.time = fmu, start_time
        self.kinds = fmu.arrays["kinds"]
        self.n_x = int(np.count_nonzero(self.kinds == Kind.DERIVATIVE))
        self.n_y = int(np.count_nonzero(self.kinds == Kind.OUTPUT))
        self.n_w = len(fmu.unknown_names)
        loaded, self._functions = _load(fmu)
        self.slave = copy(loaded)
        log = self._log = [SimulationError()]

        def remember(*arguments: Any) -> None:
            category, text = (part.decode(errors="replace") for part in arguments[-2:])
            kind = NoSolutionError if category == NO_SOLUTION else SimulationError
            log[0] = kind(text.replace("%%", "%").replace("##", "#"))

        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(remember)
        self.slave.instantiate(callbacks=callbacks)
        self._component = self.slave.component
        self.slave.setupExperiment(tolerance, start_time)
        self.slave.enterInitializationMode()

    def _call(self, name: str, *arguments: Any) -> None:
        if self._functions[name](self._component, *arguments):
            raise self._log[0]

    def start(self) -> None:
        """Leave initialisation mode."""
        self._call("fmi2ExitInitializationMode")

    def set(self, references: References, values: ArrayLike, slopes: Floats | None = None) -> None:
        """Set variables of one type. `slopes` are the inputs' derivatives from now on."""
        self.setter(references)(values, slopes)

    def setter(self, references: References) -> Setter:
        """`set` for variables that are set often, with its buffers made once."""
        if not (count := len(references)):
            return lambda values, slopes: None
        boolean = self.kinds[references[0]] == Kind.BOOLEAN_INPUT
        name = "fmi2SetBoolean" if boolean else "fmi2SetReal"
        buffer, orders = np.empty(count, np.intc if boolean else float), np.ones(count, np.intc)
        where, first, address = (a.ctypes.data_as(c_void_p) for a in (references, orders, buffer))

        def set_all(values: ArrayLike, slopes: Floats | None) -> None:
            buffer[:] = values
            self._call(name, where, count, address)
            if slopes is not None and not boolean:
                buffer[:] = slopes
                self._call("fmi2SetRealInputDerivatives", where, count, first, address)

        return set_all

    def get(self, references: References) -> Floats:
        return self.getter(references)()

    def getter(self, references: References) -> Callable[[], Floats]:
        """The same for `get`."""
        buffer = np.empty(count := len(references))
        where, address = (array.ctypes.data_as(c_void_p) for array in (references, buffer))

        def get_all() -> Floats:
            self._call("fmi2GetReal", where, count, address)
            return buffer.copy()

        return get_all

    def advance(self, time: float) -> None:
        if time > self.time:
            self._call("fmi2DoStep", self.time, time - self.time, True)
            self.time = time

    def record(self, times: Floats, references: References, rows: Floats) -> None:
        """Advance to each time in turn, and read the variables into its row."""
        if rows.shape != (len(times), len(references)) or rows.strides[1] != 8:
            raise ValueError("each time needs a contiguous row of doubles")
        step, get = self._functions["fmi2DoStep"], self._functions["fmi2GetReal"]
        component, where, count = self._component, references.ctypes.data, len(references)
        row, stride = rows.ctypes.data, rows.strides[0]
        for time in times.tolist():
            stuck = time > self.time and step(component, self.time, time - self.time, True)
            if stuck or get(component, where, count, row):
                raise self._log[0]
            self.time = max(time, self.time)
            row += stride

    def unknowns(self) -> Floats:
        """w: the states, then the algebraic unknowns."""
        w = np.empty(self.n_w)
        self._call("vppGetUnknowns", w.ctypes.data)
        return w

    def set_unknowns(self, w: Floats) -> None:
        buffer = _buffer(w, self.n_w, np.float64)
        self._call("vppSetUnknowns", buffer.ctypes.data)

    def initial(self, w: Floats) -> Floats:
        """w with the states that the classes' initial equations give there."""
        buffer = _buffer(w, self.n_w, np.float64)
        self._call("vppInitial", buffer.ctypes.data)
        return buffer

    def evaluate(self, w: Floats) -> Evaluation:
        """The system at any w, with the present inputs. Nothing is solved."""
        entries = (self.fmu.arrays[name].shape[1] for name in ("f_entries", "y_entries"))
        result = Evaluation(*map(np.empty, (self.n_w, self.n_y, *entries)))
        buffer = _buffer(w, self.n_w, np.float64)
        self._call("vppEvaluate", buffer.ctypes.data, *(part.ctypes.data for part in result))
        return result

    def evaluate_component(
        self, signature: Signature, kernel: int, instance: int, w: Floats
    ) -> Evaluation:
        """The same for one instance of a class alone, at its own unknowns."""
        lists = signature.unknown_names, signature.outputs, signature.f_entries, signature.y_entries
        result = Evaluation(*(np.empty(len(items)) for items in lists))
        buffers = _buffer(w, len(result.f), np.float64), *result
        self._call("vppEvaluateComponent", kernel, instance, *(b.ctypes.data for b in buffers))
        return result

    def factorise(
        self, starts: NDArray, rows: NDArray, values: Floats
    ) -> Callable[[Floats], Floats]:
        """b -> A^-1 b, for a matrix by the unknowns, in compressed columns.

        The solver's LU suits a network, whose solves take SuperLU ten times as long.
        """
        library = self.slave.dll
        arrays = starts.astype(np.intc), rows.astype(np.intc), values.astype(float)
        factorise = ctypes.CFUNCTYPE(*(c_void_p,) * 5)(("vppFactorise", library))
        if not (factors := factorise(self._component, *(a.ctypes.data for a in arrays))):
            raise SimulationError("its matrix is singular")
        solve_in_place, n_w = (
            ctypes.CFUNCTYPE(None, c_void_p, c_void_p)(("vppSolve", library)),
            self.n_w,
        )

        def solve(b: Floats) -> Floats:
            buffer = _buffer(b, n_w, np.float64)
            solve_in_place(factors, buffer.ctypes.data)
            return buffer

        weakref.finalize(
            solve, ctypes.CFUNCTYPE(None, c_void_p)(("vppFreeFactors", library)), factors
        )
        return solve

    def close(self) -> None:
        if self._component:
            component, self._component = self._component, None
            self.slave.fmi2FreeInstance(component)


@lru_cache(maxsize=16)
def _load(fmu: BuiltFmu) -> tuple[fmi2.FMU2Slave, dict[str, Any]]:
    """The FMU's library, which stays loaded: FMPy takes as long for that as a short run does."""
    slave = fmi2.FMU2Slave(
        guid=fmu.guid, modelIdentifier=fmu.name, unzipDirectory=str(fmu.runnable)
    )
    return slave, {
        name: ctypes.CFUNCTYPE(c_int, c_void_p, *types)((name, slave.dll))
        for name, types in _SIGNATURES.items()
    }


def _buffer(values: ArrayLike, count: int, kind: type) -> NDArray:
    buffer: NDArray = np.empty(count, kind)
    buffer[:] = values
    return buffer
