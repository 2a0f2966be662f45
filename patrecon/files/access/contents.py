"""The one view of a data file that all formats share: named arrays, read on demand."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size, listing, reading, shape_text
from solvers.support.errors import InputError

Index = tuple[int | slice, ...]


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
    def long_axes(self) -> tuple[int, ...]:
        """The shape without the axes of length one, which MATLAB adds freely."""
        return tuple(length for length in self.shape if length != 1)

    @staticmethod
    def of(values: Any) -> Entry:
        """An entry for what is already in memory."""
        array = np.asarray(values)
        return Entry(array.shape, array.dtype, array.__getitem__)


@dataclass
class Contents:
    """What an open file holds. Names of nested arrays are joined by "/".

    `refused` maps the names of things that are never read to the reason, and `header` names the
    columns of a text table.
    """

    path: Path
    kind: str
    entries: dict[str, Entry] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    header: tuple[str, ...] = ()

    def find(self, name: str) -> str:
        """The entry that the user means by `name`, where "." may stand for "/"."""
        for spelling in (name, name.strip("/"), name.strip("/").replace(".", "/")):
            if spelling in self.entries:
                return spelling
            for refused, reason in self.refused.items():
                if f"{spelling}/".startswith(f"{refused}/"):
                    raise InputError(f'{self.path}: "{refused}" {reason}')
        near = difflib.get_close_matches(name, self.entries, n=1)
        hint = f' (did you mean "{near[0]}"?)' if near else ""
        raise InputError(f'{self.path} has no array "{name}"{hint}; it holds {self.choices(list(self.entries))}')

    def choose(self, suits: Callable[[Entry], bool], what: str, mend: str) -> str:
        """The only real array that suits, or an error that lists the choices and the `mend`."""
        names = [name for name, entry in self.entries.items() if entry.is_real and suits(entry)]
        if len(names) == 1:
            return names[0]
        if names:
            raise InputError(
                f"{self.path}: several arrays could be {what}: {self.choices(names)}; choose one with {mend}"
            )
        refusals = [f'"{name}" {reason}' for name, reason in self.refused.items()]
        raise InputError(
            f"{self.path} has no array of real numbers that could be {what}; "
            + "; ".join([f"it holds {self.choices(list(self.entries))}", *refusals[:2]])
        )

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

    def read(self, name: str, index: Index | None = None) -> NDArray[Any]:
        """A new array with an entry's real numbers, or with those at `index`."""
        name = self.find(name)
        entry = self.entries[name]
        if not entry.is_real:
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
