"""Makes a run of the suite give the reason for every skip, whatever pytest's own settings."""

from __future__ import annotations

import pytest


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    if "s" not in terminalreporter.reportchars:
        terminalreporter.reportchars += "s"
