"""Tables of numbers in text, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.numerals import Row, decimal_mark, is_number, numbers
from patrecon.files.access.text import read_text
from patrecon.files.arrays.labels import warn_if_misnumbered
from solvers.support.errors import InputError

TABLE = "table"
"""The name of a text file's one array."""

_COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?]|#+$)")  # but not a spreadsheet's error, such as #DIV/0!
_COUNTER = re.compile(r"|#|n|no\.?|nr\.?|id|index|(sensor|detector|element|channel|sample)[ _]?(id|no\.?)?", re.I)
_AXIS = re.compile(r"[xyz](?![a-z0-9])", re.I)
_SUMMARY = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.I)
_NEARLY_NUMBER = re.compile(r"[^\w]*\d[\d.,]*([eE][+-]?\d+)?\D*")
_ASCII = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_SAMPLED_LINES, _SAMPLED_LETTERS = 200, 400


@contextmanager
def open_table(path: Path) -> Iterator[Contents]:
    """The numbers of a CSV or similar file, without titles, comments, labels and row counters."""
    lines = read_text(path).translate(_ASCII).split("\n")
    delimiter = _delimiter(lines)
    rows = [Row(number, cells) for number, line in enumerate(lines, 1) if (cells := _split(line, delimiter))]
    above, body = _heading_and_body(path, rows, delimiter)
    body = _even_rows(path, body)
    header = _column_names(above, len(body[0].cells), delimiter)
    if not header and len(body) in (2, 3) and all(_AXIS.match(row.cells[0]) for row in body):
        # Coordinates as labelled rows become labelled columns.
        header, *columns = map(list, zip(*(row.cells for row in body), strict=True))
        body = [Row(body[0].line, cells) for cells in columns]
    header, body = _without_labels(path, header, body)
    mark = decimal_mark(path, body, delimiter)
    values = np.array([numbers(path, row, mark) for row in body])
    yield Contents(path, "text table", {TABLE: Entry.of(values)}, header=tuple(header))


