"""Plants from the systems of other libraries, which are recognised without importing them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from lureosc.errors import InputError
from lureosc.model.plant import Plant
from lureosc.model.transfer import realise, realise_matrix

__all__ = ["as_plant"]

_DELAYS = ("delay", "input_delay", "output_delay", "InputDelay", "OutputDelay", "tau")


def as_plant(system: Any) -> Plant:
    """The `Plant` that a system stands for.

    Parameters
    ----------
    system : Plant, system or tuple
        A continuous-time system of python-control or SciPy, in any of their linear forms;
        ``(A, B)``, ``(A, B, C)`` or ``(A, B, C, D)``, dense or sparse; a mapping with those keys;
        or ``(num, den)``, with the highest power first.
    """
    if isinstance(system, Plant):
        return system
    return Plant(*state_space(system), **_labels(system))


def state_space(system: Any) -> tuple[Any, Any, Any, Any]:
    """A system's A, B, C and D, as yet unchecked. C and D may be None."""
    if isinstance(system, Mapping):
        if set(system) == {"num", "den"}:
            return realise(system["num"], system["den"])
        if not {"A", "B"} <= set(system) <= set("ABCD"):
            raise InputError(
                "A mapping needs the keys A and B, with C and D if wanted, or num and den. "
                "For anything more, build a lureosc.Plant."
            )
        return system["A"], system["B"], system.get("C"), system.get("D")
    if isinstance(system, tuple | list) and 2 <= len(system) <= 4:
        if len(system) == 2 and _is_flat(system[0]):
            return realise(*system)
        A, B, C, D = (*system, None, None)[:4]
        return A, B, C, D
    _check_time(system)
    if all(hasattr(system, key) for key in "ABC"):
        if getattr(system, "E", None) is not None:
            raise InputError("Give a descriptor system as lureosc.Plant(A, B, C, D, E=E).")
        return system.A, system.B, system.C, getattr(system, "D", None)
    if hasattr(system, "to_tf") and hasattr(system, "gain"):  # SciPy's zeros, poles and gain.
        return realise(system.gain * np.poly(system.zeros), np.poly(system.poles))
    if hasattr(system, "num") and hasattr(system, "den"):
        # python-control has a numerator and a denominator for each output and input.
        return (realise_matrix if hasattr(system, "ninputs") else realise)(system.num, system.den)
    if hasattr(system, "linearize") and not hasattr(system, "frdata"):
        raise InputError(
            "This python-control system is nonlinear. Give its linearize(…), or a lureosc.Plant "
            "with terms, or with f and vertices."
        )
    raise InputError(
        f"A {type(system).__name__} is not a plant. Give a lureosc.Plant, a python-control or "
        "SciPy system, (A, B, C) or (num, den); read a file with lureosc.load_plant."
    )


def refuse_discrete(evidence: str, otherwise: str = "") -> NoReturn:
    """Refuse a sampled system, with the remedy."""
    raise InputError(
        f"The system is discrete-time ({evidence}), and the theory is for continuous time. Give "
        f"the continuous model, or convert it first (MATLAB's d2c does).{otherwise}"
    )


def refuse_delay(evidence: str, otherwise: str = "") -> NoReturn:
    """Refuse a system with delays, with the remedy."""
    raise InputError(
        f"The system has a time delay ({evidence}), which the proof cannot cover. Replace it with "
        f"a Padé approximation first (pade, in MATLAB and python-control).{otherwise}"
    )


def _check_time(system: Any) -> None:
    if step := getattr(system, "dt", None):
        refuse_discrete(f"dt = {step}")
    for key in _DELAYS:
        value = getattr(system, key, None)
        if isinstance(value, int | float | list | tuple | np.ndarray) and np.any(value):
            refuse_delay(f"its {key} is not zero")


def _is_flat(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(np.isscalar, value))
    return len(getattr(value, "shape", ())) < 2


def _labels(system: Any) -> dict[str, Any]:
    """The names that a python-control system was given. Its defaults look like ``x[0]``."""
    labels: dict[str, Any] = {}
    for kind, prefix in (("state", "x["), ("input", "u["), ("output", "y[")):
        names = getattr(system, f"{kind}_labels", None)
        if names and not all(str(name).startswith(prefix) for name in names):
            labels[f"{kind}_names"] = list(names)
    name = getattr(system, "name", "")
    if isinstance(name, str) and not name.startswith("sys["):
        labels["name"] = name
    return labels
