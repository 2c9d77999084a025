"""The Clarabel backend: minimise c'x subject to G x + s = h, with s in a product of cones."""

from __future__ import annotations

from typing import Any

import numpy as np

from lureosc.backends import Backend, Settings, hookimpl
from lureosc.errors import InputError
from lureosc.lmi import Answer, ConicForm, Packing, Status

PACKING = Packing("upper")

STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.INACCURATE,
    "InsufficientProgress": Status.INACCURATE,
    "NumericalError": Status.INACCURATE,  # It returns the last point before the error.
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
    "MaxIterations": Status.LIMIT,
    "MaxTime": Status.LIMIT,
    "CallbackTerminated": Status.LIMIT,
    "Unsolved": Status.FAILED,
}


@hookimpl
def lureosc_backend() -> Backend:
    """Describe the backend, without importing the solver."""
    return Backend(
        hook_version=1,
        solve=solve,
        version=_version,
        options=_options,
        licence="Apache-2.0",
        install="pip install clarabel",
    )


def solve(form: ConicForm, settings: Settings) -> Answer:
    """Solve a conic form."""
    import clarabel
    from scipy import sparse

    # Clarabel's own factor has a dense square for each block, as wide as the block has entries.
    form.reserve(sum(48 * (size * (size + 1) // 2) ** 2 for size in form.sizes))
    G, h = form.sparse(PACKING)
    n, equalities = len(form.c), len(form.b)
    G, h = sparse.vstack([sparse.csc_matrix(form.A), G], format="csc"), np.append(form.b, h)
    cones = [clarabel.ZeroConeT(equalities)] if equalities else []
    for size in form.sizes:
        cones.append(clarabel.PSDTriangleConeT(size) if size > 1 else clarabel.NonnegativeConeT(1))
    chosen = _settings(settings)
    try:
        result = clarabel.DefaultSolver(
            sparse.csc_matrix((n, n)), form.c, G, h, cones, chosen
        ).solve()
    except BaseException as error:
        # A Rust panic is not an Exception, and its class cannot be imported.
        if type(error).__name__ == "PanicException":
            return Answer(Status.FAILED, f"panic: {error}")
        if "settings" in str(error).lower():
            raise InputError(f"Clarabel refuses an option: {error}. Correct it.") from error
        raise
    message, z = str(result.status), np.array(result.z)
    Z = form.unpack(z[equalities:], PACKING)
    status = STATUSES.get(message, Status.FAILED)
    return Answer(status, message, result.x, Z, z[:equalities], result.iterations)


def _settings(settings: Settings) -> Any:
    import clarabel

    values = {
        "verbose": settings.verbose,
        "time_limit": settings.time_limit,
        "max_iter": settings.iteration_limit,
        **dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), settings.tolerance),
        **settings.options,
    }
    chosen = clarabel.DefaultSettings()
    for key, value in values.items():
        try:
            if value is not None:
                setattr(chosen, key, value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"The clarabel option {key} cannot be {value!r}. "
                f"Give a value like its default, {getattr(chosen, key)!r}."
            ) from None
    return chosen


def _options() -> list[str]:
    import clarabel

    defaults = clarabel.DefaultSettings()
    return [key for key in dir(defaults) if key[0] != "_" and not callable(getattr(defaults, key))]


def _version() -> str:
    import clarabel

    return str(clarabel.__version__)
