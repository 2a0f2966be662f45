"""Results that are slow to prepare, kept on disk under a hash of all that decides them.

The hash covers the arguments, the source of the packages that do the work and the versions of their libraries, so an
entry is never stale. An entry is an archive with a checksum for each array, so a damaged one is noticed and made anew.
"""

import hashlib
import logging
import os
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from numbers import Number
from pathlib import Path

import numpy as np

import phantoms
import solvers
from patrecon.files.access.atomic import atomic_write
from solvers.support.compiler import cache_folder
from solvers.support.errors import InputError

FORMAT_VERSION = 1
SLOW = 1.0  # Seconds of work from which a result is worth keeping.
_MEGABYTES = (
    2000  # Of all entries, unless PATRECON_MESH_CACHE_MB gives another limit. The least recently used go first.
)

Arrays = dict[str, np.ndarray]


def fingerprint(*inputs: object) -> str | None:
    """A hash of numbers, strings and arrays, and of records and containers of them. None if there is anything else."""
    hasher = hashlib.sha256()

    def add(value: object) -> bool:
        hasher.update(f"<{type(value).__qualname__}>".encode())
        if isinstance(value, np.ndarray) and value.dtype != object:
            hasher.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
            return True
        if value is None or isinstance(value, Number | str | np.generic):
            hasher.update(repr(value).encode())
            return True
        if is_dataclass(value) and type(value).__module__.partition(".")[0] in ("patrecon", "phantoms", "solvers"):
            return add([getattr(value, item.name) for item in fields(value)])
        if isinstance(value, Mapping):
            return add(list(value.items()))
        return isinstance(value, list | tuple) and add(len(value)) and all(map(add, value))

    return hasher.hexdigest() if add(inputs) else None


def load(key: str | None) -> Arrays | None:
    """The arrays of a sound entry. The warnings that were raised when they were made are raised again."""
    if key is None or not _limit():
        return None
    path = _path(key)
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        if (arrays.pop("format_version"), arrays.pop("key")) != (FORMAT_VERSION, path.stem):
            return None
        messages = arrays.pop("warnings")
    except FileNotFoundError:
        return None
    except Exception:  # Damage shows in many ways.
        logging.getLogger("patrecon").info("%s is damaged, so it is made anew", path)
        return None
    with suppress(OSError):
        path.touch()
    for message in messages:
        warnings.warn(str(message), stacklevel=2)
    return arrays


def prepared(key: str | None, prepare: Callable[[], Arrays]) -> Arrays:
    """What ``prepare`` returns: from disk if it is there, and otherwise kept there if it was slow."""
    if (arrays := load(key)) is not None:
        return arrays
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        arrays = prepare()
    if time.perf_counter() - start >= SLOW:
        save(key, arrays, [str(item.message) for item in caught if item.category is UserWarning])
    for item in caught:
        warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
    return arrays


def save(key: str | None, arrays: Arrays, messages: list[str]) -> None:
    """Keep an entry if there is room. A full disk costs only the time to make it again."""
    if key is None or sum(array.nbytes for array in arrays.values()) >= _limit():
        return
    path = _path(key)
    labels = {"format_version": FORMAT_VERSION, "key": path.stem, "warnings": np.array(messages, str)}
    with suppress(InputError, OSError):
        with atomic_write(path) as temporary:
            np.savez(temporary, **labels, **arrays)  # type: ignore[arg-type]
        room = _limit()
        for entry in sorted(path.parent.glob("*.npz"), key=os.path.getmtime, reverse=True):
            if (room := room - entry.stat().st_size) < 0:
                entry.unlink()


def _path(key: str) -> Path:
    return cache_folder() / "meshes" / f"{hashlib.sha256((key + _code()).encode()).hexdigest()[:40]}.npz"


def _limit() -> float:
    """In bytes."""
    given = os.environ.get("PATRECON_MESH_CACHE_MB") or str(_MEGABYTES)
    if not given.isdecimal():
        raise InputError(f"PATRECON_MESH_CACHE_MB must be a whole number of megabytes, or 0 for none, not {given!r}")
    return 1e6 * int(given)


@cache
def _code() -> str:
    hasher = hashlib.sha256()
    for folder in (*phantoms.__path__, *solvers.__path__, str(Path(__file__).parents[1])):
        for path in sorted(Path(folder).rglob("*.py")):
            hasher.update(path.read_bytes())
    for library in ("numpy", "scipy", "meshpy"):
        with suppress(metadata.PackageNotFoundError):
            hasher.update(metadata.version(library).encode())
    return hasher.hexdigest()
