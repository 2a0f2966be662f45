"""Tables of numbers in text, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patrecon.files.contents import Contents, Entry
from patrecon.files.text import read_text
from solvers.errors import InputError

TABLE = "table"
"""The name of a text file's one array."""

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ]\d{3})+([.,]\d+)?")
_COUNTER = re.compile(r"|#|n|no\.?|nr\.?|id|index|(sensor|detector|element|channel|sample)[ _]?(id|no\.?)?")
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_SAMPLED_LINES = 200


class _Row(NamedTuple):
    line: int
    cells: list[str]


@contextmanager
def open_table(path: Path) -> Iterator[Contents]:
    """The numbers of a CSV or similar file, without titles, comments, labels and row counters."""
    lines = read_text(path).translate(_PLAIN).split("\n")
    delimiter = _delimiter(lines)
    rows = [_Row(n, cells) for n, line in enumerate(lines, 1) if (cells := _split(line, delimiter))]
    header, body = _header_and_body(path, rows)
    _check_widths(path, body)
    header, body = _without_labels(header, body)
    mark = _decimal_mark(path, body)
    values = np.array([_numbers(path, row, mark) for row in body])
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


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%", "//")) and not cells[0].startswith("#N/A")


def _is_data(cells: list[str]) -> bool:
    """Numbers, perhaps after a label."""
    return not _is_comment(cells) and any(map(_is_number, cells))


def _delimiter(lines: list[str]) -> str:
    """The delimiter under which the last lines hold the fewest words, and then the most numbers."""
    sample = [line for line in lines if re.search(r"\d", line)][-_SAMPLED_LINES:]

    def score(delimiter: str) -> tuple[int, int]:
        # Long lines show their delimiter at the start; the cell that is cut short is left out.
        rows = [_split(line[:400], delimiter)[: -1 if len(line) > 400 else None] for line in sample]
        counts = [(sum(map(_is_number, row)), sum(map(bool, row))) for row in rows]
        several = [(numbers, cells) for numbers, cells in counts if numbers > 1]
        return len(several), sum(numbers - cells for numbers, cells in several)

    return max(";\t|, ", key=score)


def _header_and_body(path: Path, rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Split off what precedes the numbers, keeping the names and units of the columns."""
    data = [row for row in rows if _is_data(row.cells)]
    if not data:
        raise InputError(f"{path} holds no table of numbers: check that it is the file you meant")
    widths = [len(row.cells) for row in data]
    width = int(np.bincount(widths)[::-1].argmax())
    width = max(widths) - width  # the commonest, and the widest of those
    typical = next(row.cells for row in reversed(data) if len(row.cells) == width)
    lead = next(column for column, cell in enumerate(typical) if _is_number(cell))

    def starts_body(cells: list[str]) -> bool:
        return (
            (lead < len(cells)
            and _is_number(cells[lead]))
            or (
                len(cells) == width
                and 2 * sum(map(_is_number, cells[lead:])) >= width - lead > 2
                and not _is_numbered_header(cells)
            )
        )

    first = next((row.line for row in data if starts_body(row.cells)), data[0].line)
    above = [row.cells for row in rows if row.line < first]
    body = [row for row in rows if row.line >= first and not _is_comment(row.cells)]
    if len(body) > 1 and _is_numbered_header(body[0].cells) and not _counts(body[1].cells[1:]):
        above.append(body.pop(0).cells)
    body = [row for row in body if row.cells not in above]  # a header repeated further down
    while len(body[-1].cells) == 1 < width and not _is_number(body[-1].cells[0]):
        if re.match(r"[-+.\d]", body[-1].cells[0]):
            break
        body.pop()  # a closing remark
    return _column_names(above, width), body


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))


def _is_numbered_header(cells: list[str]) -> bool:
    """Columns named 0, 1, 2, ..., as pandas writes them, after an optional corner cell."""
    if _is_number(cells[0]):
        return len(cells) > 3 and _counts(cells)
    return len(cells) > 2 and _counts(cells[1:])


def _column_names(above: list[list[str]], width: int) -> list[str]:
    """One name for each column, joined with the row of units if there is one."""
    names = [""] * width
    for cells in reversed(above[-2:]):
        if _is_comment(cells):
            cells = [cells[0].lstrip("#%/ "), *cells[1:]]
            cells = cells[1:] if len(cells) > width and not cells[0] else cells
        if len(cells) > width:  # spaces as delimiters also split "x (mm)"
            cells = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", " ".join(cells))
        if len(cells) == width:
            names = [f"{cell} {name}".strip() for cell, name in zip(cells, names, strict=True)]
        elif len(cells) == 1 and not any(names):
            spaced = re.split(r"\s*[,;\t]\s*", cells[0].lstrip("#%/ "))
            names = spaced if len(spaced) == width else names
    return names if any(names) else []


def _check_widths(path: Path, body: list[_Row]) -> None:
    first = body[0]
    for row in body:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"{path}: line {row.line} has {len(row.cells)} values, but line {first.line} has "
                f"{len(first.cells)}: complete or remove the odd line, or check that the file is whole"
            )


def _without_labels(header: list[str], body: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Drop the columns that hold no number, and a first column that only counts the rows."""
    columns = range(len(body[0].cells))
    kept = [column for column in columns if any(_is_number(row.cells[column]) for row in body)]
    header = header if len(header) == len(columns) else []
    if header and len(kept) > 1 and _COUNTER.fullmatch(header[kept[0]].lower()):
        if _counts([row.cells[kept[0]] for row in body]):
            kept = kept[1:]
    if len(kept) == len(columns):
        return header, body
    body = [_Row(row.line, [row.cells[column] for column in kept]) for row in body]
    return [header[column] for column in kept] if header else [], body


def _decimal_mark(path: Path, body: list[_Row]) -> str:
    """The point or the comma, from the first number that can be read in only one way."""
    doubtful: dict[str, tuple[int, str]] = {}
    whole_numbers = False
    for row in body:
        for cell in filter(_is_number, row.cells):
            marks = re.findall(r"[.,]", cell)
            if not marks:
                whole_numbers |= cell.strip("+-0") != ""
            elif len(marks) > 1:
                return marks[-1] if marks[0] != marks[-1] else ",."[marks[0] == ","]
            elif re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
                doubtful.setdefault(marks[0], (row.line, cell))
            else:
                return str(marks[0])
    if "," in doubtful and (whole_numbers or "." in doubtful):
        line, cell = doubtful[","]
        raise InputError(
            f'{path}: line {line}: the comma in "{cell}" could mark decimals or thousands; '
            "save the file with decimal points and no thousands separators"
        )
    return "," if "," in doubtful else "."


def _numbers(path: Path, row: _Row, mark: str) -> list[float]:
    other = ",."[mark == ","]
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+([{mark}]\d+)?")
    numbers = []
    for column, cell in enumerate(row.cells, 1):
        if _NUMBER.fullmatch(cell) and other not in cell:
            plain = cell.lower().replace("d", "e")
        elif grouped.fullmatch(cell):
            plain = re.sub(f"[{other}' ]", "", cell)
        else:
            found = f'"{cell[:40]}" is not a number like the others' if cell else "a value is missing"
            raise InputError(f"{path}: line {row.line}, value {column}: {found}; correct it")
        numbers.append(float(plain.replace(",", ".")))
    return numbers
