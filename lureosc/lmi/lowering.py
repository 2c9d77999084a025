"""From a problem to the conic form: scaled, and rid of what repeats."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lureosc.arrays import Matrix, Vector
from lureosc.lmi.conic import ConicForm
from lureosc.lmi.expression import Expression, identity
from lureosc.lmi.layout import Layout
from lureosc.lmi.memory import check_memory
from lureosc.lmi.packing import Indices
from lureosc.lmi.problem import Constraint, Problem
from lureosc.lmi.redundancy import independent_rows, redundant_unknowns
from lureosc.lmi.scaling import Units, choose_units, power_of_two
from lureosc.lmi.solution import Answer, Status


@dataclass(frozen=True, eq=False)
class Lowering:
    """A problem's conic form, and what it takes to read an answer back."""

    problem: Problem
    form: ConicForm
    units: Units
    blocks: Mapping[str, float]
    """The weight of each inequality, in the order of the form's blocks."""
    equalities: Mapping[str, Vector]
    """The weight of each entry of each equality."""
    rows: Indices
    """Which of those entries are rows of A."""
    cost_unit: float
    answer: Answer | None
    """The answer, if no solver is needed."""
    falls: bool
    """Whether the cost falls where no constraint sees. If so, the form only asks for a point."""


def lower(problem: Problem) -> Lowering:
    """Scale and flatten a problem as far as every backend needs, and settle the trivial ones."""
    layout = Layout.of(problem.unknowns)
    check_memory(problem)
    live, answer = {}, None
    for name, constraint in problem.constraints.items():
        if any(size for unknown, size in constraint.magnitudes.items() if unknown):
            live[name] = constraint
        elif not _holds(constraint):
            answer = Answer(Status.INFEASIBLE, f"{name!r} is false whatever the variables are")

    units = choose_units(list(live.values()), problem.unknowns)
    weights = dict(zip(live, units.weights, strict=True))
    scaled = {name: units.convert(live[name].expression, weights[name]) for name in live}
    by_size = sorted(live, key=lambda name: len(scaled[name].constant))
    blocks = {name: weights[name] for name in by_size if not live[name].is_equality}

    A, b, rows, equalities = np.zeros((0, layout.total)), np.zeros(0), np.arange(0), {}
    for name in (name for name in live if live[name].is_equality):
        left, right, factors = _equations(scaled[name], layout)
        A, b, equalities[name] = np.vstack([A, left]), np.append(b, right), weights[name] * factors
    if equalities:
        rows, consistent = independent_rows(A, b)
        A, b = A[rows], b[rows]
        if not consistent:
            answer = Answer(Status.INFEASIBLE, "the equalities contradict one another")

    c = layout.gradient([(units.convert(problem.cost, 1.0).terms, identity(1))])
    cost_unit = float(power_of_two(abs(c).max(initial=0.0) or np.ones(())))
    form = ConicForm(c / cost_unit, A, b, tuple([scaled[name] for name in blocks]), layout)
    falls = False
    if answer is None and layout.total:
        form, falls = _without_redundancy(form)
    if answer is None and not blocks:
        x, y = np.linalg.solve(form.A, form.b), np.linalg.solve(form.A.T, -form.c)
        answer = Answer(Status.OPTIMAL, "there is no inequality to solve", x, [], y, 0)
    return Lowering(problem, form, units, blocks, equalities, rows, cost_unit, answer, falls)


def _holds(constraint: Constraint) -> bool:
    zeros = {u.name: np.zeros(u.shape) for u in constraint.magnitudes if u}
    return constraint.margin(zeros) >= -1e-14 * constraint.magnitudes[None]


def _equations(expression: Expression, layout: Layout) -> tuple[Matrix, Vector, Vector]:
    """A x = b for each entry of an expression, and the factor that gave each row size 1."""
    rows, columns = np.indices(expression.shape).reshape(2, -1)
    A = layout.coefficients(expression.terms, rows, columns)
    sizes = abs(A).max(axis=1)
    factors = 1 / power_of_two(np.where(sizes > 1e-15 * sizes.max(), sizes, 1.0))
    return A * factors[:, None], -expression.constant.ravel() * factors, factors


def _without_redundancy(form: ConicForm) -> tuple[ConicForm, bool]:
    redundant, falls = redundant_unknowns(form)
    if not redundant:
        return form, False
    kept = np.delete(np.arange(len(form.c)), redundant)
    c = np.zeros(len(kept)) if falls else form.c[kept]
    return replace(form, c=c, A=form.A[:, kept], layout=replace(form.layout, kept=kept)), falls
