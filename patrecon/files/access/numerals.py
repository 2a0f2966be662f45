"""Numbers in text, with a decimal point or comma and perhaps separated thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from solvers.support.errors import InputError

_PLAIN = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d+)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d+)?", re.ASCII),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ORDINARY = re.compile(r"[-+.0-9eE]*")
_OTHER = {".": ",", ",": "."}


class Row(NamedTuple):
    """The cells of a line of text, and its number from 1."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_PLAIN.fullmatch(cell)) or any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def decimal_mark(path: Path, rows: Iterable[Row], delimiter: str) -> str:
    """The point or the comma, from the first number that can be read in only one way."""
    doubtful: dict[str, tuple[int, str]] = {}
    whole_numbers = False
    for row in rows:
        for cell in filter(is_number, row.cells):
            marks: list[str] = re.findall(r"[.,]", cell)
            if not marks:
                whole_numbers |= cell.strip("+-0") != ""
            elif len(marks) > 1:
                return marks[-1] if marks[0] != marks[-1] else _OTHER[marks[0]]
            elif _EITHER_WAY.fullmatch(cell):
                doubtful.setdefault(marks[0], (row.line, cell))
            else:
                return marks[0]
    # Among whole numbers, 1,250 may be a whole number too. So may 1.250 where semicolons show a European locale.
    suspect = "," if "," in doubtful else "." if delimiter == ";" else ""
    if suspect in doubtful and (whole_numbers or len(doubtful) > 1):
        line, cell = doubtful[suspect]
        raise InputError(
            f'{path}: line {line}: the "{suspect}" in {cell} could mark decimals or thousands; '
            "save the file with commas between values, decimal points and no thousands separators"
        )
    return "," if "," in doubtful else "."


def numbers(path: Path, row: Row, mark: str) -> list[float]:
    """The row's values, or an error that names the cell that is not a number."""
    if mark == "." and _ORDINARY.fullmatch("".join(row.cells)):
        with suppress(ValueError):
            return list(map(float, row.cells))
    values = []
    for column, cell in enumerate(row.cells, 1):
        if _OTHER[mark] not in cell and _PLAIN.fullmatch(cell):
            plain = cell.lower().replace("d", "e")
        elif _GROUPED[mark].fullmatch(cell):
            plain = re.sub(f"[{_OTHER[mark]}' ]", "", cell)
        else:
            raise InputError(f"{path}: line {row.line}, value {column}: {_fault(cell, mark)}")
        values.append(float(plain.replace(",", ".")))
    return values


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "a value is missing; fill it in"
    if is_number(cell):
        return f'"{cell}" differs from other numbers, whose decimal mark is "{mark}"; use one mark throughout'
    return f'"{cell[:40]}" is not a plain number; correct it (units belong in the header)'
