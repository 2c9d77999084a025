"""The linear part's response at many frequencies at once, in O(n²) for each."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import Complex, Matrix
from lureosc.dynamics import waves
from lureosc.dynamics.system import System


def multiples(omega: float, count: int) -> Complex:
    """jkω, for k from 0."""
    return np.asarray(1j * omega * np.arange(count), dtype=complex)


def respond(system: System, s: Complex, forcing: Complex) -> Complex:
    """The columns (s_k I − A)⁻¹ forcing_k."""
    form = system.schur
    X = product(form.Z.T, forcing)
    _substitute(form.T, s, X)
    return product(form.Z, X)


def forced_states(system: System, omega: float, W: Complex) -> Complex:
    """The harmonics of x, one in each row, given those of w."""
    weights = (np.abs(W) / waves.sizes(W)).max(axis=1)
    present = ~(weights < 1e-14)  # An odd nonlinearity has no even harmonics.
    s, forcing = multiples(omega, len(W))[present], product(system.B, W[present].T)
    X = respond(system, s, forcing)
    # The Schur form is off by ε‖A‖, which swamps the slow modes of a stiff plant. One step of
    # iterative refinement against A itself wins those digits back.
    X += respond(system, s, forcing - s * X + product(system.A, X))
    states = np.zeros((len(W), len(X)), dtype=complex)
    states[present] = X.T
    return states


def transfer(system: System, s: Complex) -> Complex:
    """The matrices C (s_k I − A)⁻¹ B, stacked along the first axis."""
    channels = len(system.C)
    X = respond(system, np.repeat(s, channels), np.tile(system.B.astype(complex), len(s)))
    return product(system.C, X).reshape(channels, len(s), channels).transpose(1, 0, 2)


def product(M: Matrix, X: Complex) -> Complex:
    """M X, without the complex copy of M that NumPy would make."""
    return np.asarray(M @ np.ascontiguousarray(X).view(float)).view(complex)


def _substitute(T: Matrix, s: Complex, X: Complex) -> None:
    """Overwrite each column of X with (s_k I − T)⁻¹ times it, by recursive halving."""
    if len(T) == 1:
        X /= s - T[0, 0]
    elif len(T) == 2 and T[1, 0]:
        (a, b), (c, d) = T
        X[:] = np.array([(s - d) * X[0] + b * X[1], c * X[0] + (s - a) * X[1]])
        X /= (s - a) * (s - d) - b * c
    else:
        k = len(T) // 2
        k += bool(T[k, k - 1])
        _substitute(T[k:, k:], s, X[k:])
        X[:k] += product(T[:k, k:], X[k:])
        _substitute(T[:k, :k], s, X[:k])
