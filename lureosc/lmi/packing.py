"""How a solver stores a symmetric matrix as a vector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lureosc.arrays import Matrix, Vector
from lureosc.errors import InputError

Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True)
class Packing:
    """One triangle of a symmetric matrix, column by column.

    Parameters
    ----------
    triangle
        ``"lower"`` or ``"upper"``. The upper by columns is the lower by rows.
    off_diagonal
        The factor on the entries off the diagonal. √2 keeps inner products.
    """

    triangle: Literal["lower", "upper"]
    off_diagonal: float = math.sqrt(2)

    def __post_init__(self) -> None:
        if self.triangle not in ("lower", "upper"):
            raise InputError(f"The triangle must be 'lower' or 'upper', not {self.triangle!r}.")

    def entries(self, size: int) -> tuple[Indices, Indices, Vector]:
        """The row, the column and the factor of each entry of the vector.

        Parameters
        ----------
        size
            The rows of the matrix.
        """
        return _entries(self.triangle, self.off_diagonal, size)

    def pack(self, M: Matrix) -> Vector:
        """The vector of a matrix.

        Parameters
        ----------
        M
            A symmetric matrix.
        """
        rows, columns, factors = self.entries(len(M))
        return M[rows, columns] * factors

    def unpack(self, vector: ArrayLike) -> Matrix:
        """The symmetric matrix of a vector.

        Parameters
        ----------
        vector
            Its n (n + 1) / 2 packed entries.
        """
        packed = np.asarray(vector, dtype=float)
        size = math.isqrt(2 * packed.size)
        rows, columns, factors = self.entries(size)
        M = np.empty((size, size))
        M[rows, columns] = M[columns, rows] = packed / factors
        return M


@lru_cache(maxsize=128)
def _entries(triangle: str, off_diagonal: float, size: int) -> tuple[Indices, Indices, Vector]:
    lower = np.tri(size, dtype=bool)
    columns, rows = np.nonzero(lower.T if triangle == "lower" else lower)
    entries = rows, columns, np.where(rows == columns, 1.0, off_diagonal)
    for shared in entries:
        shared.flags.writeable = False
    return entries
