"""A grid of values in the product's orientation, and how a scanner's grid is brought into it."""

from __future__ import annotations

import itertools
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size
from phantoms.pixels import SLICE_THICKNESS
from solvers.support.errors import InputError

VIEWS = np.eye(3)[[[0, 1], [0, 2], [1, 2]]]
"""The patient's axes that are x and y of an axial, a coronal and a sagittal slice."""

_AIR_AT_MOST = -500.0  # Hounsfield units


@dataclass(frozen=True, eq=False)
class Picture:
    """Values on an even grid.

    Attributes:
        values: Array [y, x] or [z, y, x] along ascending axes, so a picture's top row is the last.
        pixel: The spacing (x, y[, z]) in metres; None if the file does not state it.
        center: Its middle (x, y[, z]) in metres, if it was placed or the file has coordinate vectors; else None.
        angle: The turn of a slice about its middle, in degrees, if it was placed so.
        angles: Likewise for a volume, about x, then y, then z.
        affine: (4, 4), from indices in the order x, y, z to metres towards the patient's right, front and head; None
            if the file does not say. A slice has the one index 0 along z.
        modality: What a DICOM file says that it is, such as "CT" or "MR".
        padding: Which voxels were added in setting an oblique volume upright, if any.
    """

    values: NDArray[Any] = field(repr=False)
    _: KW_ONLY
    pixel: tuple[float, ...] | None = None
    center: tuple[float, ...] | None = None
    angle: float | None = None
    angles: tuple[float, ...] | None = None
    affine: NDArray[Any] | None = field(default=None, repr=False)
    modality: str | None = None
    padding: NDArray[np.bool_] | None = field(default=None, repr=False)

    @property
    def geometry(self) -> dict[str, Any]:
        """The arguments that give a `Mask`, a `PixelMap` or `ct_regions` this picture's pixels and place."""
        return {name: getattr(self, name) for name in ("pixel", "center", "angle", "angles", "affine")}


def upright_slice(
    values: NDArray[Any], steps: NDArray[Any], middle: NDArray[Any], views: NDArray[Any], path: Path
) -> Picture:
    """A slice, flipped or transposed within its own plane to the nearest standard view.

    Args:
        values: Array (m, n).
        steps: (2, 3), the move in metres from a pixel to the next along each of its axes.
        middle: (3,), where its middle lies.
        views: (views, 2, 3), the directions that become x and y in each view.
        path: The file, for messages.
    """
    directions = steps / _checked_lengths(steps, path)[:, None]
    return _reordered(values, directions @ nearest_view(directions, views).T, steps, middle)


def nearest_view(directions: NDArray[Any], views: NDArray[Any]) -> NDArray[Any]:
    """Of the `views` (views, 2, 3), that whose plane is nearest to the one that two `directions` (2, 3) span."""
    return max(views, key=lambda view: abs(np.linalg.det(directions @ view.T)))


def upright_volume(values: NDArray[Any], steps: NDArray[Any], middle: NDArray[Any], path: Path) -> Picture:
    """A volume along x, y and z, given `steps` (3, 3), the move in metres along each of its axes, and its `middle`.

    A rotated or sheared grid, as a tilted gantry gives, is resampled.
    """
    cosines = steps / _checked_lengths(steps, path)[:, None]
    nearest = _nearest_axes(cosines)
    pixel = np.abs(steps[nearest, range(3)])
    extents = steps * (np.array(values.shape)[:, None] - 1)
    drift = np.abs(extents).sum(axis=0) - np.abs(extents[nearest, range(3)])
    if (drift < pixel / 4).all():
        return _reordered(values, cosines, steps, middle)

    from scipy.ndimage import affine_transform

    counts = np.rint(np.abs(extents).sum(axis=0) / pixel).astype(int) + 1
    check_size(counts, f"{path}, once upright,")
    matrix = (np.linalg.inv(steps.T) * pixel)[:, ::-1]
    offset = (np.array(values.shape) - 1) / 2 - matrix @ (counts[::-1] - 1) / 2
    resample = partial(affine_transform, matrix=matrix, offset=offset, output_shape=tuple(counts[::-1]))
    return Picture(
        resample(values, output=np.float32, order=1, mode="grid-constant", cval=_background(values)),
        pixel=tuple(pixel.tolist()),
        affine=_affine(np.diag(pixel), counts, middle),
        padding=resample(np.zeros(values.shape, bool), order=0, mode="grid-constant", cval=1),
    )


def border(values: NDArray[Any]) -> NDArray[Any]:
    """The values on the sides of an array."""
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])


def _background(values: NDArray[Any]) -> float:
    """What lies beyond a volume: air for a CT, zero for a mask or an image, and for a map what its sides hold."""
    least = float(values.min())
    if least > 0:
        return float(np.median(border(values)))
    return least if least < _AIR_AT_MOST else 0.0


def _affine(steps: NDArray[Any], counts: NDArray[Any], middle: NDArray[Any]) -> NDArray[Any]:
    """The `affine` of a picture with these `steps` (d, 3) and `counts` (d,) along x, y[, z]."""
    affine = np.eye(4)
    affine[:3, : len(steps)] = steps.T
    if len(steps) == 2:
        normal = np.cross(*steps)
        affine[:3, 2] = SLICE_THICKNESS * normal / np.linalg.norm(normal)
    affine[:3, 3] = middle - (counts - 1) / 2 @ steps
    return affine


def _checked_lengths(steps: NDArray[Any], path: Path) -> NDArray[Any]:
    if not np.isfinite(steps).all() or np.linalg.matrix_rank(steps) < len(steps):
        raise InputError(f"{path} states an impossible pixel spacing or orientation: export it again")
    return np.linalg.norm(steps, axis=1)


def _nearest_axes(cosines: NDArray[Any]) -> list[int]:
    """The array's axis that runs most nearly along each of x, y[, z]."""
    axes = range(len(cosines))
    return list(max(itertools.permutations(axes), key=lambda order: np.abs(cosines[order, axes]).prod()))


def _reordered(values: NDArray[Any], cosines: NDArray[Any], steps: NDArray[Any], middle: NDArray[Any]) -> Picture:
    nearest = _nearest_axes(cosines)
    signs = np.sign(cosines[nearest, range(len(nearest))])
    backwards = tuple(axis for axis, sign in zip(nearest, signs, strict=True) if sign < 0)
    upright = np.flip(values, backwards).transpose(nearest[::-1])
    return Picture(
        np.ascontiguousarray(upright),
        pixel=tuple(np.linalg.norm(steps, axis=1)[nearest].tolist()),
        affine=_affine(steps[nearest] * signs[:, None], np.array(upright.shape[::-1]), middle),
    )
