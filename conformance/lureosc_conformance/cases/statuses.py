"""Problems with no optimum, and ones that only just have a point."""

from __future__ import annotations

import numpy as np

from lureosc import lmi
from lureosc.lmi import He, Problem, Status
from lureosc_conformance.case import Known, case, stable, with_spectrum


@case
def infeasible_scalars() -> Known:
    t = lmi.scalar("t")
    problem = Problem({"low": lmi.positive(t - 2), "high": lmi.negative(t - 1)}, minimize=t)
    return Known(problem, status=Status.INFEASIBLE)


@case
def infeasible_unstable() -> Known:
    P, A = lmi.symmetric("P", 4), stable(4) + 1.2 * np.eye(4)
    problem = Problem({"P": lmi.positive(P, 1), "decay": lmi.negative(He(P @ A), 1)})
    return Known(problem, status=Status.INFEASIBLE)


@case
def infeasible_equality() -> Known:
    X = lmi.symmetric("X", 3)
    problem = Problem({"X": lmi.positive(X), "trace": lmi.equal(lmi.trace(X), -1)})
    return Known(problem, status=Status.INFEASIBLE)


@case
def infeasible_by_margin() -> Known:
    return Known(_between(0.51), status=Status.INFEASIBLE)


@case
def feasible_by_margin() -> Known:
    return Known(_between(0.49))


@case
def infeasible_constant() -> Known:
    t = lmi.scalar("t")
    problem = Problem({"t": lmi.positive(t), "M": lmi.positive(with_spectrum([-1, 2, 3]))})
    return Known(problem, status=Status.INFEASIBLE)


@case
def unbounded_scalar() -> Known:
    t = lmi.scalar("t")
    above = lmi.positive(t * np.eye(3) - with_spectrum([1, 2, 3]))
    return Known(Problem({"above": above}, maximize=t), status=Status.UNBOUNDED)


@case
def unbounded_matrix() -> Known:
    X, C = lmi.symmetric("X", 4), with_spectrum([-1, 1, 2, 3])
    problem = Problem({"X": lmi.positive(X, 1)}, minimize=lmi.trace(C @ X))
    return Known(problem, status=Status.UNBOUNDED)


def _between(margin: float) -> Problem:
    """0 ≺ X ≺ M, where the least eigenvalue of M is 1, has room for margins up to ½."""
    X, M = lmi.symmetric("X", 4), with_spectrum([1, 3, 5, 9])
    return Problem({"low": lmi.positive(X, margin), "high": lmi.negative(X - M, margin)})
