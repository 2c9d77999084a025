"""The rate-shifted observer. The variable L is the paper's barred one: the gain is Y⁻¹ L."""

from __future__ import annotations

import numpy as np

from lureosc import lmi
from lureosc.arrays import Matrix
from lureosc.lmi import He


def observer_inequalities(
    Y: lmi.Expression, L: lmi.Expression, A: Matrix, C: Matrix, rate: float, margin: float
) -> dict[str, lmi.Constraint]:
    """Y ⪰ I and He(Y (A + rate · I) + L C) + margin · I ⪯ 0."""
    shifted = A + rate * np.eye(len(A))
    return {
        "positive": lmi.positive(Y, margin=1.0),
        "decay": lmi.negative(He(Y @ shifted + L @ C), margin=margin),
    }


def observer_problem(A: Matrix, C: Matrix, rate: float, margin: float) -> lmi.Problem:
    """The observer's inequalities in Y and L, with no objective."""
    Y, L = lmi.symmetric("Y", len(A)), lmi.full("L", len(A), len(C))
    return lmi.Problem(observer_inequalities(Y, L, A, C, rate, margin))


def usable_observer_problem(A: Matrix, C: Matrix, rate: float, margin: float) -> lmi.Problem:
    """The same with a modest gain: since Y ⪰ I, a bound on L bounds Y⁻¹ L."""
    q, n = C.shape
    Y, L, gain = lmi.symmetric("Y", n), lmi.full("L", n, q), lmi.scalar("gain")
    constraints = observer_inequalities(Y, L, A, C, rate, margin)
    constraints["gain"] = lmi.positive(lmi.block([[gain * np.eye(n), L], [L.T, gain * np.eye(q)]]))
    return lmi.Problem(constraints, minimize=gain + lmi.trace(Y) * (1 / n))
