"""NIfTI slices and volumes. Its world axes, to the right, front and head, are x, y and z."""

from __future__ import annotations

import gzip
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import check_size, reading, shape_text
from patrecon.files.access.stamp import check_version
from patrecon.files.pictures.picture import Picture, upright_slice, upright_volume
from patrecon.records.image import Image
from solvers.support.errors import InputError

_METRES = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6, "unknown": 1e-3}
_VIEWS = np.eye(3)[[[0, 1], [0, 2], [1, 2]]]
_COMMENT = 6  # the code of a header extension that holds text


def read_nifti(path: Path) -> tuple[Picture, NDArray[np.float64], Contents]:
    """The picture, the position (3,) of its middle in metres, and the notes that `write_nifti` stored."""
    with reading(path, "NIfTI file"), _opened(path) as volume:
        notes = _notes(path, volume.header)
        check_version(notes)
        shape = (*volume.shape, 1, 1)[:3]
        check_size(volume.shape, path)
        if np.prod(volume.shape[3:]) > 1 or shape.count(1) > 1 or volume.get_data_dtype().kind not in "iuf":
            raise InputError(
                f"{path} is {shape_text(volume.shape)} of {volume.get_data_dtype().name}: "
                "save one slice or one volume of real numbers"
            )
        kind = np.float64 if volume.get_data_dtype().itemsize == 8 else np.float32
        values = volume.get_fdata(dtype=kind).reshape(shape).copy()
        placed = volume.header["sform_code"] or volume.header["qform_code"]
        affine = volume.affine if placed else np.diag([*volume.header["pixdim"][1:4], 1.0])
        affine = affine[:3] * _METRES[volume.header.get_xyzt_units()[0]]
    steps, middle = affine[:, :3].T, affine @ [*(np.array(shape) - 1) / 2, 1]
    if 1 in shape:
        return upright_slice(values.squeeze(), np.delete(steps, shape.index(1), axis=0), _VIEWS, path), middle, notes
    return upright_volume(values, steps, path), middle, notes


def write_nifti(path: Path, image: Image, notes: dict[str, Any]) -> None:
    """Write an image in millimetres, with the notes as JSON in a header extension."""
    import nibabel

    affine = np.eye(4)
    for number, axis in enumerate(image.axes):
        steps = np.diff(axis)
        if len(axis) < 2 or np.ptp(steps) > 1e-3 * steps.mean():
            raise InputError("NIfTI needs two or more evenly spaced pixels along each axis: save this image as .npz")
        affine[number, [number, 3]] = np.array([steps.mean(), axis[0]]) / _METRES["mm"]
    volume = nibabel.Nifti1Image(np.atleast_3d(image.values.T), affine)
    volume.set_qform(affine, code="aligned")
    volume.header.set_xyzt_units("mm")
    text = json.dumps(notes, default=np.ndarray.tolist)
    volume.header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, text.encode()))
    volume.to_filename(path)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open by content, since nibabel would go by the extension."""
    import nibabel

    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if zipped else path.open("rb") as stream:
        second_version = stream.read(8)[4:] == b"n+2\0"
        stream.seek(0)
        yield (nibabel.Nifti2Image if second_version else nibabel.Nifti1Image).from_stream(stream)


def _notes(path: Path, header: Any) -> Contents:
    notes = Contents(path, "NIfTI file")
    for extension in header.extensions:
        if extension.get_code() == _COMMENT and b'"patrecon_version"' in extension.content:
            notes.entries = {name: Entry.of(value) for name, value in json.loads(extension.content).items()}
    return notes
