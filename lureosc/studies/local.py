"""Cases on this machine, in worker processes that each hold one case at a time.

The standard library's pools do not fit. One dead worker breaks the whole pool without saying
which case it held, and their workers run the user's script again.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import IO, Any

from lureosc.errors import LureoscError
from lureosc.studies.study import DIED, Row

ATTEMPTS = 3
"""A worker may be killed through no fault of its case, so the case gets a fresh one."""

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; import lureosc.studies.local as m; m.serve()"
_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(job: bytes, cases: Sequence[int], workers: int) -> Generator[tuple[int, Row]]:
    """Yield each case and its outcome as it finishes. Closing this ends every worker."""
    waiting = iter(cases)
    finished: queue.SimpleQueue[tuple[int, Row] | Exception] = queue.SimpleQueue()

    def feed(worker: _Worker) -> None:
        try:
            for case in waiting:
                finished.put((case, worker.run(case)))
        except Exception as error:
            finished.put(error)

    crew = [_Worker(job) for _ in range(min(workers, len(cases)))]
    try:
        for worker in crew:
            threading.Thread(target=feed, args=(worker,), daemon=True).start()
        remaining = len(cases)
        while remaining:
            with suppress(queue.Empty):  # Windows cannot interrupt a wait without a timeout.
                item = finished.get(timeout=0.2)
                if isinstance(item, Exception):
                    raise item
                remaining -= 1
                yield item
    finally:
        for worker in crew:
            worker.dismiss()


class _Worker:
    """One process, which is started when it is needed, and again after it dies."""

    def __init__(self, job: bytes) -> None:
        self._job, self._lock, self._dismissed = job, threading.Lock(), False
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, case: int) -> Row:
        ready = False
        for _ in range(ATTEMPTS):
            try:
                process = self._process or self._start()
                ready = True
                outcome: Row = _ask(process, case)
            except _GONE:
                self._kill()
            else:
                return outcome
        if not ready:
            raise LureoscError(
                "A worker process could not start; any error above says why. Free some memory, "
                "or use fewer workers, and run again to resume."
            )
        return DIED

    def dismiss(self) -> None:
        self._dismissed = True
        self._kill()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._dismissed:
                raise EOFError
            process = self._process = subprocess.Popen(
                [sys.executable, "-c", _SERVE, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the parent, which ends the workers.
            )
        _ask(process, self._job)
        return process

    def _kill(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:  # Leaving closes the pipes and reaps it.
                pass


def _ask(process: subprocess.Popen[bytes], question: Any) -> Any:
    assert process.stdin is not None
    assert process.stdout is not None
    _send(process.stdin, question)
    return pickle.load(process.stdout)


def _send(pipe: IO[bytes], value: Any) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def serve() -> None:
    """The worker: take a job and then case numbers from the parent, and answer each."""
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the answers.
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(*_GONE):
            while True:
                inbox.put(pickle.load(questions))
        os._exit(0)  # The parent has gone, however it went, so stop even in mid-case.

    threading.Thread(target=listen, daemon=True).start()
    job = pickle.loads(inbox.get())
    with suppress(BrokenPipeError):
        _send(answers, "ready")
        while True:
            _send(answers, job(inbox.get()))
    os._exit(0)
