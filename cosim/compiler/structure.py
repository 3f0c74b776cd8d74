"""Graph questions about a linked system: is it solvable, in what order, what depends on what."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from cosim.compiler.layout import Indices, Layout
from cosim.errors import ModelicaError


def _pattern(pairs: Indices, shape: tuple[int, int]) -> sparse.csr_array:
    inside = pairs[1] < shape[1]
    return sparse.csr_array((np.ones(inside.sum()), tuple(pairs[:, inside])), shape=shape)


def match_equations(name: str, layout: Layout) -> Indices:
    """For each algebraic unknown, the algebraic equation that determines it."""
    n_x, n_w = layout.n_x, layout.n_w
    if n_x == n_w:
        return np.zeros(0, np.int32)
    block = _pattern(layout.entries(False), (n_w, n_w))[n_x:, n_x:]
    rows = csgraph.maximum_bipartite_matching(block, perm_type="row")
    if (rows < 0).any():
        names = ", ".join(layout.unknown_names[n_x + k] for k in np.flatnonzero(rows < 0)[:5])
        raise ModelicaError(
            f"{name} is structurally singular: no equation determines {names}. Look for a missing "
            "equation, or for a constraint between states, which needs index reduction and so "
            'simulation.compiler = "openmodelica".'
        )
    return rows


def elimination_order(layout: Layout) -> Indices:
    """A minimum-degree order of the unknowns, which keeps the LU factors sparse."""
    n = layout.n_w
    if n == 0:
        return np.zeros(0, np.int32)
    pattern = _pattern(layout.entries(False), (n, n))
    symmetric = pattern + pattern.T
    dominant = symmetric + sparse.diags_array(symmetric.sum(axis=1) + 1)
    factors = splu(dominant.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.argsort(factors.perm_c).astype(np.int32)


def dependencies(layout: Layout, matched_rows: Indices) -> tuple[list[int], list[int]]:
    """For each derivative and each output, the states and inputs that it depends on.

    Each answer is a set of columns, as the bits of an integer.
    """
    n_x, n_w = layout.n_x, layout.n_w
    width = n_w + layout.n_known
    f_reads = _pattern(layout.reads(False), (n_w, width))
    y_reads = _pattern(layout.reads(True), (layout.n_y, width))
    defining = f_reads[n_x + matched_rows]
    loop_of = np.zeros(0, int)
    if n_w > n_x:
        _, loop_of = csgraph.connected_components(defining[:, n_x:n_w], connection="strong")

    def split(matrix: sparse.csr_array, row: int) -> tuple[int, set[int]]:
        """The row's own states and inputs, and the algebraic loops that it reads."""
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist()
        direct = sum(1 << k for k in columns if not n_x <= k < n_w)
        return direct, {int(loop_of[k - n_x]) for k in columns if n_x <= k < n_w}

    reached: dict[int, int] = {}
    upstream: dict[int, set[int]] = {}
    for unknown, loop in enumerate(loop_of.tolist()):
        direct, loops = split(defining, unknown)
        reached[loop] = reached.get(loop, 0) | direct
        upstream.setdefault(loop, set()).update(loops - {loop})

    def total(direct: int, loops: set[int]) -> int:
        for loop in loops:
            direct |= reached[loop]
        return direct

    for loop in TopologicalSorter(upstream).static_order():
        reached[loop] = total(reached[loop], upstream[loop])
    return (
        [total(*split(f_reads, row)) for row in range(n_x)],
        [total(*split(y_reads, row)) for row in range(layout.n_y)],
    )
