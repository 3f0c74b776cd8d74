"""The plant's linearisation at an operating point, from its FMU's own Jacobians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cosim.master.steady import OperatingPoint
from cosim.master.system import PlantSystem
from cosim.scenario.conditions import Field
from pycontrol.protocol import Floats, Ints
from pycontrol.sampled import LinearPlant


@dataclass(frozen=True)
class Part:
    """States that no others act on, seen through combinations of the inputs and the outputs.

    Turning all its angles alike changes nothing, so the others are taken relative to the first.
    """

    states: Ints
    angles: Ints
    inputs: Floats
    """v = inputs z."""
    outputs: Floats
    """The part's outputs are outputs y."""

    @cached_property
    def kept(self) -> Ints:
        return self.states[self.states != self.angles[0]]

    def relative(self, values: Floats) -> Floats:
        """The kept rows, of an array that has a row for each state of the whole plant."""
        rows = values[self.kept]
        rows[self._turning] -= values[self.angles[0]]
        return rows

    @cached_property
    def _turning(self) -> Ints:
        return np.searchsorted(self.kept, self.angles[1:])


@dataclass(frozen=True)
class SparseLinearisation:
    """M w' = f_w w + f_v v and y = y_w w + y_v v, where M is one for the first n_x unknowns."""

    n_x: int
    f_w: sparse.csc_array
    f_v: sparse.csc_array
    y_w: sparse.csc_array
    y_v: sparse.csc_array

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Dense A, B, C and D, with the algebraic unknowns eliminated."""
        n = self.n_x
        top, bottom = self._eliminated(np.arange(n), np.eye(self.f_v.shape[1]))
        return top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:]

    def plant(self, part: Part) -> tuple[LinearPlant, Floats | None]:
        """The part's state space without its common angle."""
        n = len(part.kept)
        top, bottom = self._eliminated(part.kept, part.inputs)
        top, bottom = part.relative(top), part.outputs @ bottom
        return LinearPlant(top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:]), None

    @cached_property
    def _algebraic(self) -> SuperLU:
        return splu(self.f_w[self.n_x :, self.n_x :])

    def _eliminated(self, states: Ints, inputs: Floats) -> tuple[Floats, Floats]:
        """x' and y for a unit step of each of these states, then for each column of inputs."""
        n = self.n_x
        f = np.hstack([self.f_w[:, states].toarray(), self.f_v @ inputs])
        y = np.hstack([self.y_w[:, states].toarray(), self.y_v @ inputs])
        if n < len(f):
            acting = np.flatnonzero(f[n:].any(axis=0))
            algebraic = self._algebraic.solve(f[n:, acting])
            f[:n, acting] -= self.f_w[:n, n:] @ algebraic
            y[:, acting] -= self.y_w[:, n:] @ algebraic
        return f[:n], y


def linearise(
    system: PlantSystem, point: OperatingPoint, inputs: list[Field], outputs: list[Field]
) -> SparseLinearisation:
    """The system as `steady_state` left it. v and y hold each field for its whole table in turn."""
    instance, arrays = system.instance, system.model.fmu.arrays
    values = instance.evaluate(point.w)
    n_w, width = instance.n_w, system.n_columns
    df = sparse.csc_array((values.df, tuple(arrays["f_entries"])), (n_w, width))
    dy = sparse.csr_array((values.dy, tuple(arrays["y_entries"])), (instance.n_y, width))
    columns = np.concatenate([system.input_columns(*field) for field in inputs])
    dy = dy[np.concatenate([system.output_rows(*field) for field in outputs])].tocsc()
    return SparseLinearisation(
        instance.n_x, df[:, :n_w], df[:, columns], dy[:, :n_w], dy[:, columns]
    )
