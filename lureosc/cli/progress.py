"""Progress on long work: the library's INFO log, on standard error, once a run has become slow."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

PATIENCE = 2.0
"""Seconds of silence before the current step is shown."""


class _LatestStep(logging.Handler):
    step = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.step = record.getMessage()


@contextmanager
def show_progress() -> Iterator[None]:
    """While the block runs, print the newest step every few seconds, if there is a new one."""
    logger, latest, done = logging.getLogger("lureosc"), _LatestStep(), threading.Event()
    start, level = time.monotonic(), logger.level

    def watch() -> None:
        shown = ""
        while not done.wait(PATIENCE):
            if latest.step != shown:
                shown = latest.step
                click.echo(f"[{time.monotonic() - start:4.0f} s] {shown}", err=True)

    logger.addHandler(latest)
    logger.setLevel(logging.INFO)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        logger.removeHandler(latest)
        logger.setLevel(level)
