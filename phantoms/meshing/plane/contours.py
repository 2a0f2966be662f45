"""Smooth boundaries for a plane mask, with all the detail that waves can see."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from phantoms.loop import Loop, polygon_loop, spline_loop
from phantoms.mask import Mask
from phantoms.meshing.plane.parting import crossing_curves, parted
from phantoms.meshing.plane.staircase import smoothed
from phantoms.meshing.underpainting import underpainted
from phantoms.polylines import cross, norm, turns
from phantoms.shape import Shape

# In units of the element size, which is 1.4 of the shortest wavelengths by default:
_THINNEST = 0.07  # wall or gap; thinner ones are widened
_SMOOTHING = 0.03  # at least
_SMALLEST = 0.13  # side of a square with the area of the least piece or hole,
_SHORTEST = 0.5  # unless it is this long
_SMALL = 0.25  # length of a piece or hole of which waves see only the area and the direction
_CORNER = 0.1  # how far before and after a point its turn is measured
_SHARP = np.radians(50)
_LEAST_DICE = 0.9


def mask_loops(mask: Mask, size: float, covers: Sequence[Shape], beside: list[np.ndarray]) -> list[Loop]:
    """The boundary of every piece and hole.

    Args:
        mask: In the plane.
        size: The wanted edge length.
        covers: The shapes that are painted over it.
        beside: Their boundaries as the mesh will have them: closed curves ``(n, 2)``, finely sampled.
    """
    grid = mask.grid
    size = min(size, np.ptp(mask.bounds(), axis=0).max())
    (window,) = ndimage.find_objects(mask.values.view(np.uint8))
    margin = 2 + int(size / grid.pixel.min())
    corner = np.array([part.start - margin for part in window])
    given = np.pad(mask.values[window], margin)
    spacing = grid.pixel[::-1] / size
    showing = np.ones(given.shape, bool)
    if covers:
        points = grid.positions(np.indices(given.shape).reshape(2, -1).T + corner)
        showing = ~np.any([shape.contains(points) for shape in covers], axis=0).reshape(given.shape)
    given &= showing
    values = _cleaned(given, showing, spacing)
    dropped = np.count_nonzero(values != given)
    if not showing.all():
        values = underpainted(values, ~showing, spacing, max(0.5, 1.5 * spacing.max()))
        values = _cleaned(values, np.ones_like(showing), spacing)
    if not values.any():
        return []
    paths = find_contours(values, 0.5, fully_connected="high")
    staircases = [grid.upright.positions(path + corner) for path in paths]
    curves = [grid.turned(curve) for curve in _smooth_curves(staircases, grid.pixel, size)]
    widened = parted(curves, beside, _THINNEST * size)
    _warn_of_changes(given.sum() * grid.pixel.prod(), dropped * grid.pixel.prod(), curves, widened, size)
    return _loops(widened, size)


def _cleaned(values: np.ndarray, showing: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The pixels that are ``showing``, without the pieces and holes that waves cannot see."""
    values = _without_specks(values, spacing, np.ones((3, 3)))
    return showing & ~_without_specks(showing & ~values, spacing, None)


def _without_specks(values: np.ndarray, spacing: np.ndarray, structure: np.ndarray | None) -> np.ndarray:
    """The pieces that are large or long, or not much smaller than the largest. ``spacing`` is in element sizes."""
    labels, count = ndimage.label(values, structure)
    if not count:
        return values
    areas = np.bincount(labels.ravel())[1:] * spacing.prod()
    extents = np.array([[part.stop - part.start for part in box] for box in ndimage.find_objects(labels)])
    visible = (areas >= min(_SMALLEST**2, areas.max() / 4)) | (norm(extents * spacing) >= _SHORTEST)
    return np.append(False, visible)[labels]


def _smooth_curves(staircases: list[np.ndarray], pixel: np.ndarray, size: float) -> list[np.ndarray]:
    """Curves along the staircases. Those that would cross are smoothed less."""
    width = max(0.8 * pixel.max(), _SMOOTHING * size)
    curves = [smoothed(staircase, pixel, width) for staircase in staircases]
    while width > 0.1 * pixel.min() and (crossing := crossing_curves(curves)).any():
        width /= 2
        for number in np.flatnonzero(crossing):
            curves[number] = smoothed(staircases[number], pixel, width)
    return curves


def _loops(curves: list[np.ndarray], size: float) -> list[Loop]:
    """Splines with a vertex at each sharp turn. A small curve becomes a rectangle, whose few triangles are larger."""
    small = np.array([norm(np.ptp(curve, axis=0)) < np.sqrt(2) * _SMALL * size for curve in curves])
    simple = [_rectangle(curve, size) if is_small else curve for curve, is_small in zip(curves, small, strict=True)]
    while (misfits := small & crossing_curves(simple)).any():
        small &= ~misfits
        simple = [new if is_small else old for old, new, is_small in zip(curves, simple, small, strict=True)]
    loops = []
    for curve, is_small in zip(simple, small, strict=True):
        loop = polygon_loop(curve) if is_small else spline_loop(curve)
        knots = loop.knots[:: len(loop.knots) // len(curve)]
        loops.append(replace(loop, corners=knots if is_small else knots[_sharp_turns(curve, size)]))
    return loops


def _rectangle(curve: np.ndarray, size: float) -> np.ndarray:
    """The corners ``(4, 2)`` of a rectangle with the area, the middle and the proportions of a closed curve."""
    offsets = curve - curve.mean(axis=0)
    area = abs(cross(offsets, np.roll(offsets, -1, axis=0)).sum()) / 2
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    width = np.clip(np.sqrt(area) * (variances[0] / variances[1]) ** 0.25, min(_SMALLEST * size, np.sqrt(area)), None)
    return curve.mean(axis=0) + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (width / 2, area / width / 2) @ axes.T


def _sharp_turns(curve: np.ndarray, size: float) -> np.ndarray:
    """The indices of the points at which an evenly sampled closed curve turns most sharply."""
    spacing = norm(np.roll(curve, 1, axis=0) - curve).mean()
    reach = max(round(_CORNER * size / spacing), 1)
    angles = turns(curve - np.roll(curve, reach, axis=0), np.roll(curve, -reach, axis=0) - curve)
    free, chosen = angles > _SHARP, []
    for index in np.argsort(-angles)[: free.sum()]:
        if free[index]:
            chosen.append(index)
            free[np.arange(index - 2 * reach, index + 2 * reach + 1) % len(curve)] = False
    return np.sort(np.array(chosen, int))


def _warn_of_changes(
    area: float, dropped: float, curves: list[np.ndarray], widened: list[np.ndarray], size: float
) -> None:
    """Warn if much of a mask's ``area`` was ``dropped`` or filled as specks, or changed in widening its ``curves``."""
    lengths = np.concatenate([norm(np.roll(curve, 1, axis=0) - curve) for curve in curves])
    points = np.concatenate(curves)
    moves = norm(np.concatenate(widened) - points)
    dice = 1 - (dropped + moves @ lengths) / (2 * area)
    doubled = moves > _THINNEST * size / 4
    if lengths[doubled].sum() > 4 * size:
        x, y = points[moves.argmax()]
        flaw = f"walls or gaps, as at ({x:.4g}, {y:.4g}), that the mesh widens more than twofold"
    elif dice < _LEAST_DICE:
        flaw = f"so much fine detail that the mesh overlaps it with a Dice coefficient of only {max(dice, 0):.2f}"
    else:
        return
    warnings.warn(f"the mask has {flaw}: use smaller elements (raise max_frequency)", stacklevel=8)
