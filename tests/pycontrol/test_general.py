import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

from pycontrol import Channel, LocalProblem, Settings, admm_solve
from pycontrol.graphs import named_links
from tests.pycontrol.helpers import random_links


def random_problems(rng, n, d, curvature=1.0):
    """Constraints that all hold at one point, and costs that pull far away from it."""
    point = rng.normal(size=d)
    problems = []
    for agent in range(n):
        root, rows = rng.normal(size=(rng.integers(1, d + 1), d)), rng.normal(size=(3, d))
        problems.append(
            LocalProblem(
                linear=3 * rng.normal(size=d),
                hessian=curvature * (root.T @ root + (agent == 0) * np.eye(d)),
                lower=point - rng.uniform(0.1, 2, d),
                upper=point + rng.uniform(0.1, 2, d),
                equalities=(rows[0], rows[0] @ point) if agent < min(2, d - 1) else None,
                inequalities=(rows[1:], rows[1:] @ point + rng.uniform(0.1, 1, 2)),
            )
        )
    return problems


def central(problems):
    hessian, linear = sum(p.hessian for p in problems), sum(p.linear for p in problems)
    equal = [p.equalities for p in problems if p.equalities]
    rows, bound = (np.concatenate([p.inequalities[k] for p in problems]) for k in (0, 1))
    lower = np.max([p.lower for p in problems], axis=0)
    upper = np.min([p.upper for p in problems], axis=0)
    if not hessian.any():
        a_eq, b_eq = zip(*equal, strict=True) if equal else (None, None)
        return linprog(linear, rows, bound, a_eq, b_eq, np.column_stack([lower, upper])).x
    return minimize(
        lambda x: x @ hessian @ x / 2 + linear @ x,
        (lower + upper) / 2,
        jac=lambda x: hessian @ x + linear,
        bounds=Bounds(lower, upper),
        constraints=[LinearConstraint(rows, ub=bound)]
        + [LinearConstraint(row, value, value) for row, value in equal],
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    ).x


def test_a_slow_linear_program_is_not_called_converged_or_infeasible():
    """Its optimal vertex is so sharp that the iterates circle it for a very long time."""
    rng = np.random.default_rng(5)
    problems = random_problems(rng, 6, rng.integers(1, 5), curvature=0.0)
    solution = admm_solve(problems, random_links(rng, 6), settings=Settings(max_iterations=200))
    assert solution.status == "unconverged"
    assert np.abs(solution.x - central(problems)).max() > 1e-4


@pytest.mark.parametrize(
    ("seed", "curvature"),
    [*((seed, 1.0) for seed in range(8)), *((seed, 0.0) for seed in range(4))],
)
def test_matches_a_central_solver(seed, curvature):
    rng = np.random.default_rng(seed)
    n = 1 + seed
    problems = random_problems(rng, n, rng.integers(1, 5), curvature)
    solution = admm_solve(problems, random_links(rng, n))
    assert solution.status == "converged"
    assert solution.x == pytest.approx(central(problems), abs=1e-6)


@pytest.mark.parametrize(
    "options", [{"settings": Settings(penalty=5.0)}, {"channel": Channel(0.3, 2, seed=1)}]
)
def test_fixed_penalty_and_lossy_links(options):
    problems = random_problems(np.random.default_rng(7), 3, 2)
    solution = admm_solve(problems, named_links("directed_ring", 3), **options)
    assert solution.x == pytest.approx(central(problems), abs=1e-6)


def test_a_cost_that_is_not_quadratic_and_a_set_that_is_not_a_box():
    """exp(x1) + exp(x2) - 9 (x1 + x2) falls up to the edge of the unit disc."""
    problems = [
        LocalProblem([0, 0], gradient=np.exp),
        LocalProblem([-9, -9]),
        LocalProblem([0, 0], project=lambda x: x / max(1, np.linalg.norm(x))),
    ]
    solution = admm_solve(problems, named_links("directed_ring", 3))
    assert solution.x == pytest.approx([0.5**0.5] * 2, abs=1e-6)


@pytest.mark.parametrize("gap", [1.0, 1e-3])
@pytest.mark.parametrize("kind", ["sets", "equalities", "inequality", "alone"])
def test_the_agents_notice_infeasibility(kind, gap):
    cost = {"linear": [1.0, -2.0], "hessian": np.eye(2)}
    constraints = {
        "sets": [{"upper": 0.0}, {}, {"lower": gap}],
        "equalities": [{"equalities": ([1, 1], 0)}, {"equalities": ([2, 2], gap)}],
        "inequality": [{"lower": 0.0}, {"inequalities": ([1, 1], -gap)}, {}],
        "alone": [{"upper": 1.0, "equalities": ([1, 1], 2 + gap)}],
    }[kind]
    problems = [LocalProblem(**cost, **own) for own in constraints]
    assert admm_solve(problems, named_links("directed_ring", len(problems))).status == "infeasible"


def test_sets_that_only_touch_are_feasible_against_a_steep_cost():
    problems = [LocalProblem([-1e3], [[1]], upper=1.0), LocalProblem([1e3], [[1]], lower=1.0)]
    solution = admm_solve(problems, named_links("ring", 2))
    assert (solution.status, solution.x[0]) == ("converged", pytest.approx(1, abs=1e-7))


def test_an_unbounded_problem_does_not_converge():
    solution = admm_solve([LocalProblem([1.0])], [], settings=Settings(max_iterations=300))
    assert solution.status == "unconverged"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"linear": [0, np.nan]}, "linear must be finite"),
        ({"linear": [0, 0, 0]}, "linear must have 2 entries"),
        ({"hessian": [[1, 0], [0, -1]]}, "hessian must be positive semidefinite"),
        ({"hessian": [[1]]}, "hessian must be 2 by 2"),
        ({"lower": 1, "upper": 0}, "lower and upper"),
        ({"lower": 0, "project": abs}, "give either"),
        ({"equalities": ([1, 1, 1], 0)}, "equalities must be a matrix of 2 columns"),
    ],
)
def test_a_bad_problem_is_named(fields, message):
    problems = [LocalProblem([0, 0]), LocalProblem(**{"linear": [0, 0], **fields})]
    with pytest.raises(ValueError, match=f"problem 1: {message}"):
        admm_solve(problems, named_links("ring", 2))
