"""From a backend's answer to a solution of the problem as it was written. Nothing is believed."""

from __future__ import annotations

import numpy as np

from lureosc.arrays import Matrix, Vector
from lureosc.lmi.lowering import Lowering
from lureosc.lmi.solution import Answer, Solution, Status

_SLACK = 1e-5
"""How far an optimal point may break a scaled constraint, beside its own size and the data's."""


def recover(lowering: Lowering, answer: Answer, backend: str, tolerance: float | None) -> Solution:
    """Undo the scaling, and recompute the objective and each constraint's margin."""
    problem, form = lowering.problem, lowering.form
    status, message = answer.status, answer.message
    if answer.x is None or status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED):
        if status in (Status.OPTIMAL, Status.INACCURATE):
            status, message = Status.FAILED, f"{message}, but gave no point"
        return Solution(status, message, backend, iterations=answer.iterations)
    x = np.asarray(answer.x, dtype=float).ravel()
    if x.shape != form.c.shape or not np.isfinite(x).all():
        status = status if status is Status.LIMIT else Status.FAILED
        message = f"{message}, but its point is not {len(form.c)} finite numbers"
        return Solution(status, message, backend, iterations=answer.iterations)

    scaled = form.layout.values(x)
    values = {u.name: unit * scaled[u.name] for u, unit in lowering.units.items()}
    margins = {name: each.margin(values) for name, each in problem.constraints.items()}
    if status is Status.OPTIMAL:
        allowed = max(_SLACK, 100 * (tolerance or 0.0))
        if _violation(lowering, values, margins, x) > allowed:
            status = Status.INACCURATE
        elif lowering.falls:
            return Solution(Status.UNBOUNDED, "no constraint holds the objective back", backend)
    cost = float(problem.cost.at(values)[0, 0])
    objective = cost if problem.maximize is None else -cost
    duals = _duals(lowering, answer)
    return Solution(status, message, backend, values, objective, margins, duals, answer.iterations)


def _violation(
    lowering: Lowering, values: dict[str, Matrix], margins: dict[str, float], x: Vector
) -> float:
    """The worst margin in the solver's units, as a part of what is being added up there."""
    worst, size = 0.0, max(1.0, float(abs(x).max(initial=0.0)))
    for name, each in lowering.scaled.items():
        margin = margins[name] if each.rows is None else each.balanced.margin(values)
        constant = each.weight * each.balanced.magnitudes[None]
        worst = max(worst, -each.weight * margin / (size + constant))
    return worst


def _duals(lowering: Lowering, answer: Answer) -> dict[str, Matrix]:
    if answer.Z is None:
        return {}
    constraints, unit = lowering.problem.constraints, lowering.cost_unit
    duals = {name: np.zeros(each.expression.shape) for name, each in constraints.items()}
    for name, Z in zip(lowering.blocks, answer.Z, strict=True):
        weight, rows = lowering.scaled[name].weight, lowering.scaled[name].rows
        duals[name] += unit * weight * Z * (1.0 if rows is None else np.outer(rows, rows))
    y, top = np.zeros(sum(map(len, lowering.equalities.values()))), 0
    y[lowering.rows] = np.ravel(answer.y)
    for name, factors in lowering.equalities.items():
        weights = lowering.scaled[name].weight * factors
        duals[name] = (unit * weights * y[top : top + len(weights)]).reshape(duals[name].shape)
        top += len(weights)
    return duals
