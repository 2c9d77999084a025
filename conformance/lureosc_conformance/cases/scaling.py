"""One problem in very different units."""

from __future__ import annotations

import numpy as np

from lureosc import lmi
from lureosc.lmi import Problem, Status
from lureosc_conformance.case import Known, case, with_spectrum


def _norm(
    first: float = 1, second: float = 1, variable: float = 1, cost: float = 1, data: float = 1
) -> Known:
    """The least t with M ⪯ X ⪯ t I and a fixed X₁₂ is the largest eigenvalue of M."""
    X, t, M = variable * lmi.symmetric("X", 4), lmi.scalar("t"), data * with_spectrum([-1, 1, 2, 3])
    constraints = {
        "low": lmi.positive(first * (X - M)),
        "high": lmi.negative(second * (X - t * np.eye(4))),
        "entry": lmi.equal(first * X[0, 1], first * M[0, 1]),
    }
    return Known(Problem(constraints, minimize=cost * t), 3 * data * cost)


@case
def large_constraints() -> Known:
    return _norm(first=1e8, second=1e8)


@case
def small_constraints() -> Known:
    return _norm(first=1e-8, second=1e-8)


@case
def large_beside_small_constraint() -> Known:
    return _norm(first=1e-8, second=1e8)


@case
def large_variable() -> Known:
    return _norm(variable=1e-8)


@case
def small_variable() -> Known:
    return _norm(variable=1e8)


@case
def large_objective() -> Known:
    return _norm(cost=1e8)


@case
def small_objective() -> Known:
    return _norm(cost=1e-8)


@case
def large_constants() -> Known:
    return _norm(data=1e8)


@case
def small_constants() -> Known:
    return _norm(data=1e-8)


@case
def everything_at_once() -> Known:
    return _norm(first=1e8, second=1e-8, variable=1e8, cost=1e-8, data=1e-8)


@case
def separate_variables() -> Known:
    a, b, M = lmi.scalar("a"), lmi.scalar("b"), with_spectrum([0, 1, 2])
    constraints = {
        "a": lmi.positive(a * np.eye(3) - 1e8 * M),
        "b": lmi.positive(b * np.eye(3) - 1e-8 * M),
    }
    return Known(Problem(constraints, minimize=1e-8 * a + 1e8 * b), 4.0, {"a": 2e8, "b": 2e-8})


@case
def rows_of_one_block() -> Known:
    t, M, D = lmi.scalar("t"), with_spectrum([-1, 1, 2, 3]), np.diag([1e4, 1, 1e-4, 1e-2])
    return Known(Problem({"above": lmi.positive(D @ (t * np.eye(4) - M) @ D)}, minimize=t), 3.0)


@case
def entries_of_one_variable() -> Known:
    x, M = lmi.full("x", 2, 1), with_spectrum([0, 1, 2])
    a, b = 1e8 * x[0, 0], 1e-8 * x[1, 0]
    constraints = {"a": lmi.positive(a * np.eye(3) - M), "b": lmi.positive((b - a) * np.eye(3) - M)}
    return Known(Problem(constraints, minimize=a + b), 6.0)


@case
def distant_bound() -> Known:
    X, M = lmi.symmetric("X", 3), with_spectrum([1, 2, 3])
    constraints = {"low": lmi.positive(X - M), "high": lmi.negative(X - 1e8 * np.eye(3))}
    return Known(Problem(constraints, minimize=lmi.trace(X)), 6.0, {"X": M})


@case
def small_infeasibility() -> Known:
    X = lmi.symmetric("X", 3)
    problem = Problem({"low": lmi.positive(X, 2e-8), "high": lmi.negative(X - 1e-8 * np.eye(3))})
    return Known(problem, status=Status.INFEASIBLE)
