"""Classical LMIs of control, whose optima solve Lyapunov and Riccati equations."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from lureosc import lmi
from lureosc.lmi import He, Problem
from lureosc_conformance.case import Known, case, dense, stable, with_spectrum


@case
def lyapunov() -> Known:
    return _lyapunov(5)


@case
def lyapunov_large() -> Known:
    return _lyapunov(16)


@case
def riccati() -> Known:
    P, A, B = lmi.symmetric("P", 4), stable(4) + 1.5 * np.eye(4), dense(4, 2)
    best = scipy.linalg.solve_continuous_are(A, B, np.eye(4), np.eye(2))
    F = lmi.block([[He(P @ A) + np.eye(4), P @ B], [B.T @ P, np.eye(2)]])
    problem = Problem({"Riccati": lmi.positive(F)}, maximize=lmi.trace(P))
    return Known(problem, np.trace(best), {"P": best})


@case
def discrete_lyapunov() -> Known:
    P, A = lmi.symmetric("P", 4), stable(4) / 2.5
    best = scipy.linalg.solve_discrete_lyapunov(A.T, np.eye(4))
    problem = Problem({"decay": lmi.negative(A.T @ P @ A - P, 1)}, minimize=lmi.trace(P))
    return Known(problem, np.trace(best), {"P": best})


@case
def h_infinity() -> Known:
    return _resonance(1.0)


@case
def h_infinity_in_mixed_units() -> Known:
    return _resonance(1e4)


def _lyapunov(n: int) -> Known:
    """The dual is the other Gramian."""
    P, A, C = lmi.symmetric("P", n), stable(n), with_spectrum(range(1, n + 1), 3)
    best = scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(n))
    dual = scipy.linalg.solve_continuous_lyapunov(A, -C)
    problem = Problem({"decay": lmi.negative(He(P @ A), 1)}, minimize=lmi.trace(C @ P))
    return Known(problem, np.trace(C @ best), {"P": best}, {"decay": dual})


def _resonance(unit: float) -> Known:
    """The peak of 1 / (s² + 2ζs + 1) is 1 / (2ζ √(1 − ζ²)), in any unit of the state."""
    P, gain, damping = lmi.symmetric("P", 2), lmi.scalar("gain"), 0.1
    A = np.array([[0, 1], [-1, -2 * damping]])
    B, C = np.array([[0], [unit]]), np.array([[1 / unit, 0]])
    F = lmi.block([[He(P @ A), P @ B, C.T], [B.T @ P, -gain, 0], [C, 0, -gain]])
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2))
    return Known(Problem({"bounded real": lmi.negative(F)}, minimize=gain), peak)
