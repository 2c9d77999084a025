"""Scalar nonlinearities: the built-in ones, and the checks on a user's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lureosc.arrays import Vector
from lureosc.errors import InputError

Elementwise: TypeAlias = Callable[[Vector], Vector]

CUSTOM = "custom"

_HALF = np.concatenate([np.geomspace(1e-4, 1e6, 400), np.linspace(0.01, 20, 2000)])
SAMPLES: Vector = np.unique(np.concatenate([-_HALF, [0.0], _HALF]))
SAMPLING_SLACK = 1e-6


@dataclass(frozen=True)
class Curve:
    """A scalar function ψ, applied to each entry of an array.

    Parameters
    ----------
    value : callable
        ψ itself.
    derivative : callable, optional
        ψ′. Central differences stand in for it when it is left out.
    name : str, optional
        What a saved file calls it. Code is never saved, only this name.
    """

    value: Elementwise
    derivative: Elementwise | None = None
    name: str = CUSTOM

    def slope(self, z: Vector) -> Vector:
        """ψ′(z)."""
        if self.derivative is not None:
            return self.derivative(z)
        step = 1e-7 * np.maximum(1.0, np.abs(z))
        return (self.value(z + step) - self.value(z - step)) / (2 * step)

    @property
    def is_builtin(self) -> bool:
        """Whether its slopes are known exactly, and not only stated and sampled."""
        return self in (*SIGMOIDS.values(), *TERMS.values())

    @property
    def is_absent(self) -> bool:
        """Whether it came from a file, which holds its name but not its code."""
        return self.value is _absent


CurveLike: TypeAlias = str | Curve | Elementwise


def _absent(z: Vector) -> Vector:
    raise InputError(
        "This loop uses a function written in Python, and a file does not hold code. Its proof "
        "can be checked; to simulate it, build the Plant or Sigmoid with that function again."
    )


def _tanh_slope(z: Vector) -> Vector:
    return np.asarray(1 - np.tanh(z) ** 2)


def _softsign(z: Vector) -> Vector:
    return np.asarray(z / (1 + np.abs(z)))


def _softsign_slope(z: Vector) -> Vector:
    return np.asarray(1 / (1 + np.abs(z)) ** 2)


def _arctan_slope(z: Vector) -> Vector:
    return 1 / (1 + z**2)


def _unit_arctan(z: Vector) -> Vector:
    return np.arctan(z * (np.pi / 2)) / (np.pi / 2)


def _unit_arctan_slope(z: Vector) -> Vector:
    return _arctan_slope(z * (np.pi / 2))


SIGMOIDS = {
    "tanh": Curve(np.tanh, _tanh_slope, "tanh"),
    "arctan": Curve(_unit_arctan, _unit_arctan_slope, "arctan"),
    "softsign": Curve(_softsign, _softsign_slope, "softsign"),
}
"""Each has slope 1 at the origin and tends to ±1."""

TERMS = SIGMOIDS | {
    "arctan": Curve(np.arctan, _arctan_slope, "arctan"),
    "sin": Curve(np.sin, np.cos, "sin"),
}
"""The plain functions, for a plant's nonlinear terms."""

TERM_SLOPES = dict.fromkeys(TERMS, (0.0, 1.0)) | {"sin": (-1.0, 1.0)}


def absent(name: str = CUSTOM) -> Curve:
    """The stand-in for a function that a file names but cannot hold."""
    return Curve(_absent, _absent, name)


def resolve(function: CurveLike, known: Mapping[str, Curve]) -> Curve:
    """The curve that a name, a callable or a `Curve` stands for."""
    if isinstance(function, Curve):
        if function.name in known and function != known[function.name]:
            raise InputError(f"{function.name!r} names a built-in function; choose another name.")
        return function
    if callable(function):
        return Curve(function)
    if not isinstance(function, str) or function not in known:
        raise InputError(f"There is no function {function!r}; choose from {', '.join(known)}.")
    return known[function]


def check_samples(curve: Curve, low: float, high: float, role: str) -> Vector:
    """Refuse a curve seen to miss the origin or to leave its slopes. Returns its values."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(curve.value(SAMPLES.copy()), dtype=float).reshape(SAMPLES.shape)
            slopes = np.asarray(curve.slope(SAMPLES.copy()), dtype=float).reshape(SAMPLES.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{role} must map a NumPy array entry by entry ({error}).") from error
    if not np.isfinite(values).all():
        raise InputError(f"{role} is not finite at {SAMPLES[~np.isfinite(values)][0]:g}.")
    if values[SAMPLES == 0].any():
        raise InputError(f"{role} must be 0 at 0; subtract its value there.")
    slack = SAMPLING_SLACK * max(abs(low), abs(high))
    for seen in (np.diff(values) / np.diff(SAMPLES), np.nan_to_num(slopes)):
        worst = int(np.argmax(np.maximum(low - seen, seen - high)))
        if not low - slack <= seen[worst] <= high + slack:
            raise InputError(
                f"{role} has slope {seen[worst]:.6g} near {SAMPLES[worst]:.4g}, outside "
                f"[{low:g}, {high:g}]. Rescale it, since the proof rests on that range."
            )
    return values
