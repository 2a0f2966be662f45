"""MATLAB files of version 7.3: HDF5 with the axes reversed, and with references in cells and struct arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from patrecon.files.access.contents import EMPTY, NOT_PLAIN, Contents, Entry
from patrecon.files.access.guards import check_size
from patrecon.files.arrays import hdf5

if TYPE_CHECKING:
    import h5py


@contextmanager
def open_matlab73(path: Path) -> Iterator[Contents]:
    """A MAT-file's variables, under the names and with the axes that `matlab.open_matlab` gives them."""
    contents = Contents(path, "MATLAB v7.3 file")
    with hdf5.open_file(path) as file:
        _enter(contents, "", file)
        hdf5.enter_attributes(contents, file)
        yield contents


def _enter(contents: Contents, name: str, item: h5py.Dataset | h5py.Group) -> None:
    import h5py

    if isinstance(item, h5py.Dataset):
        _enter_dataset(contents, name, item)
        return
    if "MATLAB_sparse" in item.attrs:
        contents.refused[name] = NOT_PLAIN
        return
    # A struct array stores each field as a dataset with no class, and with a reference for each element.
    fields: dict[str, dict[str, h5py.Dataset]] = {}
    for member, dataset in hdf5.datasets_in(item, contents, prefix=f"{name}/" if name else "", skip="#"):
        parent, _, field = member.rpartition("/")
        if parent and _holds_references(dataset) and "MATLAB_class" not in dataset.attrs:
            fields.setdefault(parent, {})[f"/{field}"] = dataset
        else:
            _enter_dataset(contents, member, dataset)
    for parent, references in fields.items():
        count = min(dataset.size for dataset in references.values())
        contents.add_elements(parent, count, partial(_enter_elements, contents, f"{parent}(", ")", references))


def _enter_dataset(contents: Contents, name: str, dataset: h5py.Dataset) -> None:
    def text(_: object) -> str:
        check_size(dataset.shape, f'{contents.path}: "{name}"')
        return str(dataset[()].astype("<u2").tobytes().decode("utf-16-le", errors="replace"))

    matlab_class = dataset.attrs.get("MATLAB_class")
    if reason := hdf5.refusal_of(dataset):
        contents.refused[name] = reason
    elif dataset.attrs.get("MATLAB_empty"):
        contents.refused[name] = EMPTY
    elif _holds_references(dataset):
        contents.add_elements(name, dataset.size, partial(_enter_elements, contents, f"{name}{{", "}", {"": dataset}))
    elif dataset.dtype.hasobject or "MATLAB_object_decode" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs:
        contents.refused[name] = NOT_PLAIN
    elif matlab_class in (b"char", "char"):
        contents.entries[name] = Entry((), np.dtype(str), text)
    else:
        stored = hdf5.entry_of(dataset)
        dtype = np.dtype(bool) if matlab_class in (b"logical", "logical") else stored.dtype
        contents.entries[name] = replace(
            stored, shape=stored.shape[::-1], dtype=dtype, load=lambda index: stored.load(index[::-1]).T
        )


def _holds_references(dataset: h5py.Dataset) -> bool:
    import h5py

    return h5py.check_ref_dtype(dataset.dtype) is h5py.Reference and not hdf5.refusal_of(dataset)


def _enter_elements(
    contents: Contents, opening: str, closing: str, references: dict[str, h5py.Dataset], count: int
) -> None:
    """Enter the first `count` elements. HDF5's order of the references is MATLAB's linear index."""
    for field, dataset in references.items():
        check_size([math.prod(dataset.shape), 8], contents.path)
        for number, reference in enumerate(np.ravel(dataset[()])[:count], 1):
            if reference:
                _enter(contents, f"{opening}{number}{closing}{field}", dataset.file[reference])
