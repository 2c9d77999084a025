"""Simulation of the closed loop, stiff plants included."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from lureosc.arrays import Matrix, Vector, positive, vector
from lureosc.dynamics.observed import unfold
from lureosc.dynamics.stepping import kick, steps
from lureosc.dynamics.system import System
from lureosc.model import Loop

TOLERANCE = 1e-9
MOST_VALUES = 2**28

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A simulation, with one row for each time."""

    times: Vector
    states: Matrix
    estimates: Matrix | None
    inputs: Matrix
    outputs: Matrix


def simulate(
    loop: Loop, duration: float, *, start: Any = None, estimate: Any = None, samples: int = 2001
) -> Trajectory:
    """Simulate a closed loop."""
    plant, n = loop.plant, loop.plant.states
    times = np.linspace(0, positive("duration", duration), samples)
    system = System.of(loop)
    x = kick(system) * system.units if start is None else vector("start", start, n)
    if loop.controller.L is not None:
        system = System.of(unfold(loop))
        x = np.append(x, np.zeros(n) if estimate is None else vector("estimate", estimate, n) - x)
    path = np.empty((samples, len(x)))
    done = 0
    for t, _, piece in steps(system, x / system.units, times[-1], TOLERANCE):
        upto = int(np.searchsorted(times, t, side="right"))
        if upto > done:
            path[done:upto], done = piece(times[done:upto]).T * system.units, upto
    states = path[:, :n]
    estimates = None if loop.controller.L is None else states + path[:, n:]
    inputs = loop.input(states if estimates is None else estimates)
    return Trajectory(times, states, estimates, inputs, states @ plant.C.T + inputs @ plant.D.T)
