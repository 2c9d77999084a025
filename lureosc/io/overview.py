"""A plant at a glance: what `lureosc show` prints."""

from __future__ import annotations

import logging
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance

from lureosc.arrays import Complex, Matrix, spell
from lureosc.errors import InputError
from lureosc.io.plant_table import plant_table
from lureosc.model import Plant
from lureosc.text import printable

_ROUNDING = 1e-13
"""Beside the norm of the balanced A, a real part this small cannot be told from zero."""

_SHOWN = 6


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """Eigenvalues from right to left, with real parts that are only rounding set to zero."""

    eigenvalues: Complex
    noise: float

    @staticmethod
    def of(A: Matrix) -> _Spectrum:
        logging.getLogger(__name__).info("Finding the eigenvalues")
        with np.errstate(all="ignore"):
            values = np.linalg.eigvals(A).astype(complex)
            noise = float(np.linalg.norm(_ROUNDING * matrix_balance(A)[0], 1))
        if not np.isfinite(values).all():
            raise InputError("The eigenvalues of A overflow. Choose units that make it smaller.")
        values.real[np.abs(values.real) <= noise] = 0
        return _Spectrum(values[np.lexsort((-values.imag, abs(values.imag), -values.real))], noise)

    @property
    def stability(self) -> str:
        right = self.eigenvalues[0].real
        return "unstable" if right > 0 else "stable" if right < 0 else "marginal"

    @property
    def gap(self) -> tuple[float, float | None] | None:
        """The rates γ that leave exactly two eigenvalues right of −γ. None above is no bound."""
        rates = (0.0 - self.eigenvalues.real).tolist()
        low = max(0.0, rates[1])
        if len(rates) == 2:
            return low, None
        return (low, rates[2]) if rates[2] - low > max(self.noise, 1e-9 * low) else None


def plant_json(plant: Plant) -> dict[str, Any]:
    """The plant's table, and under "overview" its sizes and spectrum."""
    spectrum = _Spectrum.of(plant.A)
    overview = {
        "states": plant.states,
        "inputs": plant.inputs,
        "outputs": plant.outputs,
        "stability": spectrum.stability,
        "gap": spectrum.gap,
        "eigenvalues": [[value.real, value.imag] for value in spectrum.eigenvalues.tolist()],
    }
    return {key: _listed(value) for key, value in plant_table(plant).items()} | {
        "overview": overview
    }


def plant_lines(plant: Plant) -> list[str]:
    """The plant in a dozen lines."""
    spectrum = _Spectrum.of(plant.A)
    modes = [spell(value) for value in spectrum.eigenvalues if value.imag >= 0]
    rows = [
        ("States", _named(plant.state_names)),
        ("Inputs", _named(plant.input_names)),
        ("Outputs", _named(plant.output_names) + ", with a feedthrough D" * bool(plant.D.any())),
    ]
    if plant.agents is not None:
        rows.append(("Agents", _named(plant.agents.names)))
    for index, term in enumerate(plant.terms, 1):
        reads = _few([plant.state_names[i] for i in np.flatnonzero(term.c)])
        drives = _few([plant.state_names[i] for i in np.flatnonzero(term.b)])
        slopes = f"slopes in [{term.slopes[0]:g}, {term.slopes[1]:g}]"
        rows.append(
            (f"Term {index}", f"{term.function.name} of {reads}; drives {drives}; {slopes}")
        )
    if plant.vertices:
        holds = "the Jacobian of f" if plant.f else "A and B" if plant.input_vertices else "A"
        rows.append(("Polytope", f"{len(plant.vertices)} vertices, which hold {holds}"))
    rows += [
        ("Stability", _stability(spectrum) + " (of A alone)" * (not plant.is_linear)),
        ("Slowest", ", ".join(modes[:_SHOWN]) + ", …" * (len(modes) > _SHOWN)),
        ("Fastest", f"|λ| = {np.abs(spectrum.eigenvalues).max():.4g}"),
        ("Gap", _gap(spectrum)),
    ]
    lines = [plant.name or "Plant", *(f"  {label:<10} {value}" for label, value in rows)]
    for note in plant.notes:
        lines += textwrap.wrap(note, 100, subsequent_indent="  ", break_on_hyphens=False)
    return [printable(line) for line in lines]


def _stability(spectrum: _Spectrum) -> str:
    real = spectrum.eigenvalues.real
    counts = {"right of": int((real > 0).sum()), "on": int((real == 0).sum())}
    where = [f"{n} eigenvalue{'s' * (n > 1)} {side}" for side, n in counts.items() if n]
    return spectrum.stability + f", with {' and '.join(where)} the imaginary axis" * bool(where)


def _gap(spectrum: _Spectrum) -> str:
    if spectrum.gap is None:
        return "none after the two slowest modes, so a design needs a pre-compensator"
    low, high = spectrum.gap
    rates = f"any γ above {low:.4g}" if high is None else f"γ from {low:.4g} to {high:.4g}"
    needs = "; a design needs a pre-compensator for stability" * (spectrum.stability != "stable")
    return f"{rates} leaves two modes right of −γ{needs}"


def _named(names: Sequence[str]) -> str:
    return f"{len(names)} ({_few(names)})"


def _few(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _SHOWN else [*names[:3], "…", names[-1]]) or "nothing"


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_listed, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
