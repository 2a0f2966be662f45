"""MATLAB files of versions 5 to 7. Version 7.3 is HDF5: see `matlab73`.

`scipy.io.loadmat` reads a struct whole and allocates whatever its fields declare. Walking the
tags here lists every field with its size first, and then reads only the one that is wanted.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import NOT_PLAIN, Contents, Entry, Index
from patrecon.files.access.guards import check_size

_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_COMPRESSED, _UTF8 = 15, 16  # types of element
_CELL, _STRUCT, _CHARACTERS, _OPAQUE = 1, 2, 4, 17  # classes of array
_LOGICAL, _COMPLEX = 0x200, 0x800  # flags
_BLOCK = 2**20


@dataclass(frozen=True)
class _Variable:
    """Where a top-level variable lies in the file."""

    file: IO[bytes]
    byte_order: str
    start: int
    size: int
    compressed: bool


class _Stream:
    """The bytes of one variable, inflated a block at a time."""

    def __init__(self, variable: _Variable) -> None:
        self.variable = variable
        self.position = 0
        self._blocks = self._read_blocks()
        self._buffer = bytearray()

    def _read_blocks(self) -> Iterator[bytes]:
        variable, inflater = self.variable, zlib.decompressobj()
        for done in range(0, variable.size, _BLOCK):
            variable.file.seek(variable.start + done)
            block = variable.file.read(min(_BLOCK, variable.size - done))
            if not variable.compressed:
                yield block
                continue
            while inflated := inflater.decompress(block, _BLOCK):
                yield inflated
                block = inflater.unconsumed_tail

    def read(self, count: int) -> bytearray:
        while len(self._buffer) < count:
            block = next(self._blocks, None)
            if block is None:
                raise EOFError("a variable ends early")
            self._buffer += block
        taken = self._buffer[:count]
        del self._buffer[:count]
        self.position += count
        return taken

    def advance_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(_BLOCK, position - self.position))

    def tag(self) -> tuple[int, int]:
        """The type and byte count of the next element. Short ones pack both into one word."""
        word = self.variable.byte_order + "I"
        self.read(-self.position % 8)
        (kind,) = struct.unpack(word, self.read(4))
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16
        return kind, struct.unpack(word, self.read(4))[0]

    def element(self, most_values: int = _BLOCK) -> tuple[int, NDArray[Any]]:
        """The type and the values of the next element."""
        kind, count = self.tag()
        dtype = np.dtype(self.variable.byte_order + _STORED_TYPES[kind])
        if count > most_values * dtype.itemsize:
            raise ValueError("an array is longer than it declares")
        return kind, np.frombuffer(self.read(count), dtype)

    def verify(self) -> None:
        """Inflate what is left, so that zlib reaches its checksum."""
        if self.variable.compressed:
            for _ in self._blocks:
                pass


@contextmanager
def open_matlab(path: Path) -> Iterator[Contents]:
    """A MAT-file, with the entries "struct/field", "struct(2)/field" and "cell{1}" for what is nested."""
    contents, size = Contents(path, "MATLAB file"), path.stat().st_size
    with path.open("rb") as file:
        byte_order = {b"IM": "<", b"MI": ">"}[file.read(128)[126:]]
        start = 128
        while start < size:
            file.seek(start)
            kind, count = struct.unpack(byte_order + "II", file.read(8))
            if start + 8 + count > size:
                raise EOFError(f"{size:,} of {start + 8 + count:,} bytes are there")
            stream = _Stream(_Variable(file, byte_order, start + 8, count, kind == _COMPRESSED))
            if kind == _COMPRESSED:
                stream.tag()
            _list_array(stream, contents)
            start += 8 + count
        yield contents


def write_matlab(path: Path, arrays: dict[str, Any]) -> None:
    """Write named arrays, numbers and texts in version 5, with the axes as NumPy shows them."""
    from scipy.io import savemat

    with path.open("wb") as stream:
        savemat(stream, arrays)


def _list_array(stream: _Stream, contents: Contents, name: str = "") -> None:
    """Enter the array that starts here, reading none of its values."""
    flags = int(stream.element()[1][0])
    array_class = flags & 0xFF
    shape = () if array_class == _OPAQUE else tuple(stream.element()[1].tolist())
    own_name = stream.element()[1].tobytes().decode("latin-1")
    name = name or own_name
    if not name:  # MATLAB's own workspace for objects
        return
    if array_class == _STRUCT and math.prod(shape) == 1:
        _list_members(stream, contents, [f"{name}/{field}" for field in _field_names(stream)])
    elif array_class in (_STRUCT, _CELL):
        members = [f"({{}})/{field}" for field in _field_names(stream)] if array_class == _STRUCT else ["{{{}}}"]
        enter = partial(_list_elements, stream.variable, stream.position, contents, name, members)
        contents.add_elements(name, math.prod(shape) if members else 0, enter)
    elif array_class == _CHARACTERS:
        contents.entries[name] = _text_entry(stream.variable, stream.position, shape, name)
    elif array_class in _CLASSES:
        dtype = np.dtype("?" if flags & _LOGICAL else _CLASSES[array_class])
        dtype = np.result_type(dtype, np.complex64) if flags & _COMPLEX else dtype
        contents.entries[name] = _number_entry(stream.variable, stream.position, shape, dtype)
    else:
        contents.refused[name] = NOT_PLAIN


def _field_names(stream: _Stream) -> list[str]:
    width = int(stream.element()[1][0])
    names = stream.element()[1].tobytes().decode("latin-1")
    return [names[start : start + width].partition("\0")[0] for start in range(0, len(names), width or 1)]


def _list_members(stream: _Stream, contents: Contents, names: Iterable[str]) -> None:
    """Enter the arrays that follow one another from here, under these names."""
    for name in names:
        _, count = stream.tag()
        end = stream.position + count
        if count:
            _list_array(stream, contents, name)
        stream.advance_to(end)


def _list_elements(
    variable: _Variable, position: int, contents: Contents, name: str, members: list[str], count: int
) -> None:
    """Enter the first `count` elements. The name of each of their `members` has a place for the element's number."""
    stream = _Stream(variable)
    stream.advance_to(position)
    numbers = range(1, count + 1)
    _list_members(stream, contents, (name + member.format(number) for number in numbers for member in members))


def _values(variable: _Variable, position: int, most: int, parts: int = 1) -> list[tuple[int, NDArray[Any]]]:
    stream = _Stream(variable)
    stream.advance_to(position)
    elements = [stream.element(most) for _ in range(parts)]
    stream.verify()
    return elements


def _number_entry(variable: _Variable, position: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Entry:
    @cache
    def parts() -> list[NDArray[Any]]:
        """The real part and, if there is one, the imaginary part."""
        stored = _values(variable, position, math.prod(shape), parts=2 if dtype.kind == "c" else 1)
        return [values.reshape(shape, order="F") for _, values in stored]

    def load(index: Index) -> Any:
        real, *imaginary = (part[index] for part in parts())
        return real + 1j * imaginary[0] if imaginary else real

    return Entry(shape, dtype, load)


def _text_entry(variable: _Variable, position: int, shape: tuple[int, ...], name: str) -> Entry:
    def load(_: object) -> str:
        check_size(shape, f'{variable.file.name}: "{name}"')
        ((kind, codes),) = _values(variable, position, 4 * math.prod(shape))
        if kind == _UTF8:
            return codes.tobytes().decode(errors="replace")
        return codes.astype("<u2").tobytes().decode("utf-16-le", errors="replace")

    return Entry((), np.dtype(str), load)
