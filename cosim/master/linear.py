"""The plant's linearisation at an operating point, from its FMU's own Jacobians."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.master.steady import OperatingPoint
from cosim.master.system import PlantSystem
from cosim.scenario.conditions import Field
from pycontrol.protocol import Floats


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
        kept = sparse.hstack([self.f_w[:, :n], self.f_v], format="csr")
        top = kept[:n].toarray()
        bottom = sparse.hstack([self.y_w[:, :n], self.y_v]).toarray()
        if n < self.f_w.shape[0]:
            algebraic = splu(self.f_w[n:, n:]).solve(-kept[n:].toarray())
            top += self.f_w[:n, n:] @ algebraic
            bottom += self.y_w[:, n:] @ algebraic
        return top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:]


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
