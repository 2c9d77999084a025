"""The CVXOPT backend, which is the default."""

from __future__ import annotations

from lureosc.backends import Backend, Settings, hookimpl
from lureosc.lmi import Answer, ConicForm

OPTIONS = ("kktsolver", "abstol", "reltol", "feastol", "maxiters", "refinement", "show_progress")


@hookimpl
def lureosc_backend() -> Backend:
    """Describe the backend, without importing the solver."""
    return Backend(
        hook_version=1,
        solve=_solve,
        version=_version,
        options=lambda: OPTIONS,
        licence="GPL-3.0-or-later",
        install="pip install cvxopt",
    )


def _version() -> str:
    import cvxopt

    return str(cvxopt.__version__)


def _solve(form: ConicForm, settings: Settings) -> Answer:
    from lureosc_cvxopt.driver import solve

    return solve(form, settings)
