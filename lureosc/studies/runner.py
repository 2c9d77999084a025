"""Running a study: resume from its file, share out the cases, and record each as it finishes."""

from __future__ import annotations

import functools
import logging
import os
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lureosc.errors import InputError
from lureosc.studies import journal
from lureosc.studies.cluster import run_on_cluster
from lureosc.studies.local import run_locally, usable_cores
from lureosc.studies.study import DONE, FAILED, REFUSED, Row, Study, run_case, whole_number

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A finished study.

    Attributes
    ----------
    study : Grid or Robustness
    rows : tuple of dict
        One for each case, in order, with the columns of the CSV file. An empty cell is None.
    """

    study: Study
    rows: tuple[Row, ...]

    def as_dict(self) -> dict[str, Any]:
        """What the rows add up to, as plain data for JSON."""
        statuses = Counter(row["status"] for row in self.rows)
        counts = {status: statuses[status] for status in (DONE, REFUSED, FAILED)}
        return {"cases": len(self.rows), **counts, **self.study.figures(self.rows)}

    def summary(self) -> str:
        """The same, for people."""
        lines = self.study.lines(self.rows)
        for status in (REFUSED, FAILED):
            if rows := [row for row in self.rows if row["status"] == status]:
                first = f"Case {rows[0]['case']}: {rows[0]['message']}"
                lines.append(f"{len(rows)} of {len(self.rows)} {status}. {first}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()


def sweep(
    study: Study,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: str | None = None,
) -> Results:
    """Run every case of a study. A case that fails is recorded, and the rest go on.

    Parameters
    ----------
    study : Grid or Robustness
    output : path, optional
        A CSV file that gets each row as it finishes. If it holds rows of this study already,
        only the missing and the failed cases are run. Any other file is refused, untouched.
    workers : int, optional
        How many local processes to use. By default, one for each core.
    cluster : str, optional
        The address of a Dask scheduler, to use instead of local processes.
    """
    if not hasattr(study, "identity"):
        raise InputError("sweep takes a study: a lureosc.Grid or a lureosc.Robustness.")
    if workers is not None and cluster is not None:
        raise InputError("Give workers or cluster, not both: a cluster has its own workers.")
    workers = usable_cores() if workers is None else whole_number("workers", workers, 1, 1024)
    path = None if output is None else Path(output)
    rows = journal.read_rows(path, study) if path else {}
    cases = [k for k in range(study.cases) if k not in rows or rows[k]["status"] == FAILED]
    outcomes = _outcomes(study, cases, workers, cluster)

    if path:
        journal.write_rows(path, study, rows.values())  # Without any torn last line.
    done = study.cases - len(cases)
    _log.info("Sweeping: %d of %d cases done", done, study.cases)
    if cases:
        with closing(outcomes), journal.appending(path) as append:
            for count, (case, outcome) in enumerate(outcomes, done + 1):
                rows[case] = journal.make_row(study, case, outcome)
                append(rows[case])
                _log.info("Sweeping: %d of %d cases done", count, study.cases)
        if path:
            journal.write_rows(path, study, rows.values())
    return Results(study, tuple(rows[case] for case in range(study.cases)))


def _outcomes(
    study: Study, cases: list[int], workers: int, cluster: str | None
) -> Generator[tuple[int, Row]]:
    import cloudpickle  # Unlike pickle, it can send a lambda or a notebook's function.

    try:
        job = cloudpickle.dumps(functools.partial(run_case, study))
    except Exception as error:
        raise InputError(
            f"This study cannot be sent to a worker ({error}). Its functions must not hold "
            "open files, locks or the like."
        ) from error
    if cluster is None:
        return run_locally(job, cases, workers)
    return run_on_cluster(job, cases, cluster)
