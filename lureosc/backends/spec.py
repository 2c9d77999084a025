"""All that a plugin has to do with: one hook, and the `Backend` that it returns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pluggy

from lureosc.lmi import Answer, ConicForm

HOOK_VERSION = 1
"""Raised only if a backend written for the last version would no longer work."""

hookspec = pluggy.HookspecMarker("lureosc")
hookimpl = pluggy.HookimplMarker("lureosc")


class HookVersionError(Exception):
    """A plugin was written for another version of the hooks."""


@dataclass(frozen=True)
class Settings:
    """What the user asks of a solve. None leaves the solver's own default.

    Parameters
    ----------
    time_limit
        In seconds.
    iteration_limit
        The most iterations to take.
    tolerance
        On feasibility and on the duality gap, in the scaled problem.
    verbose
        Whether to print progress. If not, print nothing at all.
    options
        The backend's own, under names that it has declared. They win over the settings above.
    """

    time_limit: float | None = None
    iteration_limit: int | None = None
    tolerance: float | None = None
    verbose: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Backend:
    """A solver, as its plugin describes it. Its name is that of the plugin's entry point.

    Parameters
    ----------
    hook_version
        The `HOOK_VERSION` that the plugin was written for, as a literal number.
    solve
        Solves a conic form. It raises `InputError` for an option's bad value and `BackendError`
        if the solver cannot be used at all. Any other exception becomes a failed solution.
    version
        Imports the solver and returns its version. An `ImportError` means "not installed".
    options
        Returns the names of the backend's own options. Any other name is refused.
    check
        Raises `BackendError` if the solver is installed but cannot be used: it has no licence, say.
    licence
        The solver's licence, in a few words.
    install
        The command that installs the solver.
    """

    hook_version: int
    solve: Callable[[ConicForm, Settings], Answer]
    version: Callable[[], str]
    options: Callable[[], Collection[str]] = tuple
    check: Callable[[], None] = lambda: None
    licence: str = ""
    install: str = ""

    def __new__(cls, hook_version: object = HOOK_VERSION, **others: object) -> Self:
        # Before the other arguments are looked at, since another version may have others.
        if hook_version != HOOK_VERSION:
            raise HookVersionError(f"hook version {hook_version!r}")
        return super().__new__(cls)


@hookspec(firstresult=True)
def lureosc_backend() -> Backend:
    """Describe the plugin's backend. Called once, when the backend is first wanted."""
    raise NotImplementedError
