"""What a route is asked for, and what it offers in return."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from lureosc.arrays import Matrix
from lureosc.errors import InputError
from lureosc.limits import MAX_LMI_BYTES
from lureosc.model import Certificate, Loop, Plant, Sigmoid

if TYPE_CHECKING:
    from lureosc.backends import Solver


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of `lureosc.design`. None means that the route chooses.

    Where there are ``rates`` there are ``inputs``, in rising order, with one rate for each of
    their vertices and 0 last. The sigmoid has one slope and limit for each input of the plant.
    """

    plant: Plant
    sigmoid: Sigmoid
    observer: bool = False
    precompensate: bool = True
    inputs: tuple[int, ...] | None = None
    K_pre: Matrix | None = None
    gamma: float | None = None
    rates: tuple[float, ...] | None = None
    margin: float | None = None
    observer_margin: float | None = None

    @property
    def may_move_poles(self) -> bool:
        """Whether K_pre is ours to choose."""
        return self.precompensate and self.K_pre is None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A loop with a certificate that has not been proved yet, and notes for the user."""

    loop: Loop
    certificate: Certificate
    notes: tuple[str, ...] = ()


Route: TypeAlias = Callable[[Request, "Solver"], Iterator[Candidate]]
"""Offers candidates, best first. When they run out, it raises an error that says why."""


def lmi_bytes(states: int) -> int:
    """About what an n×n LMI needs: a few copies of the Schur complement of its unknowns."""
    return 3 * 8 * (states * (states + 1) // 2) ** 2


def check_memory(states: int, alternative: str = "Reduce the model first.") -> None:
    """Refuse an n×n LMI that would not fit, before anything is allocated."""
    if (need := lmi_bytes(states)) > MAX_LMI_BYTES:
        raise InputError(
            f"The n×n LMIs for {states} states would need up to {need / 2**30:,.0f} GB "
            f"of memory, past the limit of {MAX_LMI_BYTES // 2**30} GB. {alternative}"
        )
