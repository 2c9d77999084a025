"""The plant and the observer between samples, under a zero-order hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance

from lureosc.arrays import Matrix
from lureosc.errors import InputError
from lureosc.model import Plant


def hold(A: Matrix, B: Matrix, time: float) -> tuple[Matrix, Matrix]:
    """exp(A t), and ∫ exp(A τ) dτ · B over the same time. They may overflow."""
    n, m = B.shape
    balanced, (units, _) = matrix_balance(A, permute=False, separate=True)
    B = B / units[:, None]
    sizes = np.abs(B).max(axis=0) + 1e-300  # A large B would cost expm its digits.
    with np.errstate(all="ignore"):
        generator = np.block([[time * balanced, B / sizes], [np.zeros((m, n + m))]])
        flow = units[:, None] * expm(generator)[:n]
        return flow[:, :n] / units, flow[:, n:] * (sizes * time)


@dataclass(frozen=True, eq=False)
class SampledObserver:
    """ξ⁺ = A_d ξ + B_d v + L_d (C ξ + D v⁻ − y), where v⁻ is the input held while y was read.

    A_d and B_d are the plant's exact motion under a held v. So the error follows A_d + L_d C
    whatever v is, and once it has died away the estimate equals the state at every sample.
    """

    A_d: Matrix
    B_d: Matrix
    L_d: Matrix

    @classmethod
    def of(cls, plant: Plant, L: Matrix, sample_time: float) -> SampledObserver:
        """The observer with continuous gain L."""
        # Averaging L along the error's own flow keeps its poles to second order in the time.
        averaged = hold(plant.A + L @ plant.C, L, sample_time)[1] / sample_time
        A_d, driven = hold(plant.A, np.hstack([plant.B, averaged]), sample_time)
        if not (np.isfinite(A_d).all() and np.isfinite(driven).all()):
            raise InputError(
                f"The plant's motion overflows within a sample time of {sample_time:g}. "
                "Give a far shorter one, in the plant's unit of time."
            )
        return cls(A_d, driven[:, : plant.inputs], driven[:, plant.inputs :])


def is_stable(step: Matrix) -> bool:
    """Whether x⁺ = step · x decays."""
    return bool(np.isfinite(step).all() and np.abs(np.linalg.eigvals(step)).max() < 1)
