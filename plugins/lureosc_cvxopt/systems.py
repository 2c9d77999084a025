"""A conic form as the arguments of ``conelp``: flattened, or as operators on its terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from cvxopt import matrix, misc
from scipy.linalg import blas, lapack

from lureosc.arrays import Matrix, Vector
from lureosc.lmi import ConicForm
from lureosc_cvxopt.cones import LOWER, Cones, arrange, view

Step = Callable[[Any, Any, Any], None]

MERGE_UP_TO = 8
"""CVXOPT spends more on visiting a tiny block than on its arithmetic, so they are merged."""

_SHIFTS = (0.0, 1e-14, 1e-11, 1e-8)
"""Parts of its diagonal to add to a Schur complement that rounding has left indefinite."""


@dataclass(frozen=True)
class System:
    """The data of G x + s = h and A x = b, and how to factor the equations of a step."""

    cones: Cones
    G: Any
    h: Any
    A: Any
    factor: Callable[[dict[str, Any]], Step]


def flattened(form: ConicForm, method: str) -> System:
    """A dense G, for one of CVXOPT's own KKT solvers."""
    cones = arrange(tuple(form.sizes), MERGE_UP_TO)
    rows = cones.length + len(form.c)
    form.reserve(8 * rows * (rows if method.startswith("ldl") else 3 * len(form.c)))
    packed, constants = form.dense(LOWER)
    G, h = matrix(0.0, (cones.length, len(form.c))), matrix(0.0, (cones.length, 1))
    np.asarray(G)[cones.places] = packed / cones.factors[:, None]
    view(h)[cones.places] = constants / cones.factors
    A = _equalities(form)
    return System(cones, G, h, A, getattr(misc, f"kkt_{method}")(G, cones.dims, A))


def structured(form: ConicForm) -> System:
    """G as a function, with a KKT solver that never holds more than the Schur complement."""
    cones = arrange(tuple(form.sizes))

    def G(u: Any, v: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        image = cones.write(form.apply(view(u))) if trans == "N" else form.adjoint(cones.read(u))
        view(v)[:] = beta * view(v) - alpha * image

    h = matrix(cones.write([block.constant for block in form.blocks]))
    return System(cones, G, h, _equalities(form), _SchurSolver(form, cones))


class _SchurSolver:
    """Solves A'uy + G'uz = bx, A ux = by and G ux − W'W uz = bz, by eliminating uz.

    In block k, W⁻ᵀ M = T' M T, where CVXOPT calls T ``rti``. So with S = T T',
    H ux + A'uy = bx + G'(S bz S), and H is ``form.schur(S)``.
    """

    def __init__(self, form: ConicForm, cones: Cones) -> None:
        self.form, self.cones = form, cones
        self.memory: Matrix | None = None

    def __call__(self, W: dict[str, Any]) -> Step:
        form, cones, A = self.form, self.cones, self.form.A
        roots = [np.sqrt([[di]]) for di in W["di"]] + [np.array(rti) for rti in W["rti"]]
        R, weight = self._cholesky([T @ T.T for T in roots])
        if len(A):
            across = lapack.dtrtrs(R, A.T, trans=1)[0]
            triangle = np.linalg.qr(across, mode="r")

        def step(x: Any, y: Any, z: Any) -> None:
            scaled = [T.T @ bz @ T for T, bz in zip(roots, cones.read(z), strict=True)]
            weighted = [T @ M @ T.T for T, M in zip(roots, scaled, strict=True)]
            right = view(x) - form.adjoint(weighted)
            if len(A):
                half = blas.dtrsv(R, right + weight * (view(y) @ A), trans=1)
                view(y)[:] = lapack.dpotrs(triangle, half @ across - view(y))[0]
                half -= across @ view(y)
            else:
                half = blas.dtrsv(R, right, trans=1)
            ux: Vector = blas.dtrsv(R, half)
            view(x)[:] = ux
            parts = zip(roots, form.apply(ux), scaled, strict=True)
            view(z)[:] = cones.write([-(T.T @ F @ T) - M for T, F, M in parts])

        return step

    def _cholesky(self, S: list[Matrix]) -> tuple[Matrix, float]:
        """R with R'R = H + weight · A'A. The second part covers what only equalities hold."""
        A = self.form.A
        for shift in _SHIFTS:
            H = self.memory = self.form.schur(S, out=self.memory)
            diagonal = np.einsum("ii->i", H)
            if not np.isfinite(diagonal).all():
                break
            weight = float(diagonal.mean())
            if len(A):
                blas.dsyrk(weight, A.T, beta=1.0, c=H.T, overwrite_c=True)
            diagonal *= 1 + shift
            # The transpose is in Fortran's order, so LAPACK works in place.
            R, failed = lapack.dpotrf(H.T, clean=False, overwrite_a=True)
            if not failed:
                return R, weight
        raise ArithmeticError("singular KKT matrix")


def _equalities(form: ConicForm) -> Any:
    return matrix(np.ascontiguousarray(form.A)) if len(form.b) else matrix(0.0, form.A.shape)
