"""Cycles by simulation and shooting: slower than harmonic balance, but it assumes nothing."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from lureosc.arrays import Matrix, Vector
from lureosc.dynamics import stepping, waves
from lureosc.dynamics.floquet import nontrivial
from lureosc.dynamics.system import Orbit, System
from lureosc.errors import CycleError

if TYPE_CHECKING:
    from scipy.integrate import OdeSolution

MOST_STEPS = 50_000

_log = logging.getLogger(__name__)


def near_returns(system: System, start: Vector) -> Iterator[tuple[float, Vector]]:
    """Simulate, and now and then yield a lap that nearly closed, as its time and a state on it.

    It ends only by raising CycleError, with what the simulation did instead.
    """
    times, states, widest, look = [0.0], [start], 0.0, 200
    for count, (t, x, _) in enumerate(
        stepping.motion(system, start, stepping.pace(system) / 32, 1e-6)
    ):
        times.append(t)
        states.append(x)
        if count < look:
            continue
        _log.info("Looking for the cycle by simulation, at t = %.4g", t)
        path, look = np.array(states), int(1.5 * look)
        widest = max(widest, np.ptp(path, axis=0).max())
        recent = path[max(0, int(np.searchsorted(times, t / 2)) - 1) :]
        if np.ptp(recent, axis=0).max() <= 1e-5 * widest:
            where = "the origin" if np.abs(x).max() <= 1e-4 * widest else "a fixed point"
            raise CycleError(
                f"The loop settled at {where}, and does not oscillate. "
                "`lureosc analyze` shows which condition its gains miss."
            )
        if lap := _last_lap(np.array(times), path):
            yield lap
        if count > MOST_STEPS:
            break
        if len(times) > MOST_STEPS // 4:  # Only the latest laps matter, and states can be large.
            del times[: len(times) // 2], states[: len(states) // 2]
    raise CycleError(
        f"The loop neither settled nor reached an attracting cycle by t = {times[-1]:.4g}. "
        "Simulate it to see what it does."
    )


def _last_lap(times: Vector, path: Matrix) -> tuple[float, Vector] | None:
    """The latest stretch that left the path's end behind and came back close to it."""
    offsets = (path - path[-1]) / waves.sizes(np.ptp(path[len(path) // 2 :], axis=0)[None])
    distances = np.linalg.norm(offsets, axis=1)
    farthest = np.maximum.accumulate(distances[::-1])[::-1]
    height = offsets @ -offsets[-2]
    for k in np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]:
        share = height[k] / (height[k] - height[k + 1])
        miss = np.linalg.norm(offsets[k] + share * (offsets[k + 1] - offsets[k]))
        if miss < 0.05 * farthest[k]:
            # Start from the slowest point, where an error in the period matters least.
            speeds = np.linalg.norm(np.diff(offsets[k:], axis=0), axis=1) / np.diff(times[k:])
            period = times[-1] - times[k] - share * (times[k + 1] - times[k])
            return float(period), path[k + 1 + np.argmin(speeds)]
    return None


def lap(system: System, period: float, start: Vector, tolerance: float) -> OdeSolution:
    """The motion over one period, as a function of time."""
    from scipy.integrate import OdeSolution

    ends, _, pieces = zip(*stepping.steps(system, start, period, tolerance), strict=True)
    return OdeSolution([0.0, *ends], pieces)


def shoot(system: System, period: float, x: Vector) -> Orbit | None:
    """The orbit near a lap that nearly closes, or None if Newton's method does not reach one."""
    _log.info("Closing the cycle by shooting")
    previous = np.inf
    for _ in range(12):
        motion = lap(system, period, x, 1e-11)
        path = motion(motion.ts).T
        scale = waves.sizes(np.ptp(path, axis=0)[None])
        error = np.abs((path[-1] - x) / scale).max()
        if scale.max() < 1e-6 * np.abs(x).max() or not error < 2 * previous:
            return None
        M = _monodromy(system, motion) * scale / scale[:, None]
        tangent = system.velocity(path[-1]) / scale
        if error < 1e-9 or previous / 2 < error < 1e-6:
            return Orbit(period, _even_samples(system, motion), nontrivial(M))
        J = np.block([[M - np.eye(len(x)), period * tangent[:, None]], [period * tangent, 0.0]])
        step = np.linalg.lstsq(J, np.append((x - path[-1]) / scale, 0.0))[0]
        if np.abs(step).max() > 0.4:
            return None
        x, period, previous = x + scale * step[:-1], period * (1 + float(step[-1])), error
    return None


def _monodromy(system: System, motion: OdeSolution) -> Matrix:
    """By Blanes and Moan's commutator-free method of order four, on the integrator's own steps."""
    M = np.eye(len(system.A))
    lengths, offset = np.diff(motion.ts), np.sqrt(3) / 6
    early, late = (motion(motion.ts[:-1] + (0.5 + c) * lengths).T for c in (-offset, offset))
    for h, first, second in zip(lengths, early, late, strict=True):
        J1, J2 = system.jacobian(first), system.jacobian(second)
        mean, change = h * (J1 + J2) / 4, h * offset * (J2 - J1)
        M = expm(mean + change) @ (expm(mean - change) @ M)
    return M


def _even_samples(system: System, motion: OdeSolution) -> Matrix:
    count = waves.FEWEST_SAMPLES
    while True:
        states: Matrix = motion(np.linspace(0, motion.t_max, count, endpoint=False)).T
        W = waves.harmonics(system.values(states @ system.C.T))
        if count >= waves.MOST_SAMPLES or waves.tail(W) < waves.NEGLIGIBLE:
            return states
        count *= 2
