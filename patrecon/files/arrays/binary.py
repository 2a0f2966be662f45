"""Plain arrays on disk: NumPy's .npy and .npz, and raw binary. Nothing is unpickled."""

from __future__ import annotations

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry, Index
from patrecon.files.access.guards import check_size, shape_text
from solvers.support.errors import InputError

_PICKLED = "holds pickled Python objects, which are never loaded: save plain numeric arrays"


@dataclass(frozen=True)
class _Layout:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"] = "C"
    offset: int = 0

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def mapped(self, path: Path, start: int = 0) -> NDArray[Any]:
        return np.memmap(path, self.dtype, "r", start + self.offset, self.shape, self.order)


@contextmanager
def open_raw(path: Path, dtype: str, shape: tuple[int, ...], offset: int | None = None) -> Iterator[Contents]:
    """The values of one array, the last axis varying fastest. Without an `offset` in bytes, they fill the file."""
    layout = _Layout(shape, np.dtype(dtype), offset=offset or 0)
    size = path.stat().st_size
    if size < layout.end or (size > layout.end and offset is None):
        header = f"an offset of {offset:,} and " if offset else ""
        other = "check that the file is whole" if size < layout.end else "give the bytes before the array as offset"
        raise InputError(
            f"{path} has {size:,} bytes, but {header}{shape_text(shape)} values of {dtype} take "
            f"{layout.end:,}: correct [data] dtype and shape, or {other}"
        )
    yield Contents(path, "raw binary file", {"array": _mapped_entry(path, layout)})


@contextmanager
def open_npy(path: Path) -> Iterator[Contents]:
    """A .npy file, whose one array is called "array"."""
    with path.open("rb") as stream:
        layout = _read_header(stream, path.stat().st_size, path)
    if layout is None:
        raise InputError(f"{path} {_PICKLED}")
    yield Contents(path, "NumPy .npy file", {"array": _mapped_entry(path, layout)})


@contextmanager
def open_npz(path: Path) -> Iterator[Contents]:
    """A .npz file, compressed or not."""
    contents = Contents(path, "NumPy .npz file")
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name == member.filename:
                continue
            if member.flag_bits & 1:
                raise InputError(f"{path} is encrypted: unpack it with its password")
            with archive.open(member) as stream:
                layout = _read_header(stream, member.file_size, f'{path}: "{name}"')
            if layout is None:
                contents.refused[name] = _PICKLED
            else:
                contents.entries[name] = _member_entry(path, archive, member, layout)
        if not contents.entries and not contents.refused:
            raise InputError(
                f"{path} is a zip archive with no NumPy arrays: unpack it, or export it as CSV if it is a spreadsheet"
            )
        yield contents


def write_npz(path: Path, arrays: dict[str, Any]) -> None:
    """Write named arrays, numbers and texts."""
    with path.open("wb") as stream:
        np.savez(stream, **arrays)


def _read_header(stream: IO[bytes], size: int, what: object) -> _Layout | None:
    """The layout of a .npy stream of `size` bytes, or None if it is a pickle."""
    header = np.lib.format
    first_version = header.read_magic(stream) == (1, 0)
    read = header.read_array_header_1_0 if first_version else header.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    if dtype.hasobject:
        return None
    layout = _Layout(shape, dtype, "F" if fortran else "C", stream.tell())
    if not layout.offset <= layout.end <= size:
        check_size(shape, what)
        raise EOFError(f"{size:,} of {layout.end:,} bytes are there")
    return layout


def _mapped_entry(path: Path, layout: _Layout) -> Entry:
    return Entry(layout.shape, layout.dtype, lambda index: layout.mapped(path)[index], partial=True)


def _member_entry(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, layout: _Layout) -> Entry:
    """Frames of an uncompressed member are read in place; all else is read once, checksummed."""
    stored = member.compress_type == zipfile.ZIP_STORED

    @cache
    def unpacked() -> NDArray[Any]:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    def load(index: Index) -> Any:
        if not stored or all(isinstance(at, slice) for at in index):
            return unpacked()[index]
        with path.open("rb") as stream:
            stream.seek(member.header_offset + 26)  # the lengths of the name and the extra field
            skipped = sum(struct.unpack("<HH", stream.read(4)))
            return layout.mapped(path, stream.tell() + skipped)[index]

    return Entry(layout.shape, layout.dtype, load, partial=stored)
