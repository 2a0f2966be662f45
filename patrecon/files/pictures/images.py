"""Reading saved images, and pictures from any source."""

from __future__ import annotations

import itertools
import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patrecon.files.access.contents import Contents
from patrecon.files.access.guards import PathLike, existing_file, shape_text, split_spec
from patrecon.files.access.stamp import stamp_group, stored_setup
from patrecon.files.arrays.formats import detect_format, extension, holds_arrays, open_arrays
from patrecon.files.pictures.bitmaps import read_bitmap
from patrecon.files.pictures.dicom import read_dicom
from patrecon.files.pictures.nifti import read_nifti, stored_patient_affine
from patrecon.files.pictures.picture import Picture
from patrecon.files.pictures.placing import place_picture
from patrecon.records.image import Image
from phantoms.pixels import Placement
from phantoms.pose import Placing
from solvers.support.errors import InputError


def read_image(path: PathLike) -> Image:
    """Read an image that `Image.save` wrote as .npz, .h5, .mat or .nii, with coordinates in metres."""
    file = existing_file(path)
    if extension(file) in (".png", ".vtu"):
        raise InputError(f"{file} is for viewing only: read the image saved as .npz, .h5, .mat or .nii")
    if detect_format(file) == "NIfTI":
        picture, middle, notes = read_nifti(file)
        grid = zip(middle, picture.pixel or (), picture.values.shape[::-1], strict=False)
        return _image(picture.values, [mid + step * (np.arange(n) - (n - 1) / 2) for mid, step, n in grid], notes)
    with open_arrays(file) as contents:
        values = contents.read("image")
        axes = [contents.read(name).ravel() for name in ("xyz" if "z" in contents.entries else "xy")]
        dropped = (1,) * (len(axes) - values.ndim)  # MATLAB drops last axes of length 1.
        return _image(values.reshape(values.shape + dropped), axes, contents)


def read_picture(
    path: PathLike,
    *,
    pixel: ArrayLike | None = None,
    center: ArrayLike | None = None,
    angle: float | None = None,
    angles: ArrayLike | None = None,
    placement: str = "middle",
    landmarks: ArrayLike | None = None,
) -> Picture:
    """Read a CT, a mask or a map as values [y, x] or [z, y, x] along ascending axes, and place it in the scanner.

    Args:
        path: A DICOM file; a folder of DICOM slices, as "FOLDER" or "FOLDER:SERIES"; a NIfTI, PNG, TIFF, BMP or
            JPEG file; or an array, as "FILE" or "FILE:NAME".
        pixel: In place of the file's own size, in metres: one number, or one each for x, y[, z].
        center: Where its anchor goes, in metres. The anchor is its middle, unless `placement` or `landmarks` says
            otherwise.
        angle: In 2D, an anticlockwise turn about `center` in degrees.
        angles: In 3D, right-handed turns about x, y and z through `center`, in that order, in degrees.
        placement: "file" starts from the file's own coordinates (right, front, head), whose origin is the anchor.
        landmarks: Pairs of points in metres, each in the file and then in the scanner. It starts from the best rigid
            fit, with the scanner's origin as the anchor.

    A CT comes in Hounsfield units, and an 8-bit picture from 0 for black to 1 for white. The first row of a picture or
    a 2D array is its top, unless the file holds coordinates. Pass ``**picture.geometry`` on with its values.
    """
    picture = _stored_picture(path)
    return place_picture(picture, str(path), pixel, Placing(center, angle, angles, placement, landmarks))


