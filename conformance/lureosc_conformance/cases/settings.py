"""The settings that every backend has. Every other case checks that it is quiet, too."""

from __future__ import annotations

from dataclasses import replace

from lureosc.lmi import Status
from lureosc_conformance.case import Known, case
from lureosc_conformance.cases import control


@case
def iteration_limit() -> Known:
    return _with(Status.LIMIT, iteration_limit=2)


@case
def time_limit() -> Known:
    return _with(Status.LIMIT, time_limit=1e-6)


@case
def limits_not_reached() -> Known:
    return _with(Status.OPTIMAL, time_limit=600.0, iteration_limit=100_000)


@case
def tight_tolerance() -> Known:
    return replace(_with(Status.OPTIMAL, tolerance=1e-10), accuracy=2e-9)


@case
def quiet() -> Known:
    return _with(Status.OPTIMAL, verbose=False)


@case
def verbose() -> Known:
    return _with(Status.OPTIMAL, verbose=True)


def _with(status: Status, **options: object) -> Known:
    return replace(control.riccati.build(), status=status, options=options)
