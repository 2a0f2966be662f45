"""The one view of a data file that all formats share: named arrays, read on demand."""

from __future__ import annotations

import difflib
import logging
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size, listing, reading, shape_text
from solvers.support.errors import InputError

Index = tuple[int | slice, ...]

EMPTY = "is empty"
NOT_PLAIN = "is not a plain array, a cell or a struct: save its numbers as a variable of their own"

_ELEMENT = re.compile(r"[{(](\d+)[})]")  # of a MATLAB cell or struct array
_LISTED_ELEMENTS = 16  # A workspace may hold thousands, so the rest are entered only when they are named.
_DEEPEST_ELEMENT = 3


@dataclass(frozen=True)
class Entry:
    """An array that has not been read yet.

    `load` takes an index or `slice(None)` for each axis. `partial` says that it then reads only
    that part. Text is an entry of no axes and type `str`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[Index], Any]
    partial: bool = False

    @property
    def is_real(self) -> bool:
        """Whether it holds real numbers or booleans."""
        return self.dtype.kind in "biuf"

    @property
    def is_complex(self) -> bool:
        """Whether it holds complex numbers."""
        return self.dtype.kind == "c"

    @property
    def long_axes(self) -> tuple[int, ...]:
        """The shape without the axes of length one, which MATLAB adds freely."""
        return tuple(length for length in self.shape if length != 1)

    @staticmethod
    def of(values: Any) -> Entry:
        """An entry for what is already in memory."""
        array = np.asarray(values)
        return Entry(array.shape, array.dtype, array.__getitem__)


@dataclass
class Elements:
    """A MATLAB cell or struct array of `count` elements. `enter` lists the first so many, as it has for `listed`."""

    count: int
    enter: Callable[[int], None]
    listed: int = 0


@dataclass
class Contents:
    """What an open file holds. Names of nested arrays are joined by "/".

    `refused` maps the names of things that are never read to the reason, and `header` names the
    columns of a text table. The arrays in `elements` are named as in MATLAB: "cell{1}", "struct(2)/field".
    """

    path: Path
    kind: str
    entries: dict[str, Entry] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    header: tuple[str, ...] = ()
    elements: dict[str, Elements] = field(default_factory=dict)

    def add_elements(self, name: str, count: int, enter: Callable[[int], None]) -> None:
        """Note a cell or struct array, and list its first elements."""
        if len(_ELEMENT.findall(name)) >= _DEEPEST_ELEMENT:
            self.refused[name] = "lies too deep in cells: save its numbers as a variable of their own"
        elif not count:
            self.refused[name] = EMPTY
        elif name not in self.elements:
            self.elements[name] = Elements(count, enter)
            self.list_elements(name, 1)

    def list_elements(self, name: str, number: int) -> None:
        """Have the elements of a cell or struct array among the entries, at least up to this one, from 1."""
        elements = self.elements.get(name)
        if elements is not None and elements.listed < min(number, elements.count):
            elements.listed = min(max(number, 2 * elements.listed, _LISTED_ELEMENTS), elements.count)
            with reading(self.path, self.kind):
                elements.enter(elements.listed)

    def find(self, name: str) -> str:
        """The entry that the user means by `name`, where "." may stand for "/"."""
        for spelling in (name, name.strip("/"), name.strip("/").replace(".", "/")):
            for element in _ELEMENT.finditer(spelling):
                self.list_elements(spelling[: element.start()], int(element[1]))
            if spelling in self.entries:
                return spelling
            if spelling in self.elements and self.elements[spelling].count == 1 and f"{spelling}{{1}}" in self.entries:
                return f"{spelling}{{1}}"
            for refused, reason in self.refused.items():
                if f"{spelling}/".startswith(f"{refused}/"):
                    raise InputError(f'{self.path}: "{refused}" {reason}')
        near = difflib.get_close_matches(name, self.entries, n=1)
        hint = f' (did you mean "{near[0]}"?)' if near else ""
        raise InputError(f'{self.path} has no array "{name}"{hint}; it holds {self.choices(list(self.entries))}')

    def numeric(self, suits: Callable[[Entry], bool]) -> list[str]:
        """The names of the real and complex arrays that suit."""
        return [name for name, entry in self.entries.items() if (entry.is_real or entry.is_complex) and suits(entry)]

    def choose(self, suits: Callable[[Entry], bool], what: str, mend: str) -> str:
        """The only real array that suits, or an error that lists the choices and the `mend`."""
        likely = self.numeric(suits)
        return self.choose_from([name for name in likely if self.entries[name].is_real], likely, what, mend)

    def choose_from(self, names: list[str], likely: list[str], what: str, mend: str, if_complex: str = "") -> str:
        """The only one of `names`, where arrays outside cells come first. Say so, and what else was `likely`.

        It warns if an array that was passed over is larger than this one, is complex, or cannot be read.
        """
        names = [name for name in names if not (self.elements and _ELEMENT.search(name))] or names
        if len(names) > 1:
            raise InputError(
                f"{self.path}: several arrays could be {what}: {self.choices(names)}; choose one with {mend}"
            )
        if not names:
            refusals = [f'"{name}" {reason}' for name, reason in self.refused.items()]
            raise InputError(
                f"{self.path} has no array of real numbers that could be {what}; "
                + "; ".join([f"it holds {self.choices(list(self.entries))}", *refusals[:2]])
            )
        (name,) = names
        taken = self.entries[name]
        others = [other for other in likely if other != name]
        passed = [f'"{other}" ({self.summary(other)})' for other in others]
        unread = [f'"{other}" (unreadable)' for other, why in self.refused.items() if why not in (EMPTY, NOT_PLAIN)]
        message = f'{self.path}: reading "{name}" ({self.summary(name)}) as {what}'
        if passed or unread:
            message += f", not {listing(passed + unread, 4)}; to be sure, name the array with {mend}"
        has_complex = any(self.entries[other].is_complex for other in others)
        if unread or has_complex or any(math.prod(self.entries[n].shape) > math.prod(taken.shape) for n in others):
            warnings.warn(f"{message}; {if_complex}" if has_complex and if_complex else message, stacklevel=2)
        elif self.refused or sum(bool(entry.long_axes) for entry in self.entries.values()) > 1:
            logging.getLogger("patrecon").info(message)
        return name

    def choices(self, names: list[str]) -> str:
        """The named entries with their shapes, largest first, on one line."""
        ordered = sorted(names, key=lambda name: -math.prod(self.entries[name].shape))
        return listing([f'"{name}" ({self.summary(name)})' for name in ordered]) or "nothing else"

    def summary(self, name: str) -> str:
        """An entry's shape and type."""
        entry = self.entries[name]
        if entry.dtype.kind in "SU":
            return "text"
        return f"{shape_text(entry.shape)} {entry.dtype.name}"

    def read(self, name: str, index: Index | None = None, *, allow_complex: bool = False) -> NDArray[Any]:
        """A new array with an entry's numbers, or with those at `index`."""
        name = self.find(name)
        entry = self.entries[name]
        if not (entry.is_real or (allow_complex and entry.is_complex)):
            raise InputError(f'{self.path}: "{name}" ({self.summary(name)}) does not hold real numbers')
        index = index or (slice(None),) * len(entry.shape)
        part = [n for n, at in zip(entry.shape, index, strict=True) if isinstance(at, slice)]
        check_size(part if entry.partial else entry.shape, f'{self.path}: "{name}"')
        with reading(self.path, self.kind):
            return np.array(entry.load(index), dtype=entry.dtype.newbyteorder("="), order="C")

    def number(self, name: str) -> float | None:
        """The single number of that name, if there is one."""
        entry = self.entries.get(name)
        if entry is None or not entry.is_real or entry.long_axes:
            return None
        return float(self.read(name).item())

    def text(self, name: str) -> str:
        """The text of that name, or "" if there is none."""
        entry = self.entries.get(name)
        if entry is None or entry.dtype.kind not in "SU" or entry.long_axes:
            return ""
        check_size([entry.dtype.itemsize], f'{self.path}: "{name}"')
        with reading(self.path, self.kind):
            value = np.asarray(entry.load((slice(None),) * len(entry.shape))).item()
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def beside(self, name: str, *wanted: str) -> str | None:
        """The first of the wanted entries, in any case, in the group of `name` or one above it."""
        by_lower_case = {key.lower(): key for key in self.entries}
        groups = [name[: slash.end()] for slash in re.finditer("/", name)]
        for group in [*reversed(groups), ""]:
            for key in wanted:
                if (group + key).lower() in by_lower_case:
                    return by_lower_case[(group + key).lower()]
        return None
