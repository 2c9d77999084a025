"""An SCS backend for lureosc. SCS minimises c'x subject to G x + s = h, with s in a cone."""

from __future__ import annotations

import numpy as np

from lureosc.backends import Backend, Settings, hookimpl
from lureosc.lmi import Answer, ConicForm, Packing, Status

PACKING = Packing("lower")  # Column by column, with √2 off the diagonal.

STATUSES = {
    1: Status.OPTIMAL,
    2: Status.INACCURATE,
    -1: Status.UNBOUNDED,
    -2: Status.INFEASIBLE,
    -3: Status.FAILED,  # Indeterminate.
    -4: Status.FAILED,
    -5: Status.FAILED,  # Interrupted.
    -6: Status.FAILED,  # Perhaps unbounded.
    -7: Status.FAILED,  # Perhaps infeasible.
}

OPTIONS = ("alpha", "scale", "normalize", "rho_x", "eps_infeas", "acceleration_lookback")


@hookimpl
def lureosc_backend() -> Backend:
    """Describe the backend. The solver is imported only when it is wanted."""
    return Backend(
        hook_version=1,
        solve=solve,
        version=version,
        options=lambda: OPTIONS,
        licence="MIT",
        install="pip install scs",
    )


def version() -> str:
    """The version of SCS."""
    import scs

    return str(scs.__version__)


def solve(form: ConicForm, settings: Settings) -> Answer:
    """Translate the form, run SCS, and translate what it returns."""
    import scs
    from scipy import sparse

    G, h = form.sparse(PACKING)
    data = {
        "A": sparse.vstack([sparse.csc_matrix(form.A), G], format="csc"),
        "b": np.append(form.b, h),
        "c": form.c,
    }
    cone = {"z": len(form.b), "s": form.sizes}
    tolerance = settings.tolerance or 1e-8  # SCS's own 1e-4 is too coarse for a proof.
    result = scs.solve(
        data,
        cone,
        verbose=settings.verbose,
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iters=settings.iteration_limit or 100_000,
        time_limit_secs=settings.time_limit or 0.0,
        **settings.options,
    )
    info = result["info"]
    status = STATUSES.get(info["status_val"], Status.FAILED)
    if "reached" in info["status"]:  # At a limit, the status is only SCS's best guess.
        status = Status.LIMIT
    y, z = np.split(result["y"], [len(form.b)])
    return Answer(status, info["status"], result["x"], form.unpack(z, PACKING), y, info["iter"])
