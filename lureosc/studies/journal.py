"""A study's CSV file: rows are appended as they finish, and read back to resume."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lureosc.errors import InputError
from lureosc.io.atomic import atomic_write
from lureosc.studies.study import DONE, FAILED, REFUSED, Row, Study
from lureosc.studies.table import cell, csv_line, parse

_REMEDY = "Write to another file, or delete this one to start again."


def header(study: Study) -> list[str]:
    """The columns of a row."""
    return ["case", *study.settings(0), "status", *study.columns, "message", "study"]


def make_row(study: Study, case: int, outcome: Row) -> Row:
    """A whole row, just as it will read back from the file."""
    kinds = {"status": str, **study.columns, "message": str}
    results = {name: parse(cell(outcome.get(name)), kind) for name, kind in kinds.items()}
    return {"case": case, **study.settings(case), **results, "study": study.identity}


def read_rows(path: Path, study: Study) -> dict[int, Row]:
    """The rows that an earlier run of this study left, by case. Of two for a case, the later."""
    try:
        if not path.exists():
            return {}
        if not path.is_file():
            raise InputError(f"{path} is not a plain file. Name a CSV file for the rows.")
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            expected = csv_line(header(study)).decode()
            if not expected.startswith(file.readline(len(expected))):
                raise InputError(
                    f"{path} does not start with the columns of this study: it is another file, "
                    f"or a spreadsheet has changed its layout. {_REMEDY}"
                )
            lines = file.readlines()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Choose another path.") from error
    rows = {}
    for number, line in enumerate(lines, 2):
        if not line.strip(", \n"):
            continue
        try:
            row = _parse_row(study, line)
        except (ValueError, csv.Error):
            if not line.endswith("\n"):
                break  # The run was cut off in the middle of this line.
            raise InputError(
                f"Line {number} of {path} is damaged. Delete that line, and its case runs again."
            ) from None
        if row is None:
            raise InputError(
                f"{path} holds the rows of another study, with a different plant, design or "
                f"settings. {_REMEDY}"
            )
        rows[row["case"]] = row
    return rows


def _parse_row(study: Study, line: str) -> Row | None:
    """None for a sound row of another study. Raises ValueError for a damaged one."""
    cells = dict(zip(header(study), next(csv.reader([line.strip()])), strict=True))
    case, identity = int(cells["case"]), cells["study"]
    known = cells["status"] in (DONE, REFUSED, FAILED)
    if case < 0 or not known or len(identity) != len(study.identity):
        raise ValueError(line)
    if identity != study.identity:
        return None
    results = {k: parse(cells[k], kind) for k, kind in {**study.columns, "message": str}.items()}
    return make_row(study, case, results | {"status": cells["status"]})


def write_rows(path: Path, study: Study, rows: Iterable[Row]) -> None:
    """Replace the file with these rows, in the order of their cases."""
    with atomic_write(path) as file:
        file.write(csv_line(header(study)))
        file.writelines(csv_line(row.values()) for row in sorted(rows, key=lambda r: r["case"]))


@contextmanager
def appending(path: Path | None) -> Iterator[Callable[[Row], None]]:
    """A function that adds a row to the file at once. Without a path, it drops the row."""

    def append(row: Row) -> None:
        try:
            file.write(csv_line(row.values()))
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Make room, and run again to resume."
            ) from error

    with Path(path or os.devnull).open("ab", buffering=0) as file:
        yield append