def _stored_picture(path: PathLike) -> Picture:
    file, name = split_spec(path)
    file_format = "DICOM" if file.is_dir() else detect_format(file)
    if holds_arrays(file_format):
        with open_arrays(file) as contents:
            picture = _from_arrays(contents, name)
            if picture.center is not None and (to_patient := stored_patient_affine(contents)) is not None:
                to_scanner = Placement.of(picture.values, picture.pixel, picture.center).matrix()
                picture = replace(picture, affine=to_patient @ to_scanner)
    elif name is not None and not file.is_dir():
        raise InputError(f'{file} holds no named arrays: remove ":{name}"')
    elif file_format == "DICOM":
        picture = read_dicom(file, name)
    elif file_format == "NIfTI":
        picture = read_nifti(file)[0]
    elif file_format == "unknown":
        raise InputError(f"{file} is not DICOM, NIfTI, PNG, TIFF, BMP, JPEG or a file of arrays, or is damaged")
    else:
        picture = read_bitmap(file, file_format)
    if not np.isfinite(picture.values).all():
        raise InputError(f"{path} holds values that are not finite: replace them")
    return picture


def _image(values: NDArray[Any], axes: list[NDArray[Any]], notes: Contents) -> Image:
    residuals, errors = (
        tuple(notes.read(name).ravel()) if name in notes.entries else () for name in ("residuals", "errors")
    )
    history: dict[str, Any] = {
        "method": notes.text("method"),
        "model": notes.text("model"),
        "setup_text": stored_setup(notes),
        "patient_affine": stored_patient_affine(notes),
    }
    try:
        return Image(values, *axes, residuals=residuals, errors=errors, **history)
    except InputError as error:
        raise InputError(f"{notes.path}: {error}") from None


def _from_arrays(contents: Contents, name: str | None) -> Picture:
    if name is None:
        mend = f'"{contents.path.name}:NAME"'
        name = contents.choose(lambda entry: sum(length > 1 for length in entry.shape) in (2, 3), "the picture", mend)
    name = contents.find(name)
    values = contents.read(name).squeeze()
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(f'{contents.path}: "{name}" is {shape_text(values.shape)}, but a picture has 2 or 3 axes')
    x_first = values.ndim == 3 and contents.kind.startswith("MATLAB") and stamp_group(contents) is None
    usual = tuple(range(values.ndim))[:: -1 if x_first else 1]
    # Where lengths leave the order of the axes open, k-Wave's names for the coordinates mean x first.
    for suffix, likeliest in {"": usual, "_vec": tuple(range(values.ndim))[::-1], "i": usual}.items():
        names = [contents.beside(name, axis + suffix) for axis in "xyz"[: values.ndim]]
        axes = [contents.read(found).ravel() for found in names if found and _is_vector(contents, found)]
        for order in itertools.permutations(likeliest):
            if [values.shape[axis] for axis in order] == [len(axis) for axis in reversed(axes)]:
                return _on_axes(contents, values.transpose(order), axes, in_metres=suffix != "i")
    if values.ndim == 2 and contents.kind.startswith("MATLAB"):
        logging.getLogger("patrecon").info(
            '%s: "%s" is read with its first row at the top. If it is k-Wave\'s (x, y), save x_vec and y_vec beside it',
            contents.path.name,
            name,
        )
    return Picture(np.ascontiguousarray(values[::-1] if values.ndim == 2 else values.transpose(usual)))


def _is_vector(contents: Contents, name: str) -> bool:
    return contents.entries[name].is_real and len(contents.entries[name].long_axes) == 1


def _on_axes(contents: Contents, values: NDArray[Any], axes: list[NDArray[Any]], *, in_metres: bool) -> Picture:
    """Values [z,] y, x with the file's own coordinates (x, y[, z]), which may descend."""
    pixel = []
    for number, axis in enumerate(axes):
        steps = np.diff(axis.astype(float))
        if not np.ptp(steps) < 1e-2 * abs(steps.mean()):
            raise InputError(f"{contents.path}: its {'xyz'[number]} coordinates are not evenly spaced: resample it")
        values = np.flip(values, -1 - number) if steps[0] < 0 else values
        pixel.append(abs(float(steps.mean())))
    if not in_metres:
        return Picture(np.ascontiguousarray(values))
    center = tuple((float(axis[0]) + float(axis[-1])) / 2 for axis in axes)
    return Picture(np.ascontiguousarray(values), pixel=tuple(pixel), center=center)
