"""HDF5. Nothing that is stored in another file is read."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from patrecon.files.access.contents import EMPTY, Contents, Entry, Index

if TYPE_CHECKING:
    import h5py

_ELSEWHERE = "points into another file, which is never read: copy the values into this one"


@contextmanager
def open_hdf5(path: Path) -> Iterator[Contents]:
    """The datasets of a file and its top-level numeric attributes."""
    contents = Contents(path, "HDF5 file")
    with open_file(path) as file:
        for name, dataset in datasets_in(file, contents):
            if reason := refusal_of(dataset):
                contents.refused[name] = reason
            else:
                contents.entries[name] = entry_of(dataset)
        enter_attributes(contents, file)
        yield contents


def write_hdf5(path: Path, arrays: dict[str, Any]) -> None:
    """Write named arrays, numbers and texts as datasets. A "/" in a name makes groups, and None an empty one."""
    import h5py

    # Built in memory, because the HDF5 library cannot close a file cleanly on a full disk.
    with h5py.File(path.name, "w", driver="core", backing_store=False) as file:
        for name, value in arrays.items():
            if value is None:
                file.create_group(name)
            else:
                file[name] = value
        file.flush()
        path.write_bytes(file.id.get_file_image())


def open_file(path: Path) -> h5py.File:
    """The file, for reading, also where the file system has no locks."""
    import h5py

    return h5py.File(path, "r", locking="best-effort")


def datasets_in(
    group: h5py.Group, contents: Contents, *, prefix: str = "", skip: str | None = None
) -> Iterator[tuple[str, h5py.Dataset]]:
    """Each dataset below a group, but for names that start with `skip`. Its links are then entered in `contents`."""
    import h5py

    names: list[bytes] = []
    group.id.links.visit(names.append)  # follows hard links only, and each group once
    aliases = {}
    for stored_name in names:
        name = prefix + stored_name.decode(errors="replace")
        if skip and name.startswith(skip):
            continue
        kind = group.id.links.get_info(stored_name).type
        if kind == h5py.h5l.TYPE_SOFT:
            target = group.id.links.get_val(stored_name).decode(errors="replace")
            aliases[name] = posixpath.join("/", posixpath.dirname(name), target)
        elif kind != h5py.h5l.TYPE_HARD:
            contents.refused[name] = _ELSEWHERE
        elif isinstance(item := group[stored_name], h5py.Dataset):
            yield name, item
    if aliases:
        _enter_aliases(contents, aliases)


def enter_attributes(contents: Contents, file: h5py.File) -> None:
    """Enter the file's own attributes that are single numbers."""
    for name in file.attrs:
        attribute = file.attrs.get_id(name)
        if attribute.shape in ((), (1,)) and attribute.dtype.kind in "iuf":
            contents.entries.setdefault(str(name), Entry.of(file.attrs[name]))


def refusal_of(dataset: h5py.Dataset) -> str | None:
    """Why a dataset cannot be read, if it cannot."""
    import h5py

    if dataset.is_virtual or dataset.external:
        return _ELSEWHERE
    if dataset.shape is None:
        return EMPTY
    properties = dataset.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return (
                f"is compressed with HDF5 filter {code} ({name.decode(errors='replace') or 'unnamed'}), which this "
                "h5py lacks: point HDF5_PLUGIN_PATH at its plugin, or save the file with gzip"
            )
    return None


def entry_of(dataset: h5py.Dataset) -> Entry:
    """The entry of a dataset. Pairs named "real" and "imag", as MATLAB stores them, are complex numbers."""
    import h5py

    def complex_values(index: Index) -> Any:
        pairs = dataset[index]
        return pairs["real"] + 1j * pairs["imag"]

    if dataset.dtype.names == ("real", "imag"):
        return Entry(dataset.shape, np.result_type(dataset.dtype[0], np.complex64), complex_values, partial=True)
    is_text = h5py.check_string_dtype(dataset.dtype) and dataset.dtype.hasobject
    return Entry(dataset.shape, np.dtype(bytes) if is_text else dataset.dtype, dataset.__getitem__, partial=True)


def _enter_aliases(contents: Contents, aliases: dict[str, str]) -> None:
    """Resolve soft links by name, since the library would follow one through an external link."""
    entries = dict(contents.entries)
    for alias, absolute_target in aliases.items():
        target = posixpath.normpath(absolute_target).strip("/")
        inside = [name for name in entries if f"{name}/".startswith(f"{target}/")]
        contents.entries |= {alias + name.removeprefix(target): entries[name] for name in inside}
        if not inside:
            contents.refused[alias] = "is a link that leads to no array in this file"
