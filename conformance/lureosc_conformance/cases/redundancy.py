"""Variables and constraints that repeat others, or do nothing."""

from __future__ import annotations

import numpy as np

from lureosc import lmi
from lureosc.lmi import He, Problem, Status
from lureosc_conformance.case import Known, case, dense, stable, with_spectrum

M, EYE = with_spectrum([-1, 0, 2]), np.eye(3)


@case
def unused_entries() -> Known:
    X = lmi.symmetric("X", 5)
    problem = Problem({"corner": lmi.positive(X[:3, :3] - M)}, minimize=lmi.trace(X[:3, :3]))
    return Known(problem, 1.0)


@case
def variable_times_zero() -> Known:
    t, N = lmi.scalar("t"), lmi.full("N", 2, 3)
    above = lmi.positive(t * EYE - M + He(np.zeros((3, 2)) @ N))
    return Known(Problem({"above": above}, minimize=t), 2.0)


@case
def dependent_scalars() -> Known:
    t = lmi.scalar("a") + 0.3 * lmi.scalar("b")
    return Known(Problem({"above": lmi.positive(t * EYE - M)}, minimize=t), 2.0)


@case
def skew_part_unseen() -> Known:
    N = lmi.full("N", 3, 3)
    return Known(Problem({"above": lmi.positive(He(N) - M)}, minimize=lmi.trace(N)), 0.5)


@case
def repeated_input() -> Known:
    """Large enough that the core finds the dependence from the terms."""
    n = 14
    P, K, A, b = lmi.symmetric("P", n), lmi.full("K", 2, n), -stable(n), dense(n, 1)
    B = np.hstack([b, 0.7 * b])
    decay = lmi.negative(He(A @ P + B @ K) - 8 * P, 1)
    return Known(Problem({"decay": decay, "P": lmi.positive(P, 1)}, minimize=lmi.trace(P)), n)


@case
def repeated_constraints() -> Known:
    t, u = lmi.scalar("t"), lmi.scalar("u")
    constraints = {
        "above": lmi.positive(t * EYE - M),
        "again": lmi.positive(t * EYE - M),
        "link": lmi.equal(u, t + 1),
        "link again": lmi.equal(3 * u - 3, 3 * t),
        "always": lmi.positive(0 * t * EYE),
    }
    return Known(Problem(constraints, minimize=u), 3.0)


@case
def contradictory_equalities() -> Known:
    X = lmi.symmetric("X", 3)
    constraints = {"X": lmi.positive(X), "a": lmi.equal(X[0, 1], 1), "b": lmi.equal(X[1, 0], 2)}
    return Known(Problem(constraints), status=Status.INFEASIBLE)


@case
def cost_on_free_direction() -> Known:
    a, b = lmi.scalar("a"), lmi.scalar("b")
    problem = Problem({"above": lmi.positive((a + b) * EYE - M)}, minimize=a + 2 * b)
    return Known(problem, status=Status.UNBOUNDED)


@case
def free_cost_but_infeasible() -> Known:
    t, u = lmi.scalar("t"), lmi.scalar("u")
    problem = Problem({"above": lmi.positive(t * EYE - M), "t": lmi.negative(t)}, minimize=u)
    return Known(problem, status=Status.INFEASIBLE)
