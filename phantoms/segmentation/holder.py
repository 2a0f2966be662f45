"""The head holder beside a skull that has no scalp to tell it by: a dry one, or one in water.

A holder lies outside the skull's convex hull. It is either far less dense than bone, or a long, thin shell that the
skull hides from its own middle. The other half of a cut skull is such a shell too, but is not hidden.
"""

import warnings

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from phantoms.segmentation.scan import SPECK, Hull, Scan, sample

# Lengths as fractions of the skull's own.
_SHORTEST = 0.35
_SHORTEST_WHOLE = 0.75  # holder that lies wholly within a volume; a mandible is shorter
_THICKEST = 0.07

_JOINED = 0.15  # of the surface of a holder, at most, where it is cut from the skull


def bare_holder(scan: Scan, indices: np.ndarray, pieces: np.ndarray, main: np.intp) -> np.ndarray:
    """Which of the dense pixels at ``indices (n, d)`` are a holder, given their pieces and the skull's main one."""
    points = indices * scan.spacing
    values = scan.values[tuple(indices.T)]
    in_main = pieces == main
    dense = np.percentile(values[in_main], 90)
    # The densest pixels are the skull's even where a lighter holder is joined to it.
    in_core = values >= min(dense, (dense + scan.threshold) / 2)
    length = np.ptp(points[in_main & in_core], axis=0).max() + scan.spacing.min()

    # Set aside the pieces that could be a holder. The rest is surely the skull.
    areas = np.bincount(pieces)
    sure = areas >= SPECK * areas[main]
    light = np.zeros_like(sure)
    suspects = {}
    for piece in np.flatnonzero(sure & (np.arange(len(areas)) != main)):
        members = np.flatnonzero(pieces == piece)
        light[piece] = np.percentile(values[members], 90) < dense / 2
        if light[piece] or _is_shell(scan, indices[members], length, _THICKEST * length):
            suspects[piece] = members
            sure[piece] = False
    in_skull = sure[pieces]
    core = sample(points[in_skull & in_core])
    length = np.ptp(core, axis=0).max() + scan.spacing.min()
    middle = _middle(Hull.of(core, scan.spacing), core, sample(points))
    depths = _depths(points - middle, in_skull, length / (4 * scan.spacing.max()))

    holder = _joined_holder(scan, indices, depths, in_main, length)
    hull = Hull.of(sample(points[in_skull & ~holder]), scan.spacing)
    for piece, members in suspects.items():
        some = sample(members, 5000)
        if np.mean(hull.depth(points[some]) < 0) > 0.7:
            hidden = np.mean(depths[some] > 0) > 0.5
            holder[members] = light[piece] or (hidden and _is_shell(scan, indices[members], length, _THICKEST * length))
    return holder


def _middle(hull: Hull, corners: np.ndarray, dense: np.ndarray) -> np.ndarray:
    """The point of the cavity that is deepest in the hull and farthest from all ``dense`` points."""
    tried = np.random.default_rng(0).uniform(corners.min(axis=0), corners.max(axis=0), (2000, corners.shape[1]))
    clearances = KDTree(dense).query(tried)[0]
    return tried[np.argmax(np.where(hull.depth(tried) > 0, clearances + 0.1 * hull.depth(tried), -1))]


def _depths(offsets: np.ndarray, in_skull: np.ndarray, resolution: float) -> np.ndarray:
    """How far each point lies behind the first of the skull, on its ray from the origin; -inf if there is none."""
    count = int(np.clip(resolution, 4, 40))
    radii = np.linalg.norm(offsets, axis=1)
    rays = count + np.rint(count * offsets / np.maximum(radii, 1e-30)[:, None]).astype(int)
    nearest = np.full((2 * count + 1,) * offsets.shape[1], np.inf)
    np.minimum.at(nearest, tuple(rays[in_skull].T), radii[in_skull])
    return radii - ndimage.minimum_filter(nearest, 3)[tuple(rays.T)]


def _joined_holder(
    scan: Scan, indices: np.ndarray, depths: np.ndarray, in_main: np.ndarray, length: float
) -> np.ndarray:
    """The parts of the main piece that stand behind the skull's wall, and are as even and smooth as a holder."""
    holder = np.zeros(len(indices), bool)
    # Depths within a wall are spread evenly, and the holder's are greater.
    behind = in_main & (depths > 3 * np.percentile(depths[in_main], 25) + scan.spacing.min())
    chosen = np.zeros(scan.values.shape, bool)
    chosen[tuple(indices[behind].T)] = True
    labels = ndimage.label(chosen, np.ones((3,) * chosen.ndim))[0]
    parts = labels[tuple(indices.T)]
    for part in np.flatnonzero(np.bincount(parts[behind], minlength=1) >= 0.02 * np.count_nonzero(in_main)):
        members = indices[parts == part]
        free, cut = _surface(scan, members, labels, part)
        # Sides of pixels overstate a curved surface by about a quarter.
        thickness = 2.5 * len(members) / max(free, 1e-30)
        if cut < _JOINED * free and _is_shell(scan, members, length, 1.2 * thickness + scan.spacing.min()):
            holder |= parts == part
    if holder.any():
        warnings.warn(
            "the CT's head holder touches the bare skull and was cut from it; a little may be left where they meet, "
            "so look at the picture from `patrecon info`",
            stacklevel=2,
        )
    return holder


def _surface(scan: Scan, members: np.ndarray, labels: np.ndarray, part: np.intp) -> tuple[float, float]:
    """The areas of a part's sides that face nothing dense and that face other bone, over the volume of a pixel."""
    free = cut = 0.0
    for step, spacing in zip(np.eye(labels.ndim, dtype=int), scan.spacing, strict=True):
        beside = np.ravel_multi_index(tuple(np.r_[members + step, members - step].T), labels.shape, mode="clip")
        dense = scan.values.flat[beside] >= scan.threshold
        free += np.count_nonzero(~dense) / spacing
        cut += np.count_nonzero(dense & (labels.flat[beside] != part)) / spacing
    return free, cut


def _is_shell(scan: Scan, indices: np.ndarray, length: float, thickness: float) -> bool:
    """Whether pixels form a long plate, or a long trough that does not close, beside a skull of this length."""
    points = sample(indices, 5000) * scan.spacing
    cut_off = (indices.min(axis=0) == 0).any() or (indices.max(axis=0) + 1 == scan.values.shape).any()
    shortest = _SHORTEST_WHOLE if len(scan.spacing) == 3 and not cut_off else _SHORTEST
    if np.linalg.norm(np.ptp(points, axis=0)) < shortest * length:
        return False
    if np.mean(Hull.of(points, scan.spacing).depth(points) < thickness) < 0.95:
        return False
    # A closed shell, such as the outer table of the skull, is seen in every direction from its own middle.
    y, x = (points - (points.min(axis=0) + points.max(axis=0)) / 2).T[-2:]
    radii = np.hypot(x, y)
    sectors = np.unique(np.floor(np.arctan2(y, x) / (2 * np.pi) * 36))
    return bool(len(sectors) < 32 or radii.min() < 0.2 * radii.max())
