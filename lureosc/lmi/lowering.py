"""From a problem to the conic form: scaled, and rid of what repeats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lureosc.arrays import Matrix, Vector
from lureosc.errors import InputError
from lureosc.lmi.conic import ConicForm
from lureosc.lmi.expression import Expression, identity
from lureosc.lmi.layout import Layout
from lureosc.lmi.memory import check_memory
from lureosc.lmi.packing import Indices
from lureosc.lmi.problem import UNEVEN, Constraint, Problem
from lureosc.lmi.redundancy import column_norms, gram_matrix, independent_rows, redundant_unknowns
from lureosc.lmi.scaling import Scaled, convert, power_of_two, scale
from lureosc.lmi.solution import Answer, Status
from lureosc.lmi.terms import Unknown


@dataclass(frozen=True, eq=False)
class Lowering:
    """A problem's conic form, and what it takes to read an answer back."""

    problem: Problem
    form: ConicForm
    units: Mapping[Unknown, float]
    scaled: Mapping[str, Scaled]
    """The constraints that depend on a variable."""
    blocks: Sequence[str]
    """The name of each of the form's blocks."""
    equalities: Mapping[str, Vector]
    """The factor on each entry of each equality, beside its weight."""
    rows: Indices
    """Which of those entries are rows of A."""
    cost_unit: float
    answer: Answer | None
    """The answer, if no solver is needed."""
    falls: bool
    """Whether the cost falls where no constraint sees. If so, the form only asks for a point."""


def lower(problem: Problem) -> Lowering:
    """Scale and flatten a problem as far as every backend needs, and settle the trivial ones."""
    check_memory(problem)
    try:
        with np.errstate(all="raise", under="ignore"):
            return _lower(problem)
    except FloatingPointError:
        raise InputError(
            "The sizes of the LMI's coefficients differ by more than a double can span. "
            "Write it in other units."
        ) from None


def _lower(problem: Problem) -> Lowering:
    layout = Layout.of(problem.unknowns)
    live, answer = {}, None
    for name, constraint in problem.constraints.items():
        if any(size for unknown, size in constraint.magnitudes.items() if unknown):
            live[name] = constraint
        elif not _holds(constraint):
            answer = Answer(Status.INFEASIBLE, f"{name!r} is false whatever the variables are")

    units, scaled = scale(live, problem.unknowns)
    A, b, rows, equalities = np.zeros((0, layout.total)), np.zeros(0), np.arange(0), {}
    blocks = {}
    for name in sorted(live, key=lambda name: live[name].expression.shape):
        expression = convert(scaled[name].balanced.expression, units, scaled[name].weight)
        if live[name].is_equality:
            left, right, equalities[name] = _equations(expression, layout)
            A, b = np.vstack([A, left]), np.append(b, right)
        else:
            blocks[name] = expression
    if equalities:
        rows, consistent = independent_rows(A, b)
        A, b = A[rows], b[rows]
        if not consistent:
            answer = Answer(Status.INFEASIBLE, "the equalities contradict one another")

    c = layout.gradient([(convert(problem.cost, units, 1.0).terms, identity(1))])
    form, falls = ConicForm(c, A, b, tuple(blocks.values()), layout), False
    if answer is None and layout.total:
        form, falls = _independent(form)
    cost_unit = float(power_of_two(abs(form.c).max(initial=0.0) or np.ones(())))
    form.c[:] /= cost_unit
    if answer is None and not blocks:
        x, y = np.linalg.solve(form.A, form.b), np.linalg.solve(form.A.T, -form.c)
        answer = Answer(Status.OPTIMAL, "there is no inequality to solve", x, [], y, 0)
    return Lowering(
        problem, form, units, scaled, list(blocks), equalities, rows, cost_unit, answer, falls
    )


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


def _independent(form: ConicForm) -> tuple[ConicForm, bool]:
    """The form in unknowns that are independent and of like size, and whether its cost falls."""
    gram = gram_matrix(form)
    norms = column_norms(form, gram)
    if not np.isfinite(norms.max() + abs(form.c).max()):
        raise FloatingPointError
    factors = np.ones(len(norms))
    faint = (norms > 0) & (UNEVEN * norms < norms.max())
    if faint.any():
        factors[faint] = power_of_two(norms.max() / UNEVEN / norms[faint])
        del gram  # It can be most of the memory in use.
        form = _in_terms_of(form, np.arange(len(norms)), factors)
        gram = gram_matrix(form)
    redundant, falls = redundant_unknowns(form, gram)
    if redundant:
        form = _in_terms_of(form, np.delete(np.arange(len(norms)), redundant), np.ones(len(norms)))
    return (replace(form, c=np.zeros_like(form.c)) if falls else form), falls


def _in_terms_of(form: ConicForm, kept: Indices, factors: Vector) -> ConicForm:
    """A form that has all its unknowns, in those that are kept, each in a unit of its factor."""
    layout = replace(form.layout, kept=kept, factors=(form.layout.factors * factors)[kept])
    return replace(form, c=(form.c * factors)[kept], A=(form.A * factors)[:, kept], layout=layout)
