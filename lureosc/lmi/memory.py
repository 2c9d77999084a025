"""Refusing a problem that would not fit in memory, before anything large is allocated."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lureosc import limits
from lureosc.errors import InputError

if TYPE_CHECKING:
    from lureosc.lmi.problem import Problem


def memory_estimate(problem: Problem) -> int:
    """About how many bytes a solve needs if it works on the terms, as the default backend does.

    That is one N×N matrix for N unknown entries, and some working copies of each block. A backend
    that flattens the problem needs several times N numbers for each entry of each block, too.

    Parameters
    ----------
    problem
        What is to be solved.
    """
    unknowns = sum(unknown.size for unknown in problem.unknowns)
    numbers = unknowns**2
    for constraint in problem.constraints.values():
        copies = 4 * unknowns if constraint.is_equality else 60
        numbers += copies * constraint.expression.constant.size
    return 8 * numbers


def check_memory(problem: Problem) -> None:
    """Raise if no backend could solve the problem within the limit."""
    needed = memory_estimate(problem)
    if needed > limits.MAX_LMI_BYTES:
        unknowns = sum(unknown.size for unknown in problem.unknowns)
        raise InputError(f"{shortage(needed, unknowns)} Make the problem smaller.")


def shortage(needed: int, unknowns: int) -> str:
    """The sentence that says that ``needed`` bytes are too many."""
    return (
        f"An LMI with {unknowns:,} unknown entries needs about {needed / 2**30:,.1f} GiB of "
        f"memory, and the limit is {limits.MAX_LMI_BYTES / 2**30:.3g} GiB."
    )
