import numpy as np
import pytest
from scipy import sparse

from cosim.plant.factors import Factors


@pytest.mark.parametrize("border", [0, 3, 70])
def test_solves_agree_with_dense_ones(border):
    rng, n = np.random.default_rng(border), 100
    pattern = (rng.random((n, n)) < 0.04) * rng.normal(size=(n, n))
    matrix = (pattern + 5 * np.eye(n))[rng.permutation(n)] * 10 ** rng.uniform(-2, 2, (n, 1))
    factors = Factors(sparse.csc_array(matrix), rng.permutation(n - border))
    x = rng.normal(size=(n, 2))
    assert factors.solve(matrix @ x) == pytest.approx(x, abs=1e-8)
    assert factors.solve(matrix.T @ x[:, 0], "T") == pytest.approx(x[:, 0], abs=1e-8)


@pytest.mark.parametrize("n", [10, 2000])
def test_a_singular_pattern_is_refused(n):
    matrix = sparse.eye_array(n, format="lil")
    assert Factors(matrix.tocsc(), np.arange(n)).solve(np.ones(n)).sum() == n
    matrix[1, 1], matrix[1, 0], matrix[2, 1] = 0, 1, 1  # rows 0 and 1 have only column 0
    with pytest.raises(RuntimeError, match="structurally"):
        Factors(matrix.tocsc(), np.arange(n))
