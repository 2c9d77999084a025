"""One matrix in CSV or plain text, as spreadsheets and programs save it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lureosc.errors import InputError
from lureosc.io import cells
from lureosc.io.cells import SPACE, Line
from lureosc.io.literal import quote
from lureosc.limits import MAX_STATES
from lureosc.model.plant import check_size

Row: TypeAlias = tuple[Line, list[str]]


@dataclass(frozen=True)
class Habits:
    """What a folder's other files show, for the two things that one file may leave open.

    Parameters
    ----------
    comma : str or None
        Whether ``1,5`` alone on a line is two numbers or one. None without other files.
    numbered : bool
        Whether a first row of 0, 1, 2, … is a header, as pandas writes it.
    """

    comma: Literal["delimiter", "decimal", "unclear"] | None = None
    numbered: bool = False

    @staticmethod
    def of(tables: Iterable[Table]) -> Habits:
        """The habits of these tables."""
        tables = list(tables)
        numbered = any(t.counts and len(t.values) == t.values.shape[1] + 1 > 2 for t in tables)
        clear = [table for table in tables if not table.lone_commas]
        marks = {table.mark for table in clear}
        delimiters = {table.delimiter for table in clear if table.values.shape[1] > 1}
        if "," in delimiters or ("." in marks and "," not in marks) or not delimiters:
            return Habits("delimiter", numbered)
        return Habits("decimal" if "," in marks or ";" in delimiters else "unclear", numbered)


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix, how it was written, and what around it was passed over."""

    values: NDArray[Any]
    delimiter: str
    mark: str
    lone_commas: bool
    counts: bool
    skipped: tuple[str, ...]


def read_table(text: str, habits: Habits) -> Table:
    """The matrix in delimited text, under any title and header, and beside any row labels."""
    if text.count("\n") > 10 * MAX_STATES:
        check_size("It", (text.count("\n"), 1))
    lines = cells.content_lines(text)
    if not lines:
        raise InputError("It has no numbers. Save it again.")
    delimiter = cells.delimiter_of(lines)
    width = len(cells.split(lines[-1], delimiter))
    if max(len(lines), width) > MAX_STATES + 100:  # Room for titles and labels.
        check_size("It", (len(lines), width))
    heading, rows = _part([(line, cells.split(line, delimiter)) for line in lines], delimiter)
    lone = delimiter == "," and all(_could_be_one_number(line) for line, _ in rows)
    if lone and _commas_are_decimal(rows, habits):
        delimiter, rows = SPACE, [(line, cells.split(line, SPACE)) for line, _ in rows]
    if not rows[0][1][0] and _counts(rows[0][1][1:]) and all(row[0] for _, row in rows[1:]):
        heading, rows = [*heading, rows[0]], rows[1:] or rows
    rows, labelled = _without_labels(heading[-1][1] if heading else [], rows)
    counts = len(rows) > 1 and _counts(rows[0][1]) and not heading
    if counts and habits.numbered:
        heading, rows = rows[:1], rows[1:]
    skipped = [f"line {line.number} ({quote(line.text.strip())})" for line, _ in heading[:3]]
    skipped += [f"{len(heading) - 3} more lines of text"] * (len(heading) > 3)
    skipped += ["the labels in the first column"] * labelled
    values = _values(rows)
    return Table(values, delimiter, _mark(rows, delimiter), lone, counts, tuple(skipped))


def _part(rows: list[Row], delimiter: str) -> tuple[list[Row], list[Row]]:
    """The titles and headers, and then the rest. A row with a slip in it is not a header."""
    rows = [(line, row) for line, row in rows if row]
    last = rows[-1][1] if rows else [""]
    labelled = bool(last[0]) and not cells.is_value(last[0]) and delimiter != SPACE
    for index, (line, row) in enumerate(rows):
        values = [cells.is_value(cell) for cell in row[:50]]
        words = line.words
        if not words or not any(map(str.isalpha, line.text)):
            is_title = False
        elif cells.is_value(words[0]):
            is_title = not line.is_mostly_numbers and not any(values[1:]) and len(row) != len(last)
        elif any(values):
            is_title = len(row) != len(last) and not (labelled and all(values[1:]))
            is_title &= not re.match(r"[-+.\d]", words[0])
        else:
            is_title = not re.fullmatch(r"[-+]?\.?\d[^\s,;]*", words[0]) or len(words) > len(row)
        if not is_title:
            return rows[:index], rows[index:]
    raise InputError("It has no rows of numbers. Give one row of the matrix on each line.")


