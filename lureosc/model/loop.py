"""A controller, and the closed loop that it makes with a plant and a sigmoid."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from lureosc.arrays import Mask, Matrix, Vector, matrix
from lureosc.errors import InputError
from lureosc.limits import MAX_VERTICES
from lureosc.model.curves import Curve
from lureosc.model.frozen import assign
from lureosc.model.plant import Plant
from lureosc.model.sigmoid import Sigmoid


@dataclass(frozen=True, eq=False, init=False)
class Controller:
    """v = K_pre ξ + φ(K ξ), where ξ is the state, or follows ξ′ = Aξ + Bv + L(Cξ + Dv − y).

    Parameters
    ----------
    K : array_like
        The m×n gain inside the sigmoid.
    K_pre : array_like, optional
        The m×n gain outside it. Zero by default.
    L : array_like, optional
        The n×q observer gain. Without it, the state is fed back.
    """

    K: Matrix
    K_pre: Matrix
    L: Matrix | None

    def __init__(self, K: Any, K_pre: Any = None, L: Any = None) -> None:
        K = matrix("K", K)
        K_pre = matrix("K_pre", np.zeros_like(K) if K_pre is None else K_pre, *K.shape)
        assign(self, K=K, K_pre=K_pre, L=None if L is None else matrix("L", L, rows=K.shape[1]))

    @property
    def active(self) -> Mask:
        """Which inputs pass through the sigmoid: those whose row of K is not zero."""
        return np.asarray(self.K.any(axis=1))


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed loop. It claims nothing: a `Design` is a loop with a proof.

    Parameters
    ----------
    plant : Plant
    sigmoid : Sigmoid
        With one slope and limit for each input, or one for all.
    controller : Controller
    """

    plant: Plant
    sigmoid: Sigmoid
    controller: Controller

    def __post_init__(self) -> None:
        plant, sigmoid = self.plant, self.sigmoid
        matrix("K", self.controller.K, plant.inputs, plant.states)
        if self.controller.L is not None:
            matrix("L", self.controller.L, plant.states, plant.outputs)
        if sigmoid.slopes.size != plant.inputs:
            sized = Sigmoid(sigmoid.function, sigmoid.slopes, sigmoid.limits, inputs=plant.inputs)
            assign(self, sigmoid=sized)

    @property
    def can_run(self) -> bool:
        """False where a function of the user's own was left behind by saving to a file."""
        functions = [self.sigmoid.function, *(term.function for term in self.plant.terms)]
        if self.plant.f is not None:
            functions.append(Curve(self.plant.f))
        return not any(function.is_absent for function in functions)

    def vertices(self) -> list[Vector]:
        """The corners θ of the sigmoid's slopes, in the order of the certificate's rates."""
        return slope_vertices(self.sigmoid.slopes, self.controller.active)

    def input(self, xi: Matrix) -> Matrix:
        """v, for one state or estimate, or for one in each row."""
        return xi @ self.controller.K_pre.T + self.sigmoid(xi @ self.controller.K.T)


def slope_vertices(slopes: Vector, active: Mask) -> list[Vector]:
    """The corners of the box of slopes over the active inputs, from all zero to all full."""
    count = int(np.count_nonzero(active))
    if 2**count > MAX_VERTICES:
        raise InputError(
            f"{count} inputs with a sigmoid make 2^{count} vertices, past the limit of "
            f"{MAX_VERTICES:,}. Put the sigmoid on fewer inputs."
        )
    sides = [(0.0, slope) if on else (0.0,) for slope, on in zip(slopes, active, strict=True)]
    return [np.array(theta) for theta in itertools.product(*sides)]


def vertex_name(theta: Vector, active: Mask) -> str:
    """A vertex as summaries write it, over the active inputs: ``θ = (0, 1)``."""
    return f"θ = ({', '.join(f'{slope:g}' for slope in theta[active])})"
