"""Sylvester and Lyapunov equations on quasi-triangular matrices, by recursive blocking.

LAPACK's ``trsyl`` works an entry at a time. Halving the problem, as in Jonsson and Kågström's
RECSY, leaves it only small blocks and turns the rest into matrix products.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy.linalg import lapack

from lureosc.arrays import Matrix

LEAF = 48


def solve_sylvester(T1: Matrix, T2: Matrix, C: Matrix) -> Matrix:
    """X with T1 X + X T2 = C, for upper quasi-triangular T1 and T2."""
    X = np.array(C, dtype=float)
    if X.size:
        _sylvester(T1, T2, X, "N")
    return X


def solve_lyapunov(T: Matrix, C: Matrix) -> Matrix:
    """The symmetric X with T′ X + X T = C, for upper quasi-triangular T and symmetric C."""
    X = np.array(C, dtype=float)
    if X.size:
        _lyapunov(T, X)
    return X


def _middle(T: Matrix) -> int:
    """A place near the middle that does not cut a 2×2 block."""
    k = len(T) // 2
    return k + 1 if T[k, k - 1] else k


def _sylvester(T1: Matrix, T2: Matrix, X: Matrix, op: Literal["N", "T"]) -> None:
    """Overwrite X with the solution of op(T1) · + · T2 = X."""
    if max(X.shape) <= LEAF:
        solution, scale, _ = lapack.dtrsyl(T1, T2, X, trana=op)
        X[:] = solution / scale
    elif X.shape[1] > X.shape[0]:
        k = _middle(T2)
        _sylvester(T1, T2[:k, :k], X[:, :k], op)
        X[:, k:] -= X[:, :k] @ T2[:k, k:]
        _sylvester(T1, T2[k:, k:], X[:, k:], op)
    else:
        k = _middle(T1)
        first, second, coupling = slice(k, None), slice(k), T1[:k, k:]
        if op == "T":
            first, second, coupling = second, first, coupling.T
        _sylvester(T1[first, first], T2, X[first], op)
        X[second] -= coupling @ X[first]
        _sylvester(T1[second, second], T2, X[second], op)


def _lyapunov(T: Matrix, X: Matrix) -> None:
    if len(T) <= LEAF:
        _sylvester(T, T, X, "T")
        X[:] = (X + X.T) / 2
        return
    k = _middle(T)
    _lyapunov(T[:k, :k], X[:k, :k])
    X[:k, k:] -= X[:k, :k] @ T[:k, k:]
    _sylvester(T[:k, :k], T[k:, k:], X[:k, k:], "T")
    X[k:, :k] = X[:k, k:].T
    half = X[k:, :k] @ T[:k, k:]
    X[k:, k:] -= half + half.T
    _lyapunov(T[k:, k:], X[k:, k:])
