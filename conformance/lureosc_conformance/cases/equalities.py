"""Equalities, and the sign of their duals."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from lureosc import lmi
from lureosc.lmi import He, Problem
from lureosc_conformance.case import Known, case, dense, orthogonal, stable, with_spectrum


@case
def unit_trace() -> Known:
    X, C, v = lmi.symmetric("X", 4), with_spectrum([2, 3, 4, 5]), orthogonal(4)[:, 0]
    constraints = {"X": lmi.positive(X), "trace": lmi.equal(lmi.trace(X), 1)}
    duals = {"trace": np.array(-2.0), "X": C - 2 * np.eye(4)}
    return Known(Problem(constraints, minimize=lmi.trace(C @ X)), 2.0, {"X": np.outer(v, v)}, duals)


@case
def theta_of_pentagon() -> Known:
    """Lovász's number of the five-cycle is √5."""
    X = lmi.symmetric("X", 5)
    constraints = {f"edge {i}": lmi.equal(X[i, (i + 1) % 5], 0) for i in range(5)}
    constraints |= {"X": lmi.positive(X), "trace": lmi.equal(lmi.trace(X), 1)}
    return Known(Problem(constraints, maximize=lmi.trace(np.ones((5, 5)) @ X)), np.sqrt(5))


@case
def correlation_range() -> Known:
    """With two correlations cos a and cos b, the third is at least cos(a + b)."""
    X = lmi.symmetric("X", 3)
    constraints = {f"unit {i}": lmi.equal(X[i, i], 1) for i in range(3)} | {
        "a": lmi.equal(X[0, 1], np.cos(0.4)),
        "b": lmi.equal(X[1, 2], np.cos(0.7)),
        "X": lmi.positive(X),
    }
    return Known(Problem(constraints, minimize=X[0, 2]), np.cos(1.1))


@case
def rectangular() -> Known:
    """The least ‖N‖ with N A = B is that of B A⁺."""
    N, t, A, B = lmi.full("N", 3, 4), lmi.scalar("t"), dense(4, 2), dense(3, 2, 1)
    bound = lmi.positive(lmi.block([[t * np.eye(3), N], [N.T, t * np.eye(4)]]))
    problem = Problem({"norm": bound, "fit": lmi.equal(N @ A, B)}, minimize=t)
    return Known(problem, scipy.linalg.svdvals(B @ np.linalg.pinv(A))[0])


@case
def symmetric_matrix() -> Known:
    """Each entry off the diagonal is stated twice."""
    P, t, A = lmi.symmetric("P", 4), lmi.scalar("t"), stable(4)
    gramian = scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(4))
    constraints = {"P": lmi.equal(He(P @ A), -np.eye(4)), "t": lmi.negative(P - t * np.eye(4))}
    return Known(Problem(constraints, minimize=t), np.linalg.eigvalsh(gramian)[-1], {"P": gramian})


@case
def variable_in_no_inequality() -> Known:
    t, u, M = lmi.scalar("t"), lmi.scalar("u"), with_spectrum([0, 1, 2])
    constraints = {"t": lmi.positive(t * np.eye(3) - M), "u": lmi.equal(u, 3 * t + 1)}
    return Known(Problem(constraints, minimize=u), 7.0, {"t": 2}, {"u": -1.0})


@case
def no_inequality() -> Known:
    x, A, b = lmi.full("x", 3, 1), dense(3, 3), dense(3, 1, 1)
    best = np.linalg.solve(A, b)
    return Known(Problem({"x": lmi.equal(A @ x, b)}, minimize=x[1, 0]), best[1, 0], {"x": best})
