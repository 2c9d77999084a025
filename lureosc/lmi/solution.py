"""What a backend answers, and the solution that the core makes of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

from numpy.typing import ArrayLike

from lureosc.arrays import Matrix
from lureosc.errors import BackendError, InputError
from lureosc.lmi.expression import Expression


class Status(Enum):
    """Why a solve ended."""

    OPTIMAL = "optimal"
    """The point is feasible and best, to within the tolerance. That is not a proof."""
    INACCURATE = "inaccurate"
    """There is a point, but it falls short of the tolerance. Read its margins."""
    INFEASIBLE = "infeasible"
    """No point meets the constraints."""
    UNBOUNDED = "unbounded"
    """The objective improves without end, if any point is feasible."""
    LIMIT = "limit"
    """Time or iterations ran out. There may be a point."""
    FAILED = "failed"
    """The solver broke down."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What a backend returns for a `ConicForm`.

    Parameters
    ----------
    status
        Why the solver stopped.
    message
        The same, in the solver's own words.
    x
        The point, if there is one.
    Z, y
        The duals: a symmetric matrix for each block, and a number for each row of A.
    iterations
        How many the solver took.
    """

    status: Status
    message: str
    x: ArrayLike | None = None
    Z: Sequence[Matrix] | None = None
    y: ArrayLike = ()
    iterations: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of a solve. ``solution[X]`` is the value of a variable, a name or an expression.

    Attributes
    ----------
    status
        Why it ended. A backend's "optimal" becomes inaccurate if the margins belie it.
    message
        The solver's own words.
    backend
        The name of the backend that answered.
    values
        A 2-D array for each variable's name. Empty if there is no point.
    objective
        Its value at the point, or None if there is no point.
    margins
        For each constraint, recomputed from the point: the least eigenvalue of its slack, beyond
        the margin that it asked for, or minus the largest error of an equality. Below 0 is broken.
    duals
        For each constraint, its multiplier: Z ⪰ 0 for an inequality, and Y for ``equal(a, b)``.
        The Lagrangian is cost − Σ ⟨Z, slack⟩ + Σ ⟨Y, a − b⟩; a maximised objective is −cost.
    iterations
        How many the solver took, if it says.
    """

    status: Status
    message: str
    backend: str
    values: Mapping[str, Matrix] = field(default_factory=dict, repr=False)
    objective: float | None = None
    margins: Mapping[str, float] = field(default_factory=dict)
    duals: Mapping[str, Matrix] = field(default_factory=dict, repr=False)
    iterations: int | None = None

    @property
    def has_point(self) -> bool:
        """Whether the variables have values."""
        return self.objective is not None

    def __getitem__(self, key: str | Expression) -> Matrix:
        if not self.has_point:
            raise BackendError(
                f"There is no point: {self.backend} ended as {self.status.value} "
                f"({self.message}). Check has_point or status first."
            )
        try:
            return key.at(self.values) if isinstance(key, Expression) else self.values[key]
        except KeyError as error:
            raise InputError(
                f"The problem has no variable {error}. It has {', '.join(self.values)}."
            ) from None

    def __str__(self) -> str:
        lines = [f"{self.status.value} ({self.backend}: {self.message})"]
        if self.has_point:
            width = max(map(len, map(str, self.margins)), default=0)
            lines.append(f"objective {self.objective:.7g}")
            lines += [f"  {name!s:{width}}  margin {m: .2e}" for name, m in self.margins.items()]
        return "\n".join(lines)
