"""Variables, and the functions that make larger expressions of them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from numbers import Integral

import numpy as np

from lureosc.arrays import size
from lureosc.errors import InputError
from lureosc.lmi.expression import Expression, Operand, Variable, as_expression, identity
from lureosc.lmi.terms import Multiple, Product, Term, Unknown


def symmetric(name: str, n: int) -> Variable:
    """A symmetric matrix variable.

    Parameters
    ----------
    name
        What a problem and its solution know it by.
    n
        Its rows and columns.
    """
    return _variable(Unknown(name, (n, n), "symmetric"))


def full(name: str, rows: int, columns: int) -> Variable:
    """A matrix variable whose entries are all free.

    Parameters
    ----------
    name
        What a problem and its solution know it by.
    rows, columns
        Its size.
    """
    return _variable(Unknown(name, (rows, columns), "full"))


def scalar(name: str) -> Variable:
    """A 1×1 variable. ``t * M`` multiplies a matrix by it.

    Parameters
    ----------
    name
        What a problem and its solution know it by.
    """
    return _variable(Unknown(name, (1, 1), "scalar"))


def He(expression: Operand) -> Expression:
    """M + M'.

    Parameters
    ----------
    expression
        A square M.
    """
    M = square(expression, "He")
    return M + M.T


def trace(expression: Operand) -> Expression:
    """The sum of the diagonal, as a 1×1 expression.

    Parameters
    ----------
    expression
        A square matrix.
    """
    M = square(expression, "trace")
    eye = identity(M.shape[0])
    terms = [Multiple(identity(1), term.unknown, term.gradient(eye)) for term in M.terms]
    return Expression(M.constant.trace().reshape(1, 1), tuple(terms))


def block(rows: Sequence[Sequence[Operand]]) -> Expression:
    """A matrix of matrices, like ``np.block``.

    Parameters
    ----------
    rows
        Lists of equal length, of expressions and arrays. 0 is a zero block of the size that fits.
    """
    lengths = {len(row) if isinstance(row, list | tuple) else 0 for row in rows}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("block needs a list of rows, each a list with as many blocks as the rest.")
    grid = [[as_expression(entry) for entry in row] for row in rows]
    heights = [_extent(row, 0) for row in grid]
    widths = [_extent(column, 1) for column in zip(*grid, strict=True)]
    tops, lefts = [0, *accumulate(heights)], [0, *accumulate(widths)]
    constant = np.zeros((tops[-1], lefts[-1]))
    terms: list[Term] = []
    for i, row in enumerate(grid):
        for j, entry in enumerate(row):
            if entry.shape != (heights[i], widths[j]) and not entry.is_zero:
                raise InputError(
                    f"Block ({i + 1}, {j + 1}) is {size(entry.constant)}, but its row and column "
                    f"need {heights[i]}×{widths[j]}. Check its size."
                )
            down, across = slice(tops[i], tops[i + 1]), slice(lefts[j], lefts[j + 1])
            constant[down, across] = entry.constant
            left, right = identity(tops[-1])[:, down], identity(lefts[-1])[across]
            terms += [term.after(left).before(right) for term in entry.terms]
    return Expression(constant, tuple(terms))


def square(value: Operand, user: str) -> Expression:
    """The value as an expression, which ``user`` needs to be square."""
    expression = as_expression(value)
    if expression.shape[0] != expression.shape[1]:
        raise InputError(f"{user} needs a square matrix, not a {size(expression.constant)} one.")
    return expression


def _extent(line: Sequence[Expression], axis: int) -> int:
    return next((entry.shape[axis] for entry in line if not entry.is_zero), 1)


def _variable(unknown: Unknown) -> Variable:
    name, (rows, columns), kind = unknown
    if not isinstance(name, str) or not name:
        raise InputError(f"A variable's name must be text such as 'X', not {name!r}.")
    if not all(isinstance(extent, Integral) and extent > 0 for extent in unknown.shape):
        raise InputError(f"{name} cannot be {rows}×{columns}; give whole sizes of 1 or more.")
    L, R = identity(rows), identity(columns)
    term = Multiple(L, unknown, R) if kind == "scalar" else Product(L, unknown, R)
    return Variable(np.zeros(unknown.shape), (term,))
