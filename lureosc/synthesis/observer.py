"""The observer by the reduced route: only the open loop's modes right of −γ are moved."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import Matrix
from lureosc.linalg.schur import SchurForm
from lureosc.model import Form
from lureosc.synthesis.cascade import decay_factor
from lureosc.synthesis.modes import Modes
from lureosc.synthesis.placement import mirror
from lureosc.synthesis.window import slowest_decay


def observer_effort(modes: Modes, gamma: float, edge: float) -> float:
    """The observer's gain against the speed of the modes that it moves; 1 if none is wanted."""
    if not modes.request.observer:
        return 1.0
    try:
        F, speed = _injection(modes, gamma, edge)
    except np.linalg.LinAlgError:
        return np.inf
    return max(1.0, float(np.sqrt(np.linalg.norm(F) * modes.scaling.frequency / speed)))


def reduced_observer(modes: Modes, gamma: float, edge: float) -> tuple[Matrix, Form]:
    """L, and a Y that shows A + L C to decay faster than γ."""
    window, scaling = modes.sensed, modes.scaling
    F, _ = _injection(modes, gamma, edge)
    C = scaling.C(modes.request.plant.C)
    error: SchurForm = window.whole.closed(C.T, F).dual()
    factor = decay_factor(error.T, gamma, min(slowest_decay(error.eigenvalues), modes.ceiling))
    L = scaling.states[:, None] * window.lift(F).T / scaling.outputs
    return L, Form(np.eye(len(L)), factor @ error.Z.T / scaling.states)


def _injection(modes: Modes, gamma: float, edge: float) -> tuple[Matrix, float]:
    """The dual of a state feedback, on the sensed window, and the speed of what it moves."""
    window, line = modes.sensed, 1.25 * gamma
    values = window.form.eigenvalues
    # Stop short of the gap's far edge: the modes there need not be observable.
    slow = values.real > -min(1.15 * gamma, (gamma + edge) / 2)
    _, F = mirror(window.form.last(slow), window.B, int(np.count_nonzero(slow)), line)
    return F, float(np.abs(values[slow]).max(initial=gamma))
