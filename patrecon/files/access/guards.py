"""What every reader checks: that the file is there, sound, and not absurdly large."""

from __future__ import annotations

import errno
import math
import os
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from solvers.support.errors import InputError

PathLike = str | os.PathLike[str]

MAX_VALUES = 2**30
"""Most values read at once: four times a CT of 512 x 512 x 1000 voxels."""

MAX_TEXT_BYTES = 2**30
"""Largest file that is parsed as text."""


class FileWarning(UserWarning):
    """A doubt about a sound file, raised while it is parsed. As an error, it must not be taken for damage."""


def existing_file(path: PathLike) -> Path:
    """The path, if it names a regular file with something in it."""
    file = Path(path)
    with reading(file, "file"):
        if file.is_dir():
            raise InputError(f"{file} is a folder: name a file in it")
        if not file.exists():
            raise InputError(f"{file}: no such file")
        if not file.is_file():
            raise InputError(f"{file} is not a regular file: save its content to one")
        if file.stat().st_size == 0:
            raise InputError(f"{file} is empty: copy or export it again")
    return file


def mesh_bytes(file: Path) -> bytes:
    """The content of a mesh or a surface, unless it is too large to parse."""
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{file} is beyond the limit of {MAX_TEXT_BYTES:,} bytes for a mesh: coarsen it")
    return file.read_bytes()


def split_spec(spec: PathLike) -> tuple[Path, str | None]:
    """Split "FILE" or "FILE:NAME". Either part may itself hold a colon."""
    text = os.fspath(spec)
    if os.path.exists(text):
        return Path(text), None
    colons = [place for place, letter in enumerate(text) if letter == ":"]
    for place in reversed(colons):
        if os.path.exists(text[:place]):
            return Path(text[:place]), text[place + 1 :].strip() or None
    if colons and Path(text[: colons[-1]]).suffix:
        return Path(text[: colons[-1]]), text[colons[-1] + 1 :]
    return Path(text), None


def check_size(shape: Iterable[int], what: object) -> None:
    """Refuse a declared shape beyond the limit, before anything is allocated for it."""
    lengths = [int(length) for length in shape]
    if any(length < 0 for length in lengths):
        raise InputError(f"{what} declares a negative size: the file is damaged")
    if math.prod(lengths) > MAX_VALUES:
        raise InputError(
            f"{what} declares {shape_text(lengths)} values, beyond the limit of {MAX_VALUES:,} "
            "read at once: split the file, or check that its header is sound"
        )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into one line that names the file. Only a fault in its bytes is called damage."""
    try:
        yield
    except (InputError, FileWarning):
        raise
    except Exception as error:  # Parsers fed arbitrary bytes raise every kind there is.
        raise InputError(_cause(path, kind, error)) from error


def _cause(path: Path, kind: str, error: Exception) -> str:
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    # A library that was built for another NumPy raises ValueError or the like, while it is being imported.
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if frame.f_code.co_name == "<module>"]
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    if modules or isinstance(error, ImportError):
        library = (modules[0] if modules else getattr(error, "name", None) or "that reads it").partition(".")[0]
        return f"cannot read {path}: the library {library} does not load ({detail}); install or upgrade it"
    if isinstance(error, PermissionError):
        return f"{path}: no permission to read it"
    if isinstance(error, BlockingIOError):
        return f"cannot read {path}: a program that is writing it holds a lock; close it there"
    if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:  # A wild offset gives EINVAL.
        return f"cannot read {path}: {os.strerror(error.errno)}"
    if isinstance(error, MemoryError):
        return f"{path} declares more than fits in this machine's memory"
    if isinstance(error, NotImplementedError):
        return f"{path} uses a feature of the format that cannot be read here ({detail}); export it another way"
    return f"{path} is not a readable {kind}: it is truncated or damaged ({detail}); copy or export it again"


def shape_text(shape: Sequence[int]) -> str:
    """A shape as people write it: 256 x 2030."""
    return " x ".join(str(length) for length in shape) or "1"


def listing(choices: Sequence[str], most: int = 12) -> str:
    """Choices on one line, cut short if there are many."""
    rest = f" and {len(choices) - most} more" if len(choices) > most else ""
    return ", ".join(choices[:most]) + rest
