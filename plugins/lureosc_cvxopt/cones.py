"""CVXOPT's layout of a cone vector: the scalar inequalities, and then each matrix in full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lureosc.arrays import Matrix, Vector
from lureosc.lmi import Packing

LOWER = Packing("lower")


@dataclass(frozen=True, eq=False)
class Cones:
    """Where the blocks lie in a vector of ``length``. CVXOPT reads only lower triangles."""

    scalars: int
    matrices: tuple[int, ...]
    length: int
    places: NDArray[np.intp]
    """The place of each entry of the blocks, as `LOWER` packs them."""
    factors: Vector
    """The factor that `LOWER` puts on each."""
    squares: tuple[NDArray[np.intp], ...]
    """For each block, the place from which to read each of its entries."""

    @property
    def dims(self) -> dict[str, Any]:
        """The argument of ``conelp``."""
        return {"l": self.scalars, "q": [], "s": list(self.matrices)}

    def read(self, vector: Any) -> list[Matrix]:
        """The symmetric blocks in one of CVXOPT's vectors."""
        flat = view(vector)
        return [flat.take(square) for square in self.squares]

    def write(self, blocks: Sequence[Matrix]) -> Vector:
        """The vector of some symmetric blocks."""
        flat = np.zeros(self.length)
        for square, block in zip(self.squares, blocks, strict=True):
            flat[square] = block
        return flat


def view(vector: Any) -> Vector:
    """One of CVXOPT's vectors as a flat array that shares its memory."""
    return np.asarray(vector).reshape(-1)


@lru_cache(maxsize=16)
def arrange(sizes: tuple[int, ...], merge_up_to: int = 0) -> Cones:
    """Lay out blocks of rising sizes. Small ones share a diagonal, up to ``merge_up_to`` rows."""
    scalars = sizes.count(1)
    groups: list[list[int]] = []
    for size in sizes[scalars:]:
        if groups and sum(groups[-1]) + size <= merge_up_to:
            groups[-1].append(size)
        else:
            groups.append([size])
    squares, start = [np.array([[place]]) for place in range(scalars)], scalars
    for group in groups:
        order, corner = sum(group), 0
        for size in group:
            span = np.arange(corner, corner + size)
            low, high = np.minimum.outer(span, span), np.maximum.outer(span, span)
            squares.append(start + low * order + high)
            corner += size
        start += order**2
    entries = [LOWER.entries(size) for size in sizes]
    places = np.concatenate([sq[i, j] for sq, (i, j, _) in zip(squares, entries, strict=True)])
    factors = np.concatenate([factors for _, _, factors in entries])
    return Cones(scalars, tuple(map(sum, groups)), start, places, factors, tuple(squares))
