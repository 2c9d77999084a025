"""The suite as pytest sees it: one test for each backend and case."""

from __future__ import annotations

import tomllib
from fnmatch import fnmatch

import pytest

from lureosc import backends
from lureosc.backends.config import configs
from lureosc.backends.selection import choose
from lureosc.errors import LureoscError
from lureosc_conformance.case import Case
from lureosc_conformance.cases import CASES
from lureosc_conformance.runner import run


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    try:
        choice = choose(metafunc.config.getoption("lureosc_backend", None), configs())
        metafunc.parametrize("backend", choice.names or [backends.select()[0].name])
    except LureoscError as error:
        pytest.exit(str(error), pytest.ExitCode.USAGE_ERROR)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(backend: str, case: Case, pytestconfig: pytest.Config) -> None:
    pinned = pytestconfig.getoption("lureosc_suite", None)
    if pinned is not None and case.since > pinned:
        pytest.skip(f"added in version {case.since} of the suite, and {pinned} was asked for")
    for pattern, reason in _pairs(pytestconfig, "skip", "CASE=REASON"):
        if fnmatch(case.name, pattern):
            pytest.skip(f"{case.name}: {reason}")

    options = {key: _value(text) for key, text in _pairs(pytestconfig, "option", "KEY=VALUE")}
    outcome = run(case, backend, options)
    if outcome.result == "skip":
        pytest.skip(outcome.reason)
    if outcome.result == "fail":
        pytest.fail(outcome.reason, pytrace=False)


def _pairs(config: pytest.Config, option: str, form: str) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in config.getoption(f"lureosc_{option}", [])]
    if not all(map(all, parts)):
        pytest.exit(f"Write --lureosc-{option} {form}.", pytest.ExitCode.USAGE_ERROR)
    return [(key, value) for key, _, value in parts]


def _value(text: str) -> object:
    """A number or truth value as TOML writes it, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
