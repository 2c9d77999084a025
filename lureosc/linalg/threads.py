"""Keeping BLAS to one thread, except where more are of use.

NumPy and SciPy each bring a pool of threads that spin while they wait. Work that goes from one
to the other thousands of times with small matrices makes the pools fight for the cores.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

Release = Callable[[], AbstractContextManager[object]]

_LOCK = threading.Lock()


@contextmanager
def one_thread() -> Iterator[Release]:
    """Limit BLAS for a block. What it yields gives the user's threads back for an inner block."""
    # The limits belong to the process, so only one caller at a time may set and restore them.
    if not _LOCK.acquire(blocking=False):
        yield nullcontext
        return
    try:
        pools = _pools()
        usual = min(
            (pool["num_threads"] for pool in pools.info() if pool["num_threads"] > 1), default=1
        )
        with pools.limit(limits=1):
            yield lambda: pools.limit(limits=usual)
    finally:
        _LOCK.release()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