def _split(line: str, delimiter: str) -> list[str]:
    """A line's cells, trimmed, without empty ones at the end."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.removeprefix('="').removesuffix('"') for cell in cells]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """The delimiter under which most of the last lines hold several numbers, and then the fewest words.

    A whole number may be part of a label, as in "element 0", so it never speaks for the space against another mark.
    """
    sample = [line for line in lines if re.search(r"\d", line)][-_SAMPLED_LINES:]

    def cells_of(line: str, delimiter: str) -> list[str]:
        return _split(line[:_SAMPLED_LETTERS], delimiter)[: -1 if len(line) > _SAMPLED_LETTERS else None]

    def score(delimiter: str) -> tuple[int, int, int]:
        rows = [cells_of(line, delimiter) for line in sample]
        counts = [(sum(map(is_number, cells)), sum(map(bool, cells))) for cells in rows]
        words = [cells - found for found, cells in counts if found > 1]
        return len(words), -sum(words), sum(found for found, _ in counts)

    def parts_labels(line: str, delimiter: str) -> bool:
        """Whether the delimiter gives numbers, and words that hide at most one number each."""
        cells = cells_of(line, delimiter)
        hidden = [[part for part in cell.split() if is_number(part)] for cell in cells if not is_number(cell)]
        return len(cells) > max(len(hidden), 1) and all(len(parts) <= 1 for parts in hidden)

    best = max(";\t|, ", key=score)
    if best != " ":
        return best
    rows = [line for line in sample if sum(map(is_number, cells_of(line, " "))) > 1 and not _COMMENT.match(line)]
    marks = (mark for mark in ";\t|," if 2 * sum(parts_labels(line, mark) for line in rows) > len(rows))
    return next(marks, " ")


def _heading_and_body(path: Path, rows: list[Row], delimiter: str) -> tuple[list[list[str]], list[Row]]:
    """The lines above the numbers, and the lines of numbers, among which a faulty one stays to be reported."""
    plain = [row for row in rows if not _COMMENT.match(row.cells[0]) and not _SUMMARY.fullmatch(row.cells[0])]
    data = [row for row in plain if any(map(is_number, row.cells))]
    if not data:
        raise InputError(f"{path} holds no table of numbers: check that it is the file you meant")
    numbers_by_width: Counter[int] = Counter()
    for row in data[:_SAMPLED_LINES]:
        numbers_by_width[len(row.cells)] += sum(map(is_number, row.cells))
    width = numbers_by_width.most_common(1)[0][0]
    typical = [is_number(cell) for cell in next(row.cells for row in reversed(data) if len(row.cells) == width)]
    lead = typical.index(True)

    def starts_body(cells: list[str]) -> bool:
        found = [is_number(cell) for cell in cells]
        if len(cells) == width:
            return sum(found) >= min(sum(typical) - 1, sum(typical) // 2 + 1) and not _is_numbered_header(cells)
        return sum(found) >= min(2, sum(typical)) and all(found[lead:])

    first = next((row.line for row in data if starts_body(row.cells)), data[0].line)
    is_headed = delimiter != " " and any(len(row.cells) == width for row in plain if row.line == data[0].line - 1)
    if all(_is_numbered_header(row.cells) for row in data[:2]) or (is_headed and _counts(data[0].cells)):
        first = data[0].line  # These are values after all.
    above = [row.cells for row in rows if row.line < first]
    body = [row for row in plain if row.line >= first and row.cells not in above]
    while len(body) > 1 and _is_closing_remark(body[-1].cells, width):
        body.pop()
    return above, body


def _is_closing_remark(cells: list[str], width: int) -> bool:
    """Words, as opposed to a last row that is cut short or reads n/a throughout."""
    if any(map(is_number, cells)) or _NEARLY_NUMBER.fullmatch(cells[0]):
        return False
    return len(cells) != width or len(set(cells)) == width


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))


def _is_numbered_header(cells: list[str]) -> bool:
    """Columns named 0, 1, 2, ..., as pandas writes them, perhaps after a corner cell."""
    if is_number(cells[0]):
        return len(cells) > 3 and _counts(cells)
    return len(cells) > (3 if cells[0] else 2) and _counts(cells[1:])


def _even_rows(path: Path, body: list[Row]) -> list[Row]:
    """Rows of one width, once remarks after the last column of numbers are cut off."""
    ends = [next((n for n in range(len(row.cells), 0, -1) if is_number(row.cells[n - 1])), 0) for row in body]
    width, longest = max(ends), body[ends.index(max(ends))]
    for row in body:
        if len(row.cells) < width:
            raise InputError(
                f"{path}: line {row.line} has {len(row.cells)} values, but line {longest.line} has {width}: "
                "complete or remove the odd line, or check that the file is whole"
            )
    while all(len(row.cells) > width and _NEARLY_NUMBER.fullmatch(row.cells[width]) for row in body):
        width += 1
    return [Row(row.line, row.cells[:width]) for row in body]


def _column_names(above: list[list[str]], width: int, delimiter: str) -> list[str]:
    """One name for each column, joined with the row of units if there is one; then those of empty last columns."""
    names = [""] * width
    beyond: list[str] = []
    for cells in reversed(above[-2:]):
        line = delimiter.join(cells)
        if _COMMENT.match(line) and (cells[0] != "#" or delimiter == " "):
            line = line.lstrip("#%/ ")
            cells = _split(line, delimiter)
        if delimiter == " " or len(cells) == 1:  # as numpy.savetxt writes "x (mm), y (mm)" above spaced numbers
            cells = re.findall(r"[^\s,;(\[]+(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)
            cells = cells if len(cells) == width else []
        if len(cells) >= width:
            names = [f"{cell} {name}".strip() for cell, name in zip(cells, names, strict=False)]
            beyond = cells[width:] or beyond
        if any(re.search(r"\b[xyz]|time", name, re.I) for name in names):
            break  # Whatever is above the names is a title.
    return names + beyond if any(names) else []


def _without_labels(path: Path, header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Drop the columns of words, and a first column that only counts the rows."""
    numeric = [
        column
        for column in range(len(body[0].cells))
        if any(is_number(row.cells[column]) or _NEARLY_NUMBER.fullmatch(row.cells[column]) for row in body)
    ]
    is_named_counter = header and len(numeric) > 1 and _COUNTER.fullmatch(header[numeric[0]])
    if is_named_counter and _counts([row.cells[numeric[0]] for row in body]):
        numeric = numeric[1:]
    elif is_named_counter and header[numeric[0]]:
        warn_if_misnumbered(path, "row", [f"{header[numeric[0]]} {row.cells[numeric[0]]}" for row in body])
    if 0 not in numeric:
        warn_if_misnumbered(path, "row", [row.cells[0] for row in body])
    empty = [name for column, name in enumerate(header) if column not in numeric]
    header = [header[column] for column in numeric] if header else []
    warn_if_misnumbered(path, "column", header, empty)
    return header, [Row(row.line, [row.cells[column] for column in numeric]) for row in body]
