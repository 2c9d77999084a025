"""Every example of Kawano and Forni's paper (arXiv:2508.12141), ready to run."""

from __future__ import annotations

from typing import Any

from lureosc.arrays import Matrix, matrix
from lureosc.errors import InputError
from lureosc.examples.catalogue import EXAMPLES, lookup
from lureosc.model import Plant

__all__ = ["names", "plant", "printed_gain", "printed_parameters"]


def names() -> list[str]:
    """The names of the examples."""
    return list(EXAMPLES)


def plant(name: str) -> Plant:
    """The plant of an example.

    Parameters
    ----------
    name : str
        One of `names`, such as ``"chain"`` or ``"lags_ring"``.
    """
    return lookup(name).build()


def printed_gain(name: str) -> Matrix:
    """The gain K that the paper prints for an example, for `lureosc.analyze`.

    Parameters
    ----------
    name : str
        ``"state_dependent_rate"``, ``"chain"`` or ``"chain_nonlinear"``.
    """
    if not lookup(name).K:
        known = ", ".join(key for key, example in EXAMPLES.items() if example.K)
        raise InputError(f"The paper prints no gain for {name}. It prints one for {known}.")
    return matrix("K", lookup(name).K)


def printed_parameters(name: str) -> dict[str, Any]:
    """The parameters that the paper prints for an example, as arguments of `lureosc.design`.

    Parameters
    ----------
    name : str
        One of `names`.
    """
    example = lookup(name)
    route = {"method": "full", "precompensate": False, "observer": example.observer}
    return route | dict(example.printed)
