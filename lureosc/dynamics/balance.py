"""Harmonic balance: Newton's method on Z_k = G(jkω) W_k(Z), for the channels' harmonics and ω.

The linear part enters only through its frequency response, so neither its size nor its stiffness
makes the problem harder.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lureosc.arrays import Complex, Matrix, Vector
from lureosc.dynamics import waves
from lureosc.dynamics.response import forced_states, multiples, product, respond, transfer
from lureosc.dynamics.system import System

ITERATIONS = 40
MOST_UNKNOWNS = 1024
"""Newton's matrix covers the low harmonics only. The rest converge by substitution."""

TOLERANCE = 1e-10
ROUNDING_FLOOR = 1e-6
"""An ill-conditioned loop stalls above the tolerance. It is accepted if it stalls below this."""


@dataclass(frozen=True, eq=False)
class Balance:
    """A trial orbit. Z, W and X hold the harmonics of z, of w and of the x that w forces."""

    omega: float
    Z: Complex
    W: Complex
    X: Complex
    residual: Complex
    error: float

    @classmethod
    def at(cls, system: System, omega: float, Z: Complex) -> Balance:
        """Evaluate the loop on Z, with as many more harmonics as w needs."""
        count = max(64, 2 * len(Z))
        while True:
            W = waves.harmonics(system.values(waves.sample(Z, count)))
            if count >= waves.MOST_SAMPLES or not waves.tail(W) > waves.NEGLIGIBLE:
                break
            count *= 2
        Z = np.vstack([Z, np.zeros((len(W) - len(Z), Z.shape[1]))])
        X = forced_states(system, omega, W)
        residual = Z - product(system.C, X.T).T
        # Relative to Z, so that shrinking towards the equilibrium does not look like progress.
        return cls(omega, Z, W, X, residual, float(np.linalg.norm(residual / waves.sizes(Z[1:]))))

    @property
    def period(self) -> float:
        """2π/ω."""
        return 2 * np.pi / self.omega

    @property
    def resolved(self) -> bool:
        """Whether the harmonics that are left out are small, even if they are not negligible."""
        return waves.tail(self.W) < 100 * waves.NEGLIGIBLE


def solve_balance(system: System, omega: float, Z: Complex) -> Balance | None:
    """The orbit near a trial one, or None if Newton's method does not reach one."""
    if not (np.isfinite(Z).all() and Z[1].any() and 0 < omega < np.inf):
        return None
    # Time starts where the strongest channel's fundamental peaks: mid-way between its switches.
    lead = int(np.argmax(np.abs(Z[1])))
    now = Balance.at(system, omega, Z * np.exp(-1j * np.angle(Z[1, lead]) * np.c_[: len(Z)]))
    low, most = max(16, 32 // Z.shape[1]), max(32, MOST_UNKNOWNS // (2 * Z.shape[1]))
    for _ in range(ITERATIONS):
        if not now.error > TOLERANCE:
            break
        better = _descend(system, now, lead, min(low, len(now.Z)))
        # Far from the orbit any step is slow. Near it, slow means too few harmonics in the matrix.
        slow = better is None or 0.4 * now.error < better.error < 1e-2
        now = better or now
        if slow and low < min(most, len(now.Z)):
            low = min(2 * low, most)
        elif better is None or (slow and now.error < ROUNDING_FLOOR / 100):
            break
    # Without a fundamental, this is an equilibrium, or an orbit gone round several times.
    genuine = np.abs(now.Z[1]).max() > 1e-3 * np.abs(now.Z).max() > 1e-12
    return now if now.error < ROUNDING_FLOOR and now.resolved and genuine else None


def _descend(system: System, now: Balance, lead: int, low: int) -> Balance | None:
    """A Newton step, shortened until it lowers the error."""
    try:
        step, stretch = _newton_step(system, now, lead, low)
    except np.linalg.LinAlgError:
        return None
    reach = max(abs(stretch), np.abs(step).max() / np.abs(now.Z).max())
    if not np.isfinite(reach):
        return None
    for halvings in range(1 if now.error < ROUNDING_FLOOR else 6):
        length = 0.5**halvings / max(1.0, 2 * reach)
        trial = Balance.at(system, now.omega * (1 + length * stretch), now.Z + length * step)
        if trial.error < now.error:
            return trial
    return None


def _newton_step(system: System, now: Balance, lead: int, low: int) -> tuple[Complex, float]:
    """The change in Z, and the relative change in ω."""
    s = multiples(now.omega, low)
    scale = waves.sizes(now.Z[1:])
    G = transfer(system, s) * scale / scale[:, None]
    slopes = np.fft.fft(system.slopes(waves.sample(now.Z)), axis=0, norm="forward")
    by_omega = product(system.C, s * respond(system, s, now.X[:low].T)).T

    size = low * len(scale)
    J = np.zeros((2 * size + 1, 2 * size + 1))
    J[:-1, :-1] = np.eye(2 * size) - _loop_gain(G, slopes)
    J[:-1, -1] = _stack(by_omega / scale)
    J[-1, size + len(scale) + lead] = 1.0  # The phase: Z[1, lead] stays real.
    solution = np.linalg.solve(J, np.append(_stack(-now.residual[:low] / scale), 0.0))

    step = -now.residual
    step[:low] = (solution[:size] + 1j * solution[size:-1]).reshape(low, -1) * scale
    return step, float(solution[-1])


def _loop_gain(G: Complex, slopes: Complex) -> Matrix:
    """∂(G W)/∂Z in real and imaginary parts, from δW_k = Σ_l D_{k−l} δZ_l + D_{k+l} conj δZ_l."""
    low, channels, _ = G.shape
    k = np.arange(low)
    toeplitz, hankel = slopes[k[:, None] - k], slopes[k[:, None] + k]
    by_real, by_imaginary = toeplitz + hankel, 1j * (toeplitz - hankel)
    by_real[:, 0] /= 2
    both = np.concatenate([by_real, by_imaginary], axis=1)
    return _stack((G[:, :, None, :] * both[:, None]).reshape(low * channels, -1)).reshape(
        2 * low * channels, -1
    )


def _stack(values: Complex) -> Vector:
    return np.concatenate([values.real.ravel(), values.imag.ravel()])
