"""State-space realisations of transfer functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from lureosc.arrays import Matrix, matrix, vector
from lureosc.errors import InputError
from lureosc.model.plant import check_size

Realisation: TypeAlias = tuple[Matrix, Matrix, Matrix, Matrix]

_NEGLIGIBLE = 1e-10
"""A direction this weakly reached, beside the norm of A, is a copy of a pole left by rounding."""


def realise(num: Any, den: Any) -> Realisation:
    """The controller form of num/den, as ``tf2ss`` gives it. ``num`` has a row for each output.

    SciPy's own drops small leading coefficients, which changes a plant that is merely in
    small units.
    """
    denominator = np.trim_zeros(vector("den", den), "f")
    numerators = matrix("num", num)
    if not denominator.size:
        raise InputError("den is zero; give its coefficients, the highest power first.")
    n = denominator.size - 1
    check_size("The transfer function's A", (n, n))
    if numerators[:, : -(n + 1)].any():
        raise InputError(
            "The transfer function is improper: num has a higher degree than den. Add the fast "
            "poles that the real system has."
        )
    numerators = np.pad(numerators, ((0, 0), (n + 1, 0)))[:, -(n + 1) :]
    with np.errstate(all="ignore"):  # An overflow is reported where the matrices are checked.
        numerators, monic = numerators / denominator[0], denominator[1:] / denominator[0]
        D = numerators[:, :1]
        C = numerators[:, 1:] - D * monic
    A = np.eye(n, k=-1)
    A[:1] = 0.0 - monic
    return A, np.eye(n, 1), C, D


def realise_matrix(nums: Sequence[Sequence[Any]], dens: Sequence[Sequence[Any]]) -> Realisation:
    """A realisation of a matrix of transfer functions, in which shared poles appear once.

    A second copy of a slow pole would be uncontrollable or unobservable, and defeat the design.
    """
    from scipy.linalg import block_diag, matrix_balance

    q, m = len(nums), len(nums[0])
    entries = {(i, j): realise(nums[i][j], dens[i][j]) for i in range(q) for j in range(m)}
    if len(entries) == 1:
        return entries[0, 0]
    D = np.array([entry[3].item() for entry in entries.values()]).reshape(q, m)
    parts = []
    for (i, j), (A, B, C, _) in entries.items():
        if C.any():
            level, (scale, _) = matrix_balance(A, permute=False, separate=True)
            b, c = B / scale[:, None], C * scale
            share = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b))
            parts.append((level, b * share * np.eye(m)[j], np.eye(q)[:, [i]] * c / share))
    if not parts:
        raise InputError("The transfer function is a constant gain; give one with poles.")
    blocks, inputs, outputs = zip(*parts, strict=True)
    check_size("The transfer function's A", (sum(map(len, blocks)),) * 2)
    A, B, C = _reachable(block_diag(*blocks), np.vstack(inputs), np.hstack(outputs))
    At, Ct, Bt = _reachable(A.T, C.T, B.T)
    return At.T, Bt.T, Ct.T, D


def _reachable(A: Matrix, B: Matrix, C: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """The part of a system that its inputs reach, by the orthogonal staircase."""
    basis = np.empty((len(A), 0))
    lengths = np.linalg.norm(B, axis=0)
    block = B[:, lengths > 0] / lengths[lengths > 0]
    scale = np.linalg.norm(A, 1) or 1.0
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):  # Once is not enough to stay orthogonal in floating point.
            block = block - basis @ (basis.T @ block)
        U, strengths, _ = np.linalg.svd(block, full_matrices=False)
        fresh = U[:, strengths > _NEGLIGIBLE]
        basis, block = np.hstack([basis, fresh]), A @ fresh / scale
    if basis.shape[1] >= len(A):
        return A, B, C
    return basis.T @ A @ basis, basis.T @ B, C @ basis
