"""The Jacobians of a loop, as exact data: A + left · right + Σ slope_j · acts_j · reads_j."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lureosc.arrays import Matrix, Vector
from lureosc.errors import InputError
from lureosc.limits import MAX_VERTICES
from lureosc.model import Loop
from lureosc.proof.arithmetic import Exact, M


@dataclass(frozen=True, eq=False)
class Family:
    """One corner of the plant's polytope. The channels are the active inputs, then the terms."""

    A: Matrix
    left: Matrix
    right: Matrix
    acts: Matrix
    reads: Matrix

    def enclose(self, slopes: Vector, exact: Exact[M]) -> M:
        """The Jacobian at these slopes of the channels."""
        J = exact(self.A) + exact(self.left) @ exact(self.right)
        if slopes.any():
            J = J + exact(self.acts) @ exact(np.diag(slopes)) @ exact(self.reads)
        return J


def families(loop: Loop) -> list[Family]:
    """The closed loop at each corner of the plant's polytope."""
    plant, controller = loop.plant, loop.controller
    polytope = plant.polytope()
    count = len(polytope) * 2 ** (len(plant.terms) + int(controller.active.sum()))
    if count > MAX_VERTICES:
        raise InputError(
            f"This loop has {count:,} vertices, past the limit of {MAX_VERTICES:,}. "
            "Put the sigmoid on fewer inputs, or give the plant fewer terms or vertices."
        )
    reads = np.vstack([controller.K[controller.active], *(term.c for term in plant.terms)])
    return [
        Family(
            A,
            B,
            controller.K_pre,
            np.column_stack([B[:, controller.active], *(term.b for term in plant.terms)]),
            reads,
        )
        for A, B in polytope
    ]


def channel_slopes(loop: Loop, theta: Vector) -> list[Vector]:
    """The channels' slopes at one vertex θ, for each corner of the terms' slopes."""
    return [np.append(theta[loop.controller.active], s) for s in loop.plant.term_slopes()]
