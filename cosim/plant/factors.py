"""Sparse LU factors of a network's matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow, structural_rank
from scipy.sparse.linalg import splu

from pycontrol.protocol import Floats, Ints

_MOST_MATCHED = 1000  # unknowns; beyond that, SciPy's matching can take minutes on a network
_MOST_BORDER = 64  # unknowns that may go last in any order, as their block is then dense
# The pattern is nearly symmetric and very sparse. These settings quarter SuperLU's fill.
_SETTINGS = {"diag_pivot_thresh": 0.01, "panel_size": 1, "relax": 1}


class Factors:
    """`order` is the FMU's order of elimination, which takes longer to find than the factors do.

    The matrix may have a border of further unknowns. A singular one raises RuntimeError.
    """

    def __init__(self, matrix: sparse.csc_array, order: Ints) -> None:
        size = matrix.shape[0]
        # Active limits can make the pattern itself singular, on which SuperLU may crash.
        if _structural_rank(matrix) < size:
            raise RuntimeError("the matrix is structurally singular")
        # SuperLU pivots by size, and on the filters' large rows it fills in twentyfold. The border
        # keeps its scale, and powers of two round nothing.
        largest = np.zeros(size)
        np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
        self._scale = np.ldexp(1.0, -np.frexp(largest)[1].clip(-500, 500))
        self._scale[len(order) :] = 1.0
        known = size - len(order) <= _MOST_BORDER
        order = np.append(order, np.arange(len(order), size)) if known else np.arange(size)
        self._order, self._rank = order, np.argsort(order)
        ordered = matrix[:, order]
        ordered.data *= self._scale[ordered.indices]
        ordered.indices = self._rank[ordered.indices].astype(ordered.indices.dtype)
        ordered.has_sorted_indices = ordered.has_canonical_format = False
        self._factors = splu(ordered, "NATURAL" if known else "MMD_AT_PLUS_A", **_SETTINGS)

    def solve(self, sides: Floats, trans: str = "N") -> Floats:
        scale = self._scale.reshape(-1, *[1] * (sides.ndim - 1))
        if trans == "N":
            return self._factors.solve((scale * sides)[self._order])[self._rank]
        return scale * self._factors.solve(sides[self._order], trans)[self._rank]


def _structural_rank(matrix: sparse.csc_array) -> int:
    """That of a large one is the flow from a source through its columns and rows to a sink."""
    if (n := matrix.shape[0]) <= _MOST_MATCHED:
        return structural_rank(matrix.T)
    source, sink, count = 2 * n, 2 * n + 1, matrix.nnz
    starts = np.concatenate([matrix.indptr, count + np.arange(1, n + 1), [count + 2 * n] * 2])
    heads = np.concatenate([matrix.indices + n, np.full(n, sink), np.arange(n)])
    parts = np.ones(len(heads), np.int32), heads.astype(np.int32), starts.astype(np.int32)
    return maximum_flow(sparse.csr_array(parts, (sink + 1,) * 2), source, sink).flow_value
