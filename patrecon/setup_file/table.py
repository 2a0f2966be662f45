"""One table of a setup file, read into the Python call that takes the same keywords."""

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from patrecon.files.access.guards import split_spec
from patrecon.setup_file.keys import KEYS, NOT_MODELLED, OTHER_NAMES
from solvers.support.errors import InputError
from solvers.support.validation import require_choice, suggestion

T = TypeVar("T")


def keys_of(*builders: Callable[..., Any]) -> list[str]:
    """The arguments of these functions or classes that a setup file can give."""
    return [name for builder in builders for name in inspect.signature(builder).parameters if name in KEYS]


@dataclass(frozen=True)
class Table:
    """Parsed TOML `values`, their `label` in messages, and the `files` that the setup at `path` has named so far."""

    values: Mapping[str, Any]
    label: str
    path: Path
    files: list[Path]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    @property
    def place(self) -> str:
        """The file and the table, to begin a message."""
        return f"{self.path}: {self.label}" if self.label else str(self.path)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this table in any InputError that does not name one yet."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.path}: "):
                raise
            raise InputError(f"{self.place}: {error}") from None

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key."""
        known = list(dict.fromkeys(keys))
        for key in self.values:
            if key not in known:
                meant = OTHER_NAMES.get(key.lower(), key)
                mend = NOT_MODELLED.get(key.lower()) or suggestion(meant, known)
                raise InputError(f"{self.place}: unknown key '{key}'; {mend}")

    def get(self, key: str, default: Any = None) -> Any:
        """The value of `key`, of the type that `KEYS` gives, or `default`."""
        if key not in self:
            return default
        try:
            return msgspec.convert(self.values[key], KEYS[key].type, strict=False)
        except msgspec.ValidationError:
            given = repr(self.values[key])
            given = "" if isinstance(self.values[key], dict) or len(given) > 60 else f", not {given}"
            raise InputError(f"{self.place}: {key} must be {KEYS[key].wording}{given}") from None

    def require(self, key: str) -> Any:
        """The value of a `key` that has no default."""
        if key not in self:
            raise InputError(f"{self.place}: {key} is missing; give {KEYS[key].wording}")
        return self.get(key)

    def choice(self, key: str, choices: Collection[str]) -> str:
        """The value of `key`, which must be one of `choices`."""
        with self.blamed():
            if key not in self:
                near = [other for other in self.values if suggestion(other, [key]).startswith("did")]
                hint = f" (not '{near[0]}')" if near and near[0] not in KEYS else ""
                raise InputError(f"{key} is missing{hint}; choose from {', '.join(choices)}")
            require_choice(key, word := str(self.values[key]).strip().lower(), choices)
        return word

    def file(self, key: str) -> str:
        """The "FILE" or "FILE:NAME" that `key` gives, taken relative to the setup file."""
        spec = os.path.join(self.path.parent, os.path.expanduser(self.require(key).replace("\\", "/")))
        self.files.append(split_spec(spec)[0])
        return spec

    def table(self, key: str) -> "Table":
        """The table under `key`; an empty one if it is absent."""
        return replace(self, values=self.get(key, {}), label=f"{self.label} {key}" if self.label else f"[{key}]")

    def tables(self, key: str) -> list["Table"]:
        """The tables listed under `key`."""
        label = f"{self.label} {key}" if self.label else f"[[{key}]]"
        return [replace(self, values=item, label=f"{label} {i}") for i, item in enumerate(self.get(key, []), 1)]

    def build(self, builder: Callable[..., T], **given: Any) -> T:
        """Call `builder` with the keys of this table that it takes; `given` arguments take their place."""
        parameters = inspect.signature(builder).parameters
        for key in keys_of(builder):
            if key not in given and (key in self or parameters[key].default is inspect.Parameter.empty):
                given[key] = self.require(key)
        with self.blamed():
            return builder(**given)

    def read(self, builder: Callable[..., T]) -> T:
        """Call `builder` with this table, which must hold nothing else."""
        self.allow(keys_of(builder))
        return self.build(builder)
