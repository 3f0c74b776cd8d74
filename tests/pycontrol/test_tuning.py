"""The sampled map and the search for gains, against integration and brute force."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pycontrol import tuning
from pycontrol.sampled import LinearPlant, Loop, close_loop, sample


def random_plant(seed, n=6):
    random = np.random.default_rng(seed)
    A = random.normal(size=(n, n)) * 3 / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(n)
    B, C = random.normal(size=(n, 1)), random.normal(size=(1, n))
    return LinearPlant(A, B, C * np.sign(C @ np.linalg.solve(A, B)), np.ones((1, 1)))


def test_the_map_is_the_integral_of_a_hold_and_a_ramp():
    plant, gain = random_plant(0), 0.3
    x, z = np.arange(6.0), 0.7
    target = z + gain * (plant.C[0] @ x + plant.D[0, 0] * z - z)

    def rate(t, x):
        return plant.A @ x + plant.B[:, 0] * np.interp(t, [0.2, 0.5], [z, target])

    end = solve_ivp(rate, (0, 0.5), x, rtol=1e-11, atol=1e-12).y[:, -1]
    loop = close_loop(sample(plant, 0.2, 0.3), [0], [0], voltage=True)
    mapped = (loop.M + gain * np.outer(loop.b, loop.c)) @ np.append(x, z)
    np.testing.assert_allclose(mapped, [*end, target], atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_stable_ranges_are_those_of_a_scan(seed):
    loop = close_loop(sample(random_plant(seed), 0.1, 0.4), [0], [0], voltage=True)
    ranges, gains = tuning.stable_ranges(loop), np.geomspace(1e-4, 1e3, 400)
    stable = np.abs(loop.eigenvalues(gains)).max(axis=1) < 1
    assert [any(low < gain < high for low, high in ranges) for gain in gains] == stable.tolist()
    gain = tuning.fast_gain([loop], ranges)
    assert gain <= 1 and max(loop.radius(gain), loop.radius(1.9 * gain)) < 1


def test_a_plant_that_needs_the_controller_has_a_least_gain():
    loop = Loop(np.array([[1.2]]), np.ones(1), -10 * np.ones(1))
    ranges = tuning.stable_ranges(loop)
    assert ranges == [pytest.approx((0.02, 0.22), rel=1e-4)]
    assert tuning.fast_gain([loop], ranges) == 0.11


@pytest.mark.parametrize("seed", range(3))
def test_the_sketch_of_a_large_loop_has_its_range(seed):
    loop = close_loop(sample(random_plant(seed, 80), 0.1, 0.4), [0], [0], voltage=True)
    assert len(loop.sketch.b) < 30
    exact = tuning.stable_ranges(loop)[0]
    assert tuning.stable_ranges(loop.sketch)[0] == pytest.approx(exact, rel=0.01)
