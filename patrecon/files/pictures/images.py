"""Reading saved images, and pictures from any source."""

from __future__ import annotations

import itertools
import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents
from patrecon.files.access.guards import PathLike, existing_file, shape_text, split_spec
from patrecon.files.access.stamp import stamp_group, stored_setup
from patrecon.files.arrays.formats import detect_format, extension, holds_arrays, open_arrays
from patrecon.files.pictures.bitmaps import read_bitmap
from patrecon.files.pictures.dicom import read_dicom
from patrecon.files.pictures.nifti import read_nifti
from patrecon.files.pictures.picture import Picture
from patrecon.records.image import Image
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


def read_picture(path: PathLike) -> Picture:
    """Read a CT, a mask or a map as values [y, x] or [z, y, x] along ascending axes.

    Args:
        path: A DICOM file; a folder of DICOM slices, as "FOLDER" or "FOLDER:SERIES"; a NIfTI, PNG, TIFF, BMP or
            JPEG file; or an array, as "FILE" or "FILE:NAME".

    A CT comes in Hounsfield units, and an 8-bit picture from 0 for black to 1 for white. The first row of a picture or
    a 2D array is its top, unless the file holds coordinates. The pixel size is in metres.
    """
    file, name = split_spec(path)
    file_format = "DICOM" if file.is_dir() else detect_format(file)
    if holds_arrays(file_format):
        with open_arrays(file) as contents:
            picture = _from_arrays(contents, name)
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
    x, y, z = axes[0], axes[1], axes[2] if len(axes) == 3 else None
    method, model, setup_text = notes.text("method"), notes.text("model"), stored_setup(notes)
    try:
        return Image(
            values, x, y, z, residuals=residuals, errors=errors, method=method, model=model, setup_text=setup_text
        )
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
