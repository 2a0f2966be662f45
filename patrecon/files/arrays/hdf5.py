"""HDF5, and MATLAB v7.3 on top of it. Nothing that is stored in another file is read."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import check_size
from patrecon.files.arrays.matlab import NOT_PLAIN

if TYPE_CHECKING:
    import h5py

_ELSEWHERE = "points into another file, which is never read: copy the values into this one"


@contextmanager
def open_hdf5(path: Path, *, matlab: bool = False) -> Iterator[Contents]:
    """The datasets of a file and its top-level numeric attributes, MATLAB's with its own axes."""
    import h5py

    contents = Contents(path, "MATLAB v7.3 file" if matlab else "HDF5 file")
    with h5py.File(path, "r", locking="best-effort") as file:
        names: list[bytes] = []
        file.id.links.visit(names.append)  # follows hard links only, and each group once
        aliases = {}
        for stored_name in names:
            name = stored_name.decode(errors="replace")
            kind = file.id.links.get_info(stored_name).type
            if kind == h5py.h5l.TYPE_SOFT:
                target = file.id.links.get_val(stored_name).decode(errors="replace")
                aliases[name] = posixpath.join("/", posixpath.dirname(name), target)
            elif kind != h5py.h5l.TYPE_HARD:
                contents.refused[name] = _ELSEWHERE
            elif not (matlab and name.startswith("#")):
                item = file[stored_name]
                if isinstance(item, h5py.Dataset):
                    _enter(contents, name, item, matlab=matlab)
        _enter_aliases(contents, aliases)
        for name in file.attrs:
            attribute = file.attrs.get_id(name)
            if attribute.shape in ((), (1,)) and attribute.dtype.kind in "iuf":
                contents.entries.setdefault(str(name), Entry.of(file.attrs[name]))
        yield contents


def write_hdf5(path: Path, arrays: dict[str, Any]) -> None:
    """Write named arrays, numbers and texts as datasets; "/" in a name makes groups."""
    import h5py

    # Built in memory, because the HDF5 library cannot close a file cleanly on a full disk.
    with h5py.File(path.name, "w", driver="core", backing_store=False) as file:
        for name, value in arrays.items():
            file[name] = value
        file.flush()
        path.write_bytes(file.id.get_file_image())


def _enter(contents: Contents, name: str, dataset: h5py.Dataset, *, matlab: bool) -> None:
    import h5py

    if dataset.is_virtual or dataset.external:
        contents.refused[name] = _ELSEWHERE
    elif dataset.shape is None:
        contents.refused[name] = "is empty"
    elif matlab:
        _enter_matlab(contents, name, dataset)
    else:
        is_text = h5py.check_string_dtype(dataset.dtype) and dataset.dtype.hasobject
        dtype = np.dtype(bytes) if is_text else dataset.dtype
        contents.entries[name] = Entry(dataset.shape, dtype, dataset.__getitem__, partial=True)


def _enter_matlab(contents: Contents, name: str, dataset: h5py.Dataset) -> None:
    def text(_: object) -> str:
        check_size(dataset.shape, f'{contents.path}: "{name}"')
        return str(dataset[()].astype("<u2").tobytes().decode("utf-16-le", errors="replace"))

    matlab_class = dataset.attrs.get("MATLAB_class")
    if dataset.attrs.get("MATLAB_empty"):
        contents.refused[name] = "is empty"
    elif dataset.dtype.hasobject or "MATLAB_object_decode" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs:
        contents.refused[name] = NOT_PLAIN
    elif matlab_class in (b"char", "char"):
        contents.entries[name] = Entry((), np.dtype(str), text)
    else:
        dtype = np.dtype(bool) if matlab_class in (b"logical", "logical") else dataset.dtype
        contents.entries[name] = Entry(dataset.shape[::-1], dtype, lambda index: dataset[index[::-1]].T, partial=True)


def _enter_aliases(contents: Contents, aliases: dict[str, str]) -> None:
    """Resolve soft links by name, since the library would follow one through an external link."""
    entries = dict(contents.entries)
    for alias, absolute_target in aliases.items():
        target = posixpath.normpath(absolute_target).strip("/")
        inside = [name for name in entries if f"{name}/".startswith(f"{target}/")]
        contents.entries |= {alias + name.removeprefix(target): entries[name] for name in inside}
        if not inside:
            contents.refused[alias] = "is a link that leads to no array in this file"
