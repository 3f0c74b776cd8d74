"""The paper's plant: one grid-forming unit at each bus of a lossless network, with Vnom = 1."""

from dataclasses import dataclass

import numpy as np

from pycontrol.protocol import Floats


@dataclass(frozen=True)
class Model:
    B: Floats
    """B_ik = -1 / x between two buses, and B_ii = B_sh,i + sum_k B_ik."""
    r_omega: Floats
    r_v: Floats
    tau_p: Floats
    tau_q: Floats
    beta_v: Floats
    beta_q: Floats

    @property
    def n(self) -> int:
        return len(self.B)

    @property
    def reactive(self) -> Floats:
        """The matrix with which Q = diag(V) reactive V: -B_ii on the diagonal, and B_ik off it."""
        return self.B - 2 * np.diag(np.diag(self.B))

    def Q(self, V: Floats) -> Floats:
        """Q_i = -B_ii V_i^2 + sum_k B_ik V_i V_k."""
        return V * (self.reactive @ V)

    def laplacian(self, V: Floats) -> Floats:
        """L, with which the lines carry P = L delta: L_ik = B_ik V_i V_k, and rows of sum zero."""
        L = (self.B - np.diag(np.diag(self.B))) * np.outer(V, V)
        return L - np.diag(L.sum(axis=1))
