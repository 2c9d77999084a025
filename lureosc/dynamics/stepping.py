"""Time stepping with SciPy's stiff integrators, under tolerances that follow each state's size."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lureosc.arrays import Vector
from lureosc.dynamics.system import System
from lureosc.errors import CycleError

if TYPE_CHECKING:
    from scipy.integrate import DenseOutput

KICK = 0.01
"""How far a default start drives the sigmoid, as a fraction of its linear range."""

RUNAWAY = 1e12


def kick(system: System) -> Vector:
    """A small state along the origin's leading mode, so that it grows as soon as any can."""
    vector = system.leading_mode[1]
    z = system.C @ vector
    strongest = z[np.argmax(np.abs(z))]
    if abs(strongest) <= 1e-12 * np.abs(system.C).max():
        return np.asarray(KICK * vector.real / (np.abs(system.C).max() or 1.0))
    return np.asarray(KICK * (vector / strongest).real)


def steps(
    system: System, start: Vector, duration: float, tolerance: float
) -> Iterator[tuple[float, Vector, DenseOutput]]:
    """Each step's end time, end state and interpolant. Raises CycleError if it cannot go on."""
    from scipy.integrate import LSODA, Radau

    shape = np.abs(system.leading_mode[1])
    shape = np.maximum(shape / shape.max(), 1e-3)
    bound = RUNAWAY * max(np.abs(start).max(), np.abs(kick(system)).max() / KICK)
    t, x, method = 0.0, start, LSODA
    while t < duration:
        size = np.abs(x).max() or 1.0
        solver = method(
            lambda t, x: system.velocity(x),
            t,
            x,
            duration,
            rtol=tolerance,
            atol=0.1 * tolerance * size * shape,
            jac=lambda t, x: system.jacobian(x),
        )
        # Once the motion has outgrown the absolute tolerance, start again with a new one.
        while solver.status == "running" and np.abs(x).max() < 100 * size:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda")  # The message says the same.
                message = solver.step()
            if message is not None:
                if method is Radau:
                    raise CycleError(f"The integrator failed at t = {t:.4g}: {message}")
                method = Radau
                break
            t, x = solver.t, solver.y
            if not np.abs(x).max() < bound:
                raise CycleError(
                    f"The state diverged, by t = {t:.4g}. Check that A + B K_pre is stable"
                    f"{', and that f is finite' if system.rest else ''}."
                )
            yield t, x, solver.dense_output()
