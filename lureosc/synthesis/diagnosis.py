"""Why there is no design: which mode is at fault, and what to try."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import spell
from lureosc.errors import DesignError, InputError, LureoscError
from lureosc.synthesis.modes import Modes, Window

HIDDEN = 1e-9
"""A mode is out of reach where the Hautus test, in natural units, falls below this."""


def matrix_name(modes: Modes) -> str:
    """What the user would call the matrix whose modes these are."""
    return "A" if modes.request.K_pre is None else "A + B K_pre"


def fault_as_it_stands(modes: Modes) -> str:
    """Why the paper's assumption fails without moving any pole, or nothing if it holds."""
    values, name = modes.eigenvalues, matrix_name(modes)
    if values[0].real >= -modes.zero:
        kind = "unstable" if values[0].real > modes.zero else "only marginally stable"
        return f"{name} is {kind}, with an eigenvalue at {_spell(modes, values[0])}"
    if len(values) > 2 and values[1].real - values[2].real <= 1e-9 * -values[1].real + modes.zero:
        listed = ", ".join(dict.fromkeys(_spell(modes, value) for value in values[:3]))
        return f"{name} has no gap after its two slowest modes (the first three are at {listed})"
    return ""


def check_gamma(modes: Modes) -> None:
    """Refuse a γ, or a first rate, that does not split the two slowest modes from the rest."""
    request, values = modes.request, modes.eigenvalues
    low, high = -values[1].real, -values[2].real if len(values) > 2 else np.inf
    asked = {"γ": request.gamma, "The first rate": request.rates and request.rates[0]}
    for label, rate in asked.items():
        if isinstance(rate, float) and not low < rate < high:
            culprit, side = (values[1], "left") if rate <= low else (values[2], "right")
            raise InputError(
                f"{label} = {rate:g} is outside the gap ({low:.4g}, {high:.4g}) of "
                f"{matrix_name(modes)}: the eigenvalue {spell(culprit)} lies {side} of -{rate:g}, "
                "and exactly two must lie right of it. Choose a value in the gap, or give none."
            )


def hidden_mode(modes: Modes, rate: float) -> InputError | None:
    """The error for a mode right of −rate that no input moves or, if need be, no output shows."""
    tests = [(modes.window, "uncontrollable", "no input (column of B) moves it", "an actuator")]
    if modes.request.observer:
        tests.append((modes.sensed, "undetectable", "no output (row of C) shows it", "a sensor"))
    for window, kind, why, remedy in tests:
        value, reach = _weakest(modes, window, rate)
        if reach < HIDDEN:
            other = ", or design without an observer" if window is not modes.window else ""
            return InputError(
                f"The slow mode at eigenvalue {_spell(modes, value)} is {kind}: {why}. "
                f"Add {remedy} that reaches it, or take it out of the model{other}."
            )
    return None


def refusal(modes: Modes, obstacle: str) -> LureoscError:
    """The best explanation once every plan has failed."""
    request, values = modes.request, modes.eigenvalues
    marginal = np.sqrt(modes.zero * modes.scaling.frequency)
    # A free design can stay slower than any stable mode. A fixed one must reach the first two.
    fixed = 0.0 if request.may_move_poles else -values[1].real * (1 + 1e-9)
    if error := hidden_mode(modes, max(marginal, fixed, request.gamma or 0.0)):
        return error
    if not request.may_move_poles:
        remedy = "Allow a pre-compensator" if request.K_pre is None else "Leave K_pre to be chosen"
        return DesignError(f"No design: {obstacle}. {remedy}, so that the poles can be moved.")
    rate = max(marginal, float(np.sort(np.abs(values))[:3][-1]))
    if error := hidden_mode(modes, rate):
        return error
    windows = [(modes.window, "move"), *[(modes.sensed, "observe")] * request.observer]
    (value, reach), verb = min(
        ((_weakest(modes, window, rate), verb) for window, verb in windows), key=lambda w: w[0][1]
    )
    return DesignError(
        f"No design: {obstacle}. The slow mode hardest to {verb} is at {_spell(modes, value)} "
        f"(Hautus measure {reach:.1g}). Add an actuator or sensor that reaches it, or reduce the model."
    )


def _weakest(modes: Modes, window: Window, rate: float) -> tuple[complex, float]:
    """The mode right of −rate with the least σ_min [T − λI, B], and that value made relative."""
    values = window.form.eigenvalues
    slow = (values.real >= -rate) | (values.real == values.real.max())
    form, k = window.form.last(slow), int(np.count_nonzero(slow))
    T, B = form.T[-k:, -k:], form.Z[:, -k:].T @ window.B
    slowest = sorted(values[slow & (values.imag >= 0)], key=lambda value: -value.real)[:40]
    reaches = [
        np.linalg.svd(np.hstack([T - value * np.eye(k), B]), compute_uv=False)[-1]
        / modes.scaling.frequency
        for value in slowest
    ]
    first = int(np.argmin(np.maximum(reaches, HIDDEN / 2)))
    return slowest[first], float(reaches[first])


def _spell(modes: Modes, value: complex) -> str:
    real, imag = (part if abs(part) > modes.zero else 0.0 for part in (value.real, value.imag))
    return spell(complex(real, imag))
