"""CT slices and series in DICOM, as Hounsfield units."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size, reading
from patrecon.files.pictures.dicom_series import is_colour, other_kind, read_header, series_in
from patrecon.files.pictures.picture import Picture, upright_slice, upright_volume
from solvers.support.errors import InputError

_AIR = -1000.0
_MILLIMETRE = 1e-3
_DECODERS = 'pip install "pylibjpeg[all]" or python-gdcm to read it'

# DICOM's axes point to the patient's left, back and head.
_TO_RIGHT_FRONT_HEAD = np.array([-1, -1, 1])
_VIEWS = np.array([[[1, 0, 0], [0, -1, 0]], [[1, 0, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 1]]])


@dataclass(frozen=True)
class _Slice:
    """One frame of one file, not yet decoded. Lengths are in metres along DICOM's axes."""

    path: Path
    frame: int
    shape: tuple[int, int]
    directions: NDArray[Any]  # (2, 3): to the next row, and to the next column
    spacing: NDArray[Any] | None  # (2,), likewise
    position: NDArray[Any] | None
    slope: float
    intercept: float


def read_dicom(path: Path, series: str | None = None) -> Picture:
    """A file, or the files in a folder, where `series` is the number of the series to take."""
    headers = series_in(path, series) if path.is_dir() else {path: read_header(path)}
    slices = [part for file, header in headers.items() for part in _slices_of(file, header)]
    check_size((len(slices), *slices[0].shape), path)
    picture = _volume(path, slices) if len(slices) > 1 else _single(path, slices[0])
    return replace(picture, modality=str(headers[slices[0].path].get("Modality") or "") or None)


def _single(path: Path, part: _Slice) -> Picture:
    steps = part.directions * (np.ones(2) if part.spacing is None else part.spacing)[:, None]
    middle = (np.zeros(3) if part.position is None else part.position) + (np.array(part.shape) - 1) / 2 @ steps
    steps, middle, views = (item * _TO_RIGHT_FRONT_HEAD for item in (steps, middle, _VIEWS))
    picture = upright_slice(_hounsfield([part])[0], steps, middle, views, path)
    if part.spacing is None:
        return Picture(picture.values)
    return replace(picture, affine=None) if part.position is None else picture


def _slices_of(path: Path, header: Any) -> list[_Slice]:
    with reading(path, "DICOM file"):
        if kind := other_kind(header):
            raise InputError(f"{path} holds no picture, but is of the class {kind}: name the CT's own slices")
        if "Rows" not in header or "Columns" not in header:
            raise InputError(f"{path} holds no DICOM image: it is truncated, mislabelled, or a report or an index")
        if is_colour(header):
            raise InputError(f"{path} is a colour picture, such as a screenshot: use the CT's own slices")
        frames = int(header.get("NumberOfFrames") or 1)
        shape = (int(header.Rows), int(header.Columns))
        check_size((frames, *shape), path)
        if frames > 1 and len(header.get("PerFrameFunctionalGroupsSequence", ())) != frames:
            raise InputError(f"{path} does not say where its {frames} frames lie: export the CT as single slices")
        own = list(header.get("PerFrameFunctionalGroupsSequence", ()))
        shared = list(header.get("SharedFunctionalGroupsSequence", ()))
        return [_slice(path, header, own[frame : frame + 1] + shared, frame, shape) for frame in range(frames)]


def _slice(path: Path, header: Any, groups: list[Any], frame: int, shape: tuple[int, int]) -> _Slice:
    def tag(sequence: str, keyword: str, default: Any = None) -> Any:
        """A tag from where an enhanced file keeps it, or else from the top level."""
        holders = [*(group.get(sequence)[0] for group in groups if group.get(sequence)), header]
        value = next((holder.get(keyword) for holder in holders if holder.get(keyword) not in (None, "")), default)
        return None if value is None else np.array(value, dtype=float)

    spacing = tag("PixelMeasuresSequence", "PixelSpacing")
    position = tag("PlanePositionSequence", "ImagePositionPatient")
    return _Slice(
        path,
        frame,
        shape,
        tag("PlaneOrientationSequence", "ImageOrientationPatient", (1, 0, 0, 0, 1, 0)).reshape(2, 3)[::-1],
        None if spacing is None else spacing.reshape(2) * _MILLIMETRE,
        None if position is None else position.reshape(3) * _MILLIMETRE,
        float(tag("PixelValueTransformationSequence", "RescaleSlope", 1)),
        float(tag("PixelValueTransformationSequence", "RescaleIntercept", 0)),
    )


