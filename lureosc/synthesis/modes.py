"""The plant in natural units, factorised once, with the few modes that a design may touch."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lureosc.arrays import Complex, Mask, Matrix, Vector
from lureosc.linalg.scaling import Scaling, natural_scaling
from lureosc.linalg.schur import SchurForm
from lureosc.synthesis.request import Request

logger = logging.getLogger(__name__)

SLOWEST, HANDIEST = 24, 12
"""How many of the slowest modes, and of those that the inputs reach best, are considered."""


@dataclass(frozen=True, eq=False)
class Window:
    """The last modes of a Schur form, as a small system (T, B) that evolves by itself."""

    whole: SchurForm
    form: SchurForm
    B: Matrix
    beyond: float
    """The slowest decay rate of the modes outside it."""

    @classmethod
    def of(cls, whole: SchurForm, B: Matrix, chosen: Mask) -> Window:
        """The window on the chosen modes."""
        beyond, k = slowest_decay(whole.eigenvalues[~chosen]), int(np.count_nonzero(chosen))
        whole = whole.last(chosen)
        form = SchurForm(whole.T[-k:, -k:].copy(), np.eye(k))
        return cls(whole, form, whole.Z[:, -k:].T @ B, beyond)

    def lift(self, F: Matrix) -> Matrix:
        """A gain on the window's coordinates, as a gain on the whole state."""
        return F @ self.whole.Z[:, -F.shape[1] :].T


@dataclass(frozen=True, eq=False)
class Modes:
    """Everything here is scaled. Where the user gave a K_pre, the modes are those with it."""

    request: Request
    scaling: Scaling
    B: Matrix
    window: Window
    zero: float
    """A decay rate below this is lost in rounding."""
    jitter: Vector
    """For each coordinate of the window, about how far 1% errors in A would move its mode."""

    @classmethod
    def of(cls, request: Request) -> Modes:
        """Scale and factorise the plant, or the centre of its polytope."""
        plant = request.plant
        logger.info("Factorising the plant, of %d states", plant.states)
        A = plant.A if plant.is_linear else np.mean([A for A, _ in plant.corners()], axis=0)
        if request.K_pre is not None:
            A = A + plant.B @ request.K_pre
        scaling = natural_scaling(A, plant.B, plant.C)
        A, B = scaling.A(A), scaling.B(plant.B)
        whole = SchurForm.of(A)
        window = Window.of(whole, B, _worth_considering(whole, B, request.gamma or 0.0))
        weights = window.whole.Z[:, -len(window.B) :] ** 2
        jitter = 0.01 * np.sqrt(np.sum(weights * (A**2 @ weights), axis=0))
        zero = 1e-14 * max(float(np.linalg.norm(A, 1)), scaling.frequency)
        return cls(request, scaling, B, window, zero, jitter)

    @cached_property
    def eigenvalues(self) -> Complex:
        """All of them, slowest first."""
        values = self.window.whole.eigenvalues
        return values[np.argsort(-values.real, kind="stable")]

    @cached_property
    def sensed(self) -> Window:
        """The same for the observer: a window on the open loop's (A′, C′)."""
        plant, scaling = self.request.plant, self.scaling
        whole = (
            self.window.whole if self.request.K_pre is None else SchurForm.of(scaling.A(plant.A))
        )
        dual = whole.dual()
        decay = -dual.eigenvalues.real
        # No dominance rate passes the window, so no faster mode has to be moved.
        chosen = decay <= max(self.window.beyond, decay.min())
        return Window.of(dual, scaling.C(plant.C).T, chosen)

    def gain(self, F: Matrix) -> Matrix:
        """A scaled state feedback, in the user's units."""
        return self.scaling.inputs[:, None] * F / self.scaling.states


def slowest_decay(eigenvalues: Complex) -> float:
    """The least −Re λ, or infinity where there is no λ."""
    return float(np.min(-eigenvalues.real, initial=np.inf))


def _worth_considering(whole: SchurForm, B: Matrix, gamma: float) -> Mask:
    values = whole.eigenvalues
    decay, sizes = -values.real, np.abs(values)
    edge = max(np.sort(decay)[:SLOWEST][-1], 0.75 * np.sort(sizes)[:4][-1], 1.25 * gamma)
    chosen = decay <= edge * (1 + 1e-6)
    # In a large network the slowest modes may lie where no input reaches.
    reach = np.linalg.norm(whole.Z.T @ B, axis=1) / np.maximum(sizes, edge) ** 2
    chosen[np.argsort(-reach)[:HANDIEST]] = True
    first = np.flatnonzero(values.imag > 0)
    chosen[first] = chosen[first + 1] = chosen[first] | chosen[first + 1]
    return chosen
