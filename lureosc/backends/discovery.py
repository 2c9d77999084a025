"""Finding plugins by their entry points, and loading each one alone, when it is first wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property

import pluggy

from lureosc.backends import spec
from lureosc.backends.spec import HOOK_VERSION, Backend
from lureosc.errors import BackendError

GROUP = "lureosc"

BUNDLED = ("cvxopt", "clarabel", "picos", "mosek")
"""The order in which they are listed, and tried when the user names none."""


@dataclass(frozen=True)
class Plugin:
    """A backend that may not have been imported yet."""

    name: str
    provider: str
    load: Callable[[], object]

    @cached_property
    def backend(self) -> Backend:
        """What the plugin's hook returns. Raises `BackendError` if the plugin is at fault."""
        # A manager to each plugin, so that no plugin's hook can run on behalf of another's name.
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(spec)
        try:
            manager.register(self.load(), self.name)
            manager.check_pending()
            backend = manager.hook.lureosc_backend()
        except spec.HookVersionError as error:
            raise self._mismatch(str(error)) from error
        except pluggy.PluginValidationError as error:
            raise self._mismatch(f"other hooks ({' '.join(str(error).split())})") from error
        except (Exception, SystemExit) as error:
            raise self._broken(describe(error)) from error
        if not isinstance(backend, Backend):
            raise self._broken("it has no lureosc_backend hook that returns a Backend")
        return backend

    @cached_property
    def version(self) -> str:
        """The solver's version. Raises `BackendError` if it cannot be imported."""
        backend = self.backend
        try:
            return str(backend.version())
        except ModuleNotFoundError as error:
            remedy = f"Run: {backend.install}" if backend.install else "Install it."
            raise BackendError(f"{self.name} is not installed ({error}). {remedy}") from error
        except (Exception, SystemExit) as error:
            raise self._broken(describe(error)) from error

    def usable(self) -> Backend:
        """The backend, if it can solve now. If not, `BackendError` says why."""
        _ = self.version
        try:
            self.backend.check()
        except BackendError:
            raise
        except (Exception, SystemExit) as error:
            raise self._broken(describe(error)) from error
        return self.backend

    def _broken(self, reason: str) -> BackendError:
        return BackendError(
            f"The plugin {self.name} is broken: {reason}. Reinstall or remove {self.provider}."
        )

    def _mismatch(self, theirs: str) -> BackendError:
        return BackendError(
            f"The plugin {self.name} was written for {theirs}, but this lureosc has hook version "
            f"{HOOK_VERSION}. Upgrade {self.provider} or lureosc."
        )


_registered: list[Plugin] = []


@contextmanager
def registered(name: str, plugin: object) -> Iterator[None]:
    """Offer a backend that is not installed, for the length of a ``with`` block.

    Parameters
    ----------
    name
        What to select it by.
    plugin
        A module or object with the ``lureosc_backend`` hook.
    """
    entry = Plugin(name.lower(), "this program", lambda: plugin)
    _registered.append(entry)
    try:
        yield
    finally:
        _registered.remove(entry)


def names() -> list[str]:
    """The name of every backend, usable or not. Nothing is imported."""
    found = {plugin.name for plugin in (*_installed(), *_registered)}
    return [name for name in BUNDLED if name in found] + sorted(found.difference(BUNDLED))


def find(name: str) -> Plugin:
    """The one plugin with a name that `names` gave."""
    claims = [plugin for plugin in (*_installed(), *_registered) if plugin.name == name]
    if len(claims) > 1:
        providers = " and ".join(sorted(plugin.provider for plugin in claims))
        raise BackendError(
            f"The backend name {name!r} is claimed more than once, by {providers}. "
            "Remove or rename all but one."
        )
    return claims[0]


def describe(error: BaseException) -> str:
    """An exception on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")


@cache
def _installed() -> tuple[Plugin, ...]:
    from importlib.metadata import distributions

    plugins, seen = [], set()
    for distribution in distributions():
        try:
            points = distribution.entry_points.select(group=GROUP)
            provider = distribution.name if points else ""
        except Exception:  # One package's damaged metadata must not hide the others.
            continue
        if provider not in seen:  # As with imports, the first copy on the path wins.
            seen.add(provider)
            plugins += [Plugin(point.name.lower(), provider, point.load) for point in points]
    return tuple(plugins)
