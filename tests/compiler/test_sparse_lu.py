import ctypes
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from cosim.compiler import toolchain


@pytest.fixture(scope="module")
def solve_all(tmp_path_factory):
    library = tmp_path_factory.mktemp("lu") / f"lu{toolchain.LIBRARY_SUFFIX}"
    include = [Path(toolchain.__file__).parent / "runtime", toolchain.fmi_headers()]
    toolchain.compile_shared([Path(__file__).with_name("lu_harness.c")], library, include=include)
    return ctypes.CDLL(str(library)).solve_all


@pytest.mark.parametrize("seed", range(20))
def test_changing_matrices_without_a_diagonal_are_solved_stably(solve_all, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 80))
    mask = np.eye(n, dtype=bool)[rng.permutation(n)] | (rng.random((n, n)) < 3 / n)
    pattern = sparse.csc_array(mask)
    values = rng.normal(size=(6, pattern.nnz)) * 10.0 ** rng.uniform(-4, 4, n)[pattern.indices]
    values[1] = values[0] * rng.uniform(0.99, 1.01, pattern.nnz)
    values[2, : pattern.indptr[1]] = 0
    values[4, rng.integers(pattern.nnz)] = np.nan
    matrices = [sparse.csc_array((v, pattern.indices, pattern.indptr), (n, n)) for v in values]
    sides = np.array([matrix @ rng.normal(size=n) for matrix in matrices])
    solutions, flags = sides.copy(), np.zeros(6, np.intc)
    structure = [a.astype(np.intc) for a in (pattern.indptr, pattern.indices, rng.permutation(n))]
    solve_all(n, *(a.ctypes for a in structure), 6, values.ctypes, solutions.ctypes, flags.ctypes)
    assert flags[[0, 1, 2, 3, 5]].tolist() == [1, 1, 0, 1, 1]
    assert not flags[4] or np.isnan(solutions[4]).any()
    for k in (0, 1, 3, 5):
        scale = abs(matrices[k]).sum(axis=1) * abs(solutions[k]).max()
        assert (abs(matrices[k] @ solutions[k] - sides[k]) < 1e-10 * scale).all()