def _could_be_one_number(line: Line) -> bool:
    return bool(re.fullmatch(r"\s*[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?[\s;]*", line.text))


def _commas_are_decimal(rows: list[Row], habits: Habits) -> bool:
    pairs = [(line, row) for line, row in rows if len(row) == 2]
    telling = len(pairs) < len(rows) or any(re.match(r"0\d", row[1]) for _, row in pairs)
    if habits.comma == "decimal" or not pairs or (telling and habits.comma != "delimiter"):
        return True
    if telling or habits.comma == "unclear":
        line = pairs[0][0]
        raise InputError(
            f"On line {line.number}, {quote(line.text.strip())} could be two numbers or one with a "
            "decimal comma. Save every file in the same way, with rows of equal length."
        )
    return False


def _counts(row: list[str]) -> bool:
    return any(row == [str(first + i) for i in range(len(row))] for first in (0, 1))


def _without_labels(header: list[str], rows: list[Row]) -> tuple[list[Row], bool]:
    """Drop empty columns, and a first column of names, or of numbers under an empty heading."""
    width = max(len(row) for _, row in rows)
    if not all(all(row) for _, row in rows):
        used = [i for i in range(width) if any(i < len(row) and row[i] for _, row in rows)]
        rows = [(line, [row[i] for i in used if i < len(row)]) for line, row in rows]
        header = [header[i] for i in used if i < len(header)] if len(header) == width else header
        width = len(used)
    first = [row[0] for _, row in rows]
    named = all(cell[:1].isalpha() and not cells.is_value(cell) for cell in first)
    unheaded = len(header) == width and header[0].lower() in ("", "index", "row", "unnamed: 0")
    # R leaves the corner out, and puts its row numbers in quotes.
    quoted = len(header) == width - 1 and all(line.text.startswith('"') for line, _ in rows)
    quoted = quoted and not rows[0][0].text.rstrip().endswith('"')
    if width > 1 and (named or ((unheaded or quoted) and _counts(first))):
        return [(line, row[1:]) for line, row in rows], True
    return rows, False


def _values(rows: list[Row]) -> NDArray[Any]:
    first, width = rows[0][0], len(rows[0][1])
    values = []
    for line, row in rows:
        numbers = list(map(cells.read_cell, row))
        if None in numbers:
            raise cells.not_a_number(line, row[numbers.index(None)])
        if len(row) != width:
            raise InputError(
                f"Line {line.number} has {len(row)} numbers, but line {first.number} has {width}. "
                "Give one whole row of the matrix on each line."
            )
        values.append(np.array(numbers))
    return np.array(values)


def _mark(rows: list[Row], delimiter: str) -> str:
    """The file's decimal mark. It must have just one, and not one that could group thousands."""
    commas = [(line, cell) for line, row in rows for cell in row if "," in cell]
    if not commas:
        return "." * any("." in line.text for line, _ in rows)
    points = [(line, cell) for line, row in rows for cell in row if cells.decimal_mark(cell) == "."]
    commas = [(line, cell) for line, cell in commas if cells.decimal_mark(cell) == ","]
    doubtful = delimiter != ";" and all(cells.could_be_thousands(cell) for _, cell in commas)
    if commas and (points or doubtful):
        line, cell = next(
            (pair for pair in commas + points if cells.could_be_thousands(pair[1])), commas[0]
        )
        raise InputError(
            f"On line {line.number}, the mark in {quote(cell)} could be a decimal mark or could "
            "group thousands. Use one decimal mark throughout, and no marks between thousands."
        )
    return "," if commas else "." * bool(points)
