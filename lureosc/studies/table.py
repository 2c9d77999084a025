"""Lines of CSV in which numbers round-trip, and text stays text in a spreadsheet."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

from lureosc.text import printable

_FORMULA_MARKS = ("=", "+", "-", "@", "'")


def csv_line(values: Iterable[Any]) -> bytes:
    """One record, which is always one line of UTF-8."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(map(cell, values))
    return buffer.getvalue().encode(errors="replace")


def cell(value: Any) -> str:
    """A value as a cell. Text that a spreadsheet would evaluate gets an apostrophe in front."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    words = map(str, value) if isinstance(value, list | tuple) else str(value).split()
    text = printable(" ".join(words))
    # Spreadsheets in much of the world split at semicolons, so each piece is guarded.
    return ";".join(
        f"'{piece}" if piece.lstrip('" ').startswith(_FORMULA_MARKS) else piece
        for piece in text.split(";")
    )


def parse(text: str, kind: type) -> Any:
    """The inverse of `cell`. NaN and infinity read as empty. Other misfits raise ValueError."""
    if not text:
        return None
    if kind is bool:
        return bool(("false", "true").index(text.lower()))
    if kind is str:
        return ";".join(piece.removeprefix("'") for piece in text.split(";"))
    number = kind(text)
    return number if math.isfinite(number) else None
