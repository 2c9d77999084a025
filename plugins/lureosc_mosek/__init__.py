"""The MOSEK backend, on its Optimizer API. MOSEK needs a licence to solve."""

from __future__ import annotations

from functools import cache

from lureosc.backends import Backend, Settings, hookimpl
from lureosc.lmi import Answer, ConicForm


@hookimpl
def lureosc_backend() -> Backend:
    """Describe the backend, without importing the solver or asking for a licence."""
    return Backend(
        hook_version=1,
        solve=_solve,
        version=_version,
        options=_options,
        check=_check,
        licence="commercial; free for academic use",
        install="pip install mosek",
    )


def _version() -> str:
    import mosek

    return ".".join(map(str, mosek.Env.getversion()))


def _options() -> list[str]:
    from lureosc_mosek.task import parameters

    return list(parameters())


@cache  # An exception is not cached, so a licence that is installed later is found.
def _check() -> None:
    from lureosc_mosek.task import check_licence

    check_licence()


def _solve(form: ConicForm, settings: Settings) -> Answer:
    from lureosc_mosek.task import solve

    return solve(form, settings)
