"""First guesses for harmonic balance, each a frequency ω and the channels' harmonics Z."""

from __future__ import annotations

import itertools

import numpy as np

from lureosc.arrays import Complex, Vector
from lureosc.dynamics import waves
from lureosc.dynamics.exponential import march, polynomial_flow
from lureosc.dynamics.system import System

_WAVE = np.cos((np.arange(256) + 0.5) * np.pi / 256)
STEPS = 64


def describing_function(system: System) -> tuple[float, Complex] | None:
    """The sinusoid at which the channels' equivalent gains make the leading mode marginal."""
    value, vector = system.leading_mode
    shape = system.C @ vector
    if value.real <= 0 or not shape.any():
        return None
    first, size = value.real, 0.0
    growing: list[float] = []  # Each is [log amplitude, growth rate], for the Illinois method.
    decaying: list[float] = []
    latest = None
    for _ in range(40):
        Z = np.exp(size) * shape / np.abs(shape).max()
        value, vector = system.mode(_equivalent_gains(system, np.abs(Z)))
        shape = system.C @ vector
        if not shape.any() or abs(size) > 25:
            return None
        if growing and decaying and _settled(value.real, first, growing, decaying):
            break
        side, other = (growing, decaying) if value.real > 0 else (decaying, growing)
        if side is latest and other:
            other[1] /= 2
        side[:], latest = [size, value.real], side
        if other:
            size += (other[0] - size) * value.real / (value.real - other[1])
        else:
            size += np.copysign(1.5, value.real)
    Z = np.exp(size) * shape / np.abs(shape).max()
    return (value.imag, np.array([0 * Z, Z / 2])) if value.imag else None


def _settled(growth: float, first: float, growing: list[float], decaying: list[float]) -> bool:
    small = abs(growth) < 1e-2 * min(first, -decaying[1])
    return small or abs(growing[0] - decaying[0]) < 1e-2


def _equivalent_gains(system: System, amplitudes: Vector) -> Vector:
    """The fundamental of each w, over that of its sinusoidal z."""
    amplitudes = np.maximum(amplitudes, 1e-100)
    return np.asarray(2 * _WAVE @ system.values(np.outer(_WAVE, amplitudes)) / amplitudes / 256)


def rough_lap(system: System, period: float, x: Vector) -> tuple[float, Complex]:
    """A lap from near the orbit, in fixed steps of the exponential Adams–Bashforth method."""
    n = len(x)
    flow = polynomial_flow(system, period / STEPS, 2)[:n]
    z = np.empty((STEPS, len(system.C)))
    before = system.values(system.C @ x)
    for step in range(STEPS):
        z[step] = system.C @ x
        w = system.values(z[step])
        x, before = flow @ np.concatenate([x, w, w - before]), w
    return 2 * np.pi / period, waves.harmonics(z)[: STEPS // 4]


def fine_lap(system: System, period: float, x: Vector) -> tuple[float, Complex]:
    """A lap with error control, which can follow a relaxation oscillation."""
    z = (system.C @ x for _, x, whole in march(system, x, period / 512, 1e-6) if whole)
    return 2 * np.pi / period, waves.harmonics(np.array(list(itertools.islice(z, 512))))
