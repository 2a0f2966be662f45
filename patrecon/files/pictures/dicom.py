"""CT slices and series in DICOM, as Hounsfield units."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size, listing, reading
from patrecon.files.pictures.picture import Picture, upright_slice, upright_volume
from solvers.support.errors import InputError

_AIR = -1000.0
_MILLIMETRE = 1e-3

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
    slices = _series_in(path, series) if path.is_dir() else _slices_of(path, _header(path))
    first = slices[0]
    check_size((len(slices), *first.shape), path)
    if len(slices) > 1:
        return _volume(path, slices)
    spacing = np.ones(2) if first.spacing is None else first.spacing
    picture = upright_slice(_hounsfield(first), first.directions * spacing[:, None], _VIEWS, path)
    return Picture(picture.values) if first.spacing is None else picture


def _header(path: Path) -> Any:
    import pydicom

    with reading(path, "DICOM file"):
        return pydicom.dcmread(path, stop_before_pixels=True, force=True)


def _series_in(folder: Path, wanted: str | None) -> list[_Slice]:
    from pydicom.misc import is_dicom

    with reading(folder, "folder"):
        files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
        files = [file for file in files if file.suffix.lower() in (".dcm", ".ima") or is_dicom(file)]
    found: dict[tuple[str, str], list[_Slice]] = defaultdict(list)
    for file in files:
        header = _header(file)
        with reading(file, "DICOM file"):
            other_kind = "Rows" not in header and "SOPClassUID" in header and "Image" not in header.SOPClassUID.name
            if not (other_kind or "DirectoryRecordSequence" in header or "LOCALIZER" in header.get("ImageType", ())):
                key = (str(header.get("SeriesNumber") or ""), str(header.get("SeriesInstanceUID", "")))
                found[key] += _slices_of(file, header)
    if not found:
        raise InputError(f"{folder} holds no DICOM slices: name the folder that the slices are in")
    chosen = [slices for key, slices in found.items() if wanted in (None, *key)]
    if len(chosen) != 1:
        numbers = [number for number, _ in found]
        choices = [
            f"{number if number and numbers.count(number) == 1 else uid} ({len(slices)} slices)"
            for (number, uid), slices in found.items()
        ]
        raise InputError(f'{folder} holds the series {listing(choices)}: choose one with "{folder.name}:NUMBER"')
    return chosen[0]


def _slices_of(path: Path, header: Any) -> list[_Slice]:
    with reading(path, "DICOM file"):
        if "Rows" not in header or "Columns" not in header:
            raise InputError(f"{path} holds no DICOM image: it is truncated, mislabelled, or a report or an index")
        if header.get("SamplesPerPixel", 1) != 1:
            raise InputError(f"{path} is a colour picture, such as a screenshot: use the CT's own slices")
        frames = int(header.get("NumberOfFrames") or 1)
        shape = (int(header.Rows), int(header.Columns))
        check_size((frames, *shape), path)
        if frames > 1 and len(header.get("PerFrameFunctionalGroupsSequence", ())) != frames:
            raise InputError(f"{path} does not say where its {frames} frames lie: export the CT as single slices")
        return [_slice(path, header, frame, shape) for frame in range(frames)]


def _slice(path: Path, header: Any, frame: int, shape: tuple[int, int]) -> _Slice:
    groups = [
        *header.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1],
        *header.get("SharedFunctionalGroupsSequence", []),
    ]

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


def _hounsfield(part: _Slice) -> NDArray[np.float32]:
    from pydicom.pixels import get_decoder, pixel_array

    header = _header(part.path)
    with reading(part.path, "DICOM file"):
        syntax = header.file_meta.get("TransferSyntaxUID")
        if syntax and not get_decoder(syntax).is_available:
            raise InputError(f"{part.path} is compressed as {syntax.name}: pip install python-gdcm to read it")
        stored = pixel_array(part.path if syntax else _headless(part.path), index=part.frame).reshape(part.shape)
        values = (stored * part.slope + part.intercept).astype(np.float32)
        if header.get("Modality") == "CT" and isinstance(padding := header.get("PixelPaddingValue"), int):
            values[(stored == padding) & (values > _AIR)] = _AIR
    return values


def _headless(path: Path) -> Any:
    """An old file without the header that names its encoding, which is then the default one."""
    import pydicom

    dataset = pydicom.dcmread(path, force=True)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return dataset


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
    values = np.stack([_hounsfield(part) for part in slices])
    if gaps.max() > 1.05 * gaps.min():
        values = _evenly_spaced(path, values, heights)
    across = (places[order[-1]] - places[order[0]]) / (len(values) - 1)
    steps = np.vstack([across, first.directions * np.reshape(first.spacing, (2, 1))])  # type: ignore[arg-type]
    return upright_volume(values, steps * _TO_RIGHT_FRONT_HEAD, path)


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
