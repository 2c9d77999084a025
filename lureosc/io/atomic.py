"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lureosc.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that replaces ``path`` only if the block ends without an error."""
    target = Path(path)
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            with target.open("wb") as stream:  # A pipe or a device must not be replaced.
                yield stream
            return
        target = target.resolve()  # Write through a link, and keep it.
        draft = target.with_name(f".lureosc-{os.urandom(6).hex()}.tmp")
        with _interrupt_raises():
            try:
                with draft.open("xb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                with suppress(FileNotFoundError):
                    draft.chmod(target.stat().st_mode & 0o777)
                draft.replace(target)
            finally:
                with suppress(OSError):
                    draft.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", errors="replace"))


@contextmanager
def _interrupt_raises() -> Iterator[None]:
    """Where Ctrl-C would end the process outright, make it raise, so that we can tidy up."""
    outright = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.SIG_DFL
    )
    if outright:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if outright:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
