"""Choosing a backend and solving with it, and what a plugin needs to offer one."""

from lureosc.backends.discovery import registered
from lureosc.backends.selection import select, solve
from lureosc.backends.solver import Solver
from lureosc.backends.spec import HOOK_VERSION, Backend, Settings, hookimpl

__all__ = [
    "HOOK_VERSION",
    "Backend",
    "Settings",
    "Solver",
    "hookimpl",
    "registered",
    "select",
    "solve",
]
