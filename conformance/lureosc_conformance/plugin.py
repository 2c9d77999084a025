"""The suite's pytest options. pytest loads this in every run, so it imports nothing more."""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("lureosc", "lureosc's conformance suite")
    group.addoption(
        "--lureosc-backend",
        metavar="NAME[,NAME]",
        help="the backends to test (default: those that lureosc is configured to use)",
    )
    group.addoption(
        "--lureosc-option",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="an option for the backend; may be repeated",
    )
    group.addoption(
        "--lureosc-skip",
        metavar="CASE=REASON",
        action="append",
        default=[],
        help="skip the cases that match a pattern, for a reason that is reported; may be repeated",
    )
    group.addoption(
        "--lureosc-suite",
        metavar="VERSION",
        type=int,
        help="skip the cases that came after this version of the suite",
    )