def _hounsfield(slices: list[_Slice]) -> NDArray[np.float32]:
    """The values [slice, row, column]. Each file is read once, however many frames it has."""
    import pydicom

    values = np.empty((len(slices), *slices[0].shape), np.float32)
    numbers = {(part.path, part.frame): number for number, part in enumerate(slices)}
    for path in dict.fromkeys(part.path for part in slices):
        with reading(path, "DICOM file"):
            dataset = pydicom.dcmread(path, force=True)
            padding = dataset.get("PixelPaddingValue") if dataset.get("Modality") == "CT" else None
            for frame, stored in enumerate(_frames(path, dataset)):
                part, scaled = slices[numbers[path, frame]], values[numbers[path, frame]]
                scaled[:] = stored * part.slope + part.intercept
                if isinstance(padding, int):
                    scaled[(stored == padding) & (scaled > _AIR)] = _AIR
    return values


def _frames(path: Path, dataset: Any) -> NDArray[Any]:
    """The stored values [frame, row, column]."""
    from pydicom.pixels import get_decoder, pixel_array
    from pydicom.uid import ImplicitVRLittleEndian

    if not dataset.file_meta.get("TransferSyntaxUID"):  # An old file without the header that names its encoding.
        dataset.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian
    syntax = dataset.file_meta.TransferSyntaxUID
    compressed = f"{path} is compressed as {syntax.name}"
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        raise InputError(f"{compressed}, which cannot be read here: export it uncompressed") from None
    if not decoder.is_available:
        raise InputError(f"{compressed}: {_DECODERS}")
    try:
        stored = pixel_array(dataset)
    except RuntimeError as error:  # Every decoder failed. Pillow, which is always there, knows only some kinds of JPEG.
        if "support" not in str(error):
            raise
        raise InputError(f"{compressed} with {dataset.BitsStored} bits: {_DECODERS}") from None
    return stored.reshape(int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns)


def _volume(path: Path, slices: list[_Slice]) -> Picture:
    """The slices in the order of their positions, whatever their files are called."""
    first = slices[0]
    places = []
    for part in slices:
        if part.position is None or part.spacing is None or first.spacing is None:
            raise InputError(f"{part.path} lacks its position or pixel spacing, which a series needs: export it again")
        alike = np.allclose(part.directions, first.directions, atol=1e-3) and part.shape == first.shape
        if not alike or not np.allclose(part.spacing, first.spacing, rtol=1e-3, atol=0):
            raise InputError(f"{part.path} differs from {first.path.name} in size or orientation: remove one of them")
        places.append(part.position)
    heights = np.array(places) @ np.cross(*first.directions)
    order = np.argsort(heights)
    heights, slices = heights[order], [slices[index] for index in order]
    gaps = np.diff(heights)
    if gaps.min() <= 1e-3 * gaps.max():
        one, other = (part.path.name for part in slices[gaps.argmin() : gaps.argmin() + 2])
        raise InputError(f"{path}: {one} and {other} lie at the same place: keep one slice for each position")
    values = _hounsfield(slices)
    if gaps.max() > 1.05 * gaps.min():
        values = _evenly_spaced(path, values, heights)
    across = (places[order[-1]] - places[order[0]]) / (len(values) - 1)
    steps = np.vstack([across, first.directions * np.reshape(first.spacing, (2, 1))])  # type: ignore[arg-type]
    middle = places[order[0]] + (np.array(values.shape) - 1) / 2 @ steps
    return upright_volume(values, steps * _TO_RIGHT_FRONT_HEAD, middle * _TO_RIGHT_FRONT_HEAD, path)


def _evenly_spaced(path: Path, values: NDArray[np.float32], heights: NDArray[Any]) -> NDArray[np.float32]:
    from scipy.interpolate import make_interp_spline

    gaps = np.diff(heights)
    warnings.warn(
        f"{path}: the slices are {gaps.min() / _MILLIMETRE:.3g} to {gaps.max() / _MILLIMETRE:.3g} mm apart, "
        "so they are interpolated; check that none is missing",
        stacklevel=2,
    )
    count = round(gaps.sum() / np.median(gaps)) + 1
    check_size((count, *values.shape[1:]), f"{path}, once evenly spaced,")
    along = make_interp_spline(heights, values, k=1)
    return np.stack([along(height).astype(np.float32) for height in np.linspace(heights[0], heights[-1], count)])
