"""The PICOS backend. PICOS is a modelling layer: its option ``solver`` names the one inside."""

from __future__ import annotations

from lureosc.backends import Backend, Settings, hookimpl
from lureosc.lmi import Answer, ConicForm

_OURS = ("primals", "duals", "apply_solution", "ad_hoc_solver")
"""Options of PICOS on which reading the answer depends."""


@hookimpl
def lureosc_backend() -> Backend:
    """Describe the backend, without importing the solver."""
    return Backend(
        hook_version=1,
        solve=_solve,
        version=_version,
        options=_options,
        licence="GPL-3.0-or-later",
        install="pip install picos",
    )


def _version() -> str:
    import picos

    return str(picos.__version__)


def _options() -> list[str]:
    from picos.modeling.options import OPTIONS

    return [name for name, *_ in OPTIONS if name not in _OURS]


def _solve(form: ConicForm, settings: Settings) -> Answer:
    from lureosc_picos.model import solve

    return solve(form, settings)
