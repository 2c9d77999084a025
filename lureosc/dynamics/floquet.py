"""Floquet multipliers of an orbit whose harmonics are known, by an exponential integrator."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import Complex, Matrix
from lureosc.dynamics import waves
from lureosc.dynamics.exponential import PARTS, Step
from lureosc.dynamics.system import System

MOST_STEPS = 4096


def multipliers(system: System, period: float, X: Complex) -> Complex | None:
    """All but the trivial one, for the orbit with harmonics X. None if they are out of reach."""
    Z = X @ system.C.T
    if len(system.A) == 2:  # Liouville's formula gives their product, and the other one is 1.
        slopes = system.slopes(waves.sample(Z)).mean(axis=0)
        trace = np.trace(system.A) + slopes @ np.diag(system.C @ system.B)
        return np.array([np.exp(period * trace)], dtype=complex)
    tangent = -(np.arange(len(X)) @ X.imag)
    tangent /= np.linalg.norm(tangent)
    steps, best, least = 32, None, 1e-3
    while steps <= MOST_STEPS:
        fine = waves.sample(Z, max(PARTS * steps, 2 * len(Z)))
        M = _monodromy(system, period, system.slopes(fine[:: len(fine) // (PARTS * steps)]))
        # The flow's own direction must come back unchanged, which measures the error.
        error = float(np.linalg.norm(M @ tangent - tangent))
        if error < least:
            stalled, best, least = error > least / 2, M, error
            if error < 1e-6 or stalled:
                break
        elif best is not None:
            break
        steps *= 2
    return None if best is None else nontrivial(best)


def nontrivial(M: Matrix) -> Complex:
    """The eigenvalues of a monodromy matrix, but for the 1 that belongs to the flow itself."""
    values = np.linalg.eigvals(M).astype(complex)
    return np.delete(values, np.argmin(np.abs(values - 1)))


def _monodromy(system: System, period: float, slopes: Matrix) -> Matrix:
    """Integrate δx′ = A δx + B δw, where δw = slopes(t) · C δx."""
    steps = len(slopes) // PARTS
    step = Step.of(system, period / steps)
    D = slopes[(PARTS * np.c_[:steps] + np.arange(PARTS + 1)) % len(slopes)].reshape(steps, -1, 1)
    identity = np.eye(len(step.free))
    V = np.linalg.solve(identity - D * step.forced, D * identity) @ step.free
    return _chain(step.E, np.broadcast_to(step.U.T, V.shape), V)


def _chain(E: Matrix, Ut: Matrix, V: Matrix) -> Matrix:
    """The product of the steps E + U_k V_k, pair by pair, in low rank for as long as that pays."""
    n = len(E)
    while len(V) > 1 and 2 * V.shape[1] < n:
        shape = V[::2].shape
        moved = (Ut[::2].reshape(-1, n) @ E.T).reshape(shape)
        later = (V[1::2].reshape(-1, n) @ E).reshape(shape) + V[1::2] @ Ut[::2].mT @ V[::2]
        E, Ut, V = E @ E, np.hstack([moved, Ut[1::2]]), np.hstack([V[::2], later])
    M = np.eye(n)
    for left, right in zip(Ut, V, strict=True):
        M = (E + left.T @ right) @ M
    return M
