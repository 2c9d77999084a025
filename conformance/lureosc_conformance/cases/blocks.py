"""Every kind of variable and block. Triangle order and √2 show only from 3×3 up."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from lureosc import lmi
from lureosc.arrays import Matrix
from lureosc.lmi import He, Problem
from lureosc_conformance.case import Known, case, dense, orthogonal, stable, with_spectrum


@case
def scalar_bound() -> Known:
    t = lmi.scalar("t")
    return Known(Problem({"low": lmi.positive(2 * t - 3)}, minimize=t), 1.5, duals={"low": 0.5})


@case
def linear_program() -> Known:
    x, y = lmi.scalar("x"), lmi.scalar("y")
    constraints = {
        "first": lmi.negative(x + 2 * y - 4),
        "second": lmi.negative(3 * x + y - 7),
        "x": lmi.positive(x),
        "y": lmi.positive(y),
    }
    duals = {"first": 0.4, "second": 0.2, "x": 0.0, "y": 0.0}
    return Known(Problem(constraints, maximize=x + y + 10), 13.0, {"x": 2, "y": 1}, duals)


@case
def two_by_two() -> Known:
    t = lmi.scalar("t")
    return Known(Problem({"F": lmi.positive(lmi.block([[t, 3], [3, 2]]))}, minimize=t), 4.5)


@case
def largest_eigenvalue() -> Known:
    """The dual is the projector on the eigenvector."""
    t, M, v = lmi.scalar("t"), with_spectrum([-1, 0.5, 3]), orthogonal(3)[:, 2]
    problem = Problem({"above": lmi.positive(t * np.eye(3) - M)}, minimize=t)
    return Known(problem, 3.0, duals={"above": np.outer(v, v)})


@case
def smallest_eigenvalue() -> Known:
    t, M, v = lmi.scalar("t"), with_spectrum([-2, -1, 0, 1, 2, 5]), orthogonal(6)[:, 0]
    problem = Problem({"below": lmi.negative(t * np.eye(6) - M)}, maximize=t)
    return Known(problem, -2.0, duals={"below": np.outer(v, v)})


@case
def generalised_eigenvalue() -> Known:
    t, M, N = lmi.scalar("t"), with_spectrum([-1, 1, 2, 4]), with_spectrum([1, 2, 3, 4], 1)
    largest = scipy.linalg.eigvalsh(M, N)[-1]
    return Known(Problem({"above": lmi.positive(t * N - M)}, minimize=t), largest)


@case
def unequal_sizes() -> Known:
    """Blocks of 5, 3, 1, 4 and 2 rows, in that order, each active with its own dual."""
    constraints, duals, cost = {}, {}, []
    for n in (5, 3, 1, 4, 2):
        t, v = lmi.scalar(f"t{n}"), orthogonal(n, n)[:, -1]
        constraints[f"size {n}"] = lmi.positive(t * np.eye(n) - with_spectrum(range(1, n + 1), n))
        duals[f"size {n}"] = n * np.outer(v, v)
        cost.append(n * t)
    return Known(Problem(constraints, minimize=sum(cost[1:], cost[0])), 55.0, duals=duals)


@case
def last_block_decides() -> Known:
    t = lmi.scalar("t")
    constraints = {
        f"size {n}": lmi.positive(t * np.eye(n) - with_spectrum(range(n), n)) for n in (3, 4, 6)
    }
    return Known(Problem(constraints, minimize=t), 5.0, duals={"size 3": np.zeros((3, 3))})


@case
def symmetric_variable() -> Known:
    X, M, C = lmi.symmetric("X", 4), with_spectrum([-1, 0, 2, 3]), with_spectrum([1, 2, 3, 4], 1)
    problem = Problem({"above": lmi.positive(X - M)}, minimize=lmi.trace(C @ X))
    return Known(problem, np.trace(C @ M), {"X": M}, {"above": C})


@case
def positive_part() -> Known:
    X, M = lmi.symmetric("X", 5), with_spectrum([-2, -1, 1, 2, 3])
    problem = Problem({"M": lmi.positive(X - M), "0": lmi.positive(X)}, minimize=lmi.trace(X))
    return Known(problem, 6.0, {"X": with_spectrum([0, 0, 1, 2, 3])})


@case
def spectral_norm() -> Known:
    t, M = lmi.scalar("t"), dense(3, 5)
    bound = lmi.positive(lmi.block([[t * np.eye(3), M], [M.T, t * np.eye(5)]]))
    return Known(Problem({"norm": bound}, minimize=t), scipy.linalg.svdvals(M)[0])


@case
def wide_variable() -> Known:
    return _nuclear_norm(dense(2, 5))


@case
def tall_variable() -> Known:
    return _nuclear_norm(dense(4, 3))


@case
def square_nonsymmetric_variable() -> Known:
    return _nuclear_norm(dense(3, 3, 2))


@case
def least_squares() -> Known:
    x, t, A, b = lmi.full("x", 3, 1), lmi.scalar("t"), dense(6, 3), dense(6, 1, 1)
    residual, best = A @ x - b, np.linalg.pinv(A) @ b
    bound = lmi.positive(lmi.block([[np.eye(6), residual], [residual.T, t]]))
    return Known(Problem({"fit": bound}, minimize=t), np.sum((A @ best - b) ** 2), {"x": best})


@case
def matrix_inverse() -> Known:
    X, M = lmi.symmetric("X", 3), with_spectrum([1, 2, 4])
    bound = lmi.positive(lmi.block([[X, np.eye(3)], [np.eye(3), M]]))
    return Known(Problem({"F": bound}, minimize=lmi.trace(X)), 1.75, {"X": np.linalg.inv(M)})


@case
def strict_margin() -> Known:
    """A margin is a multiple of the identity, not a matrix of ones."""
    X, Y = lmi.symmetric("X", 3), lmi.symmetric("Y", 4)
    constraints = {"X": lmi.positive(X, margin=0.5), "Y": lmi.negative(Y, margin=0.25)}
    problem = Problem(constraints, minimize=lmi.trace(X) - lmi.trace(Y))
    return Known(problem, 2.5, {"X": 0.5 * np.eye(3), "Y": -0.25 * np.eye(4)})


@case
def tiny_margin() -> Known:
    """A margin below the solver's tolerance must still give a definite matrix."""
    P, A = lmi.symmetric("P", 4), stable(4)
    problem = Problem({"P": lmi.positive(P, 1e-10), "decay": lmi.negative(He(P @ A), 1e-10)})
    return Known(
        problem, claims=lambda s: {"He(P A) ≺ 0": np.linalg.eigvalsh(s[He(P @ A)])[-1] < -9e-11}
    )


def _nuclear_norm(M: Matrix) -> Known:
    """Over ‖N‖ ≤ 1, ⟨M, N⟩ is greatest at the polar factor of M."""
    (rows, columns), (U, singular, Vt) = M.shape, np.linalg.svd(M, full_matrices=False)
    N = lmi.full("N", rows, columns)
    ball = lmi.positive(lmi.block([[np.eye(rows), N], [N.T, np.eye(columns)]]))
    problem = Problem({"ball": ball}, maximize=lmi.trace(M.T @ N))
    return Known(problem, singular.sum(), {"N": U @ Vt})
