"""lureosc's own three families: dominant feedback, the observer, and polytopes of plants."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import Matrix
from lureosc.conditions.dominance import feedback_problem
from lureosc.conditions.observer import observer_problem
from lureosc.lmi import Solution, Status
from lureosc_conformance.case import Known, case, dense, orthogonal

RATE, MARGIN = 1.0, 0.01


@case
def feedback_one_input() -> Known:
    return _feedback([_plant(4, 1)])


@case
def feedback_two_inputs() -> Known:
    return _feedback([_plant(6, 2)])


@case
def feedback_large() -> Known:
    return _feedback([_plant(14, 2)])


@case
def feedback_rate_on_a_mode() -> Known:
    """At θ = 0 an eigenvalue on the shifted axis leaves no strict inequality."""
    A, B = _plant(4, 1)
    problem = feedback_problem([(A, B)], [np.zeros(1), np.ones(1)], [2.0, 0.0], MARGIN)
    return Known(problem, status=Status.INFEASIBLE)


@case
def observer() -> Known:
    A, B = _plant(5, 2)
    A, C = A.T, B.T

    def claims(solution: Solution) -> dict[str, bool]:
        poles = np.linalg.eigvals(A + np.linalg.solve(solution["Y"], solution["L"]) @ C)
        return {"the error decays at the rate": poles.real.max() < -RATE}

    return Known(observer_problem(A, C, RATE, MARGIN), claims=claims)


@case
def observer_undetectable() -> Known:
    A, C = _plant(5, 1)[0], orthogonal(5)[:, 2:].T  # C sees nothing of the slow pair.
    return Known(observer_problem(A, C, RATE, MARGIN), status=Status.INFEASIBLE)


@case
def polytopic() -> Known:
    A, B = _plant(4, 1)
    spring = 0.05 * dense(4, 1, 5) @ dense(1, 4, 6)
    return _feedback([(A - spring, B), (A + spring, B), (A, 1.2 * B)])


@case
def polytopic_opposed_inputs() -> Known:
    """The corners B and −B average to no input, which cannot make the slow pair unstable.

    At rate 0 that asks He(A X) ≺ 0 of a stable A, so X ≻ 0; but at θ = 0, X is indefinite.
    """
    A, B = _plant(4, 1)
    problem = feedback_problem([(A, B), (A, -B)], [np.zeros(1), np.ones(1)], [RATE, 0.0], MARGIN)
    return Known(problem, status=Status.INFEASIBLE)


def _plant(n: int, inputs: int) -> tuple[Matrix, Matrix]:
    """A slow pair at −0.1 ± j that the inputs drive, and the other modes from −2 to −4."""
    modes = np.diag([-0.1, -0.1, *np.linspace(-2, -4, n - 2)])
    modes[0, 1], modes[1, 0] = 1, -1
    drive = 0.3 * dense(n, inputs)
    drive[:2] = np.eye(2, inputs)
    return orthogonal(n) @ modes @ orthogonal(n).T, orthogonal(n) @ drive


def _feedback(corners: list[tuple[Matrix, Matrix]]) -> Known:
    inputs = corners[0][1].shape[1]
    vertices = [np.array(theta, dtype=float) for theta in np.ndindex((2,) * inputs)]
    rates = [RATE] * (len(vertices) - 1) + [0.0]

    def claims(solution: Solution) -> dict[str, bool]:
        X = solution["X"]
        K = solution["K"] @ np.linalg.inv(X)
        dominant = [
            (np.linalg.eigvals(A + (B * theta) @ K).real > -rate).sum()
            for A, B in corners
            for theta, rate in zip(vertices, rates, strict=True)
        ]
        return {
            "X has two negative eigenvalues": (np.linalg.eigvalsh(X) < 0).sum() == 2,
            "two modes are dominant at each vertex": set(dominant) == {2},
        }

    return Known(feedback_problem(corners, vertices, rates, MARGIN), claims=claims)
