"""The paper's vertex LMIs as a user would write them today. They give no proof and no rank test."""

import itertools

import numpy as np

import lureosc

MARGIN = 0.1


def _vertices(plant: lureosc.Plant, gamma: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """(A + rate · I, B Θ) at each vertex."""
    return [
        (plant.A + (0 if all(theta) else gamma) * np.eye(plant.states), plant.B * theta)
        for theta in itertools.product((0, 1), repeat=plant.inputs)
    ]


def with_picos(plant: lureosc.Plant, gamma: float) -> np.ndarray:
    import picos

    n = plant.states
    X, K = picos.SymmetricVariable("X", n), picos.RealVariable("K", (plant.inputs, n))
    problem = picos.Problem()
    for A, B in _vertices(plant, gamma):
        half = picos.Constant(A) * X + picos.Constant(B) * K
        problem.add_constraint(half + half.T + MARGIN * picos.I(n) << 0)
    problem.solve(solver="cvxopt")
    return K.np @ np.linalg.inv(X.np)


def with_cvxpy(plant: lureosc.Plant, gamma: float, solver: str) -> np.ndarray:
    import cvxpy

    n = plant.states
    X, K = cvxpy.Variable((n, n), symmetric=True), cvxpy.Variable((plant.inputs, n))
    halves = [A @ X + B @ K for A, B in _vertices(plant, gamma)]
    constraints = [half + half.T + MARGIN * np.eye(n) << 0 for half in halves]
    cvxpy.Problem(cvxpy.Minimize(0), constraints).solve(solver=solver)
    return K.value @ np.linalg.inv(X.value)
