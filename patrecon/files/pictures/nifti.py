"""NIfTI slices and volumes. Its world axes, to the right, front and head, are x, y and z."""

from __future__ import annotations

import gzip
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import check_size, reading, shape_text
from patrecon.files.access.stamp import check_version, stamp_group
from patrecon.files.pictures.picture import VIEWS, Picture, upright_slice, upright_volume
from patrecon.records.image import Image
from phantoms.pixels import SLICE_THICKNESS, checked_affine
from solvers.support.errors import InputError

_METRES = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6, "unknown": 1e-3}
_COMMENT = 6  # the code of a header extension that holds text
_PATIENT_VERSION = 2  # Readers of version 1 would take the patient's coordinates for the scanner's.


def read_nifti(path: Path) -> tuple[Picture, NDArray[np.float64], Contents]:
    """The picture, the position (3,) of its middle in metres, and the notes that `write_nifti` stored.

    An image that `write_nifti` wrote comes back along the scanner's axes, with its place there as `center`.
    """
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
        affine = _scaled(affine, _METRES[volume.header.get_xyzt_units()[0]])
        to_patient = stored_patient_affine(notes)
        if to_patient is not None:
            exact = notes.read("scanner_affine").reshape(4, 4)
            # The header has single precision, but only it knows if another program has cropped the image.
            unchanged = np.allclose(to_patient @ exact, affine, rtol=1e-6, atol=1e-9)
            affine = exact if unchanged else np.linalg.solve(to_patient, affine)
    steps = affine[:3, :3].T
    middle = affine[:3] @ [*(np.array(shape) - 1) / 2, 1]
    if 1 in shape:
        picture = upright_slice(values.squeeze(), np.delete(steps, shape.index(1), axis=0), middle, VIEWS, path)
    else:
        picture = upright_volume(values, steps, middle, path)
    if notes.entries:
        picture = replace(picture, center=tuple(middle[: picture.values.ndim].tolist()))
    if to_patient is not None and picture.affine is not None:
        picture = replace(picture, affine=to_patient @ picture.affine)
    return picture, middle, notes


def stored_patient_affine(notes: Contents) -> NDArray[np.float64] | None:
    """The `patient_affine` of a saved image, if it has one. It is stored flat, so as not to pass for a picture."""
    if "patient_affine" not in notes.entries or stamp_group(notes) is None:
        return None
    stored = notes.read("patient_affine")
    return checked_affine(f"{notes.path}: patient_affine", stored.reshape(4, 4) if stored.size == 16 else stored)


def write_nifti(path: Path, image: Image, notes: dict[str, Any]) -> None:
    """Write an image in millimetres, in the patient's coordinates if it knows them, with the notes as JSON."""
    import nibabel

    affine = np.diag([1.0, 1.0, SLICE_THICKNESS, 1.0])
    for number, axis in enumerate(image.axes):
        steps = np.diff(axis)
        if len(axis) < 2 or np.ptp(steps) > 1e-3 * steps.mean():
            raise InputError("NIfTI needs two or more evenly spaced pixels along each axis: save this image as .npz")
        affine[number, [number, 3]] = steps.mean(), axis[0]
    if image.patient_affine is not None:
        notes = notes | {"scanner_affine": affine.ravel(), "format_version": _PATIENT_VERSION}
        affine = image.patient_affine @ affine
    affine = _scaled(affine, 1 / _METRES["mm"])
    volume = nibabel.Nifti1Image(np.atleast_3d(image.values.T), affine)
    volume.set_qform(affine, code="aligned")
    volume.header.set_xyzt_units("mm")
    text = json.dumps(notes, default=np.ndarray.tolist)
    volume.header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, text.encode()))
    volume.to_filename(path)


def _scaled(affine: NDArray[Any], factor: float) -> NDArray[np.float64]:
    """The same map in another unit of length."""
    return np.diag([factor, factor, factor, 1.0]) @ affine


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
