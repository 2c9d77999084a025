"""The paper's n×n inequalities for a 2-dominant state feedback, at the vertices of the slopes.

The variables are the paper's barred ones: the gain is K X⁻¹, and the certificate is X⁻¹.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lureosc import lmi
from lureosc.arrays import Matrix, Vector
from lureosc.lmi import He


def vertex_inequalities(
    X: lmi.Expression,
    K: lmi.Expression,
    corners: Sequence[tuple[Matrix, Matrix]],
    vertices: Sequence[Vector],
    rates: Sequence[float],
    margin: float,
) -> dict[str, lmi.Constraint]:
    """He((A + rate · I) X + B Θ K) + margin · I ⪯ 0, at each corner (A, B) and vertex θ."""
    identity = np.eye(len(corners[0][0]))
    return {
        f"corner {i}, vertex {j}": lmi.negative(
            He((A + rate * identity) @ X + (B * theta) @ K), margin=margin
        )
        for i, (A, B) in enumerate(corners)
        for j, (theta, rate) in enumerate(zip(vertices, rates, strict=True))
    }


def feedback_problem(
    corners: Sequence[tuple[Matrix, Matrix]],
    vertices: Sequence[Vector],
    rates: Sequence[float],
    margin: float,
) -> lmi.Problem:
    """The vertex inequalities as the paper prints them, in X and K, with no objective."""
    n, m = corners[0][1].shape
    X, K = lmi.symmetric("X", n), lmi.full("K", m, n)
    return lmi.Problem(vertex_inequalities(X, K, corners, vertices, rates, margin))
