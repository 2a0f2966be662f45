"""The head holder beside a skull that has no scalp to tell it by: a dry one, or one in water.

A holder lies outside the skull's convex hull. It is either far less dense than bone, or a long, thin shell that the
skull hides from its own middle. The other half of a cut skull is such a shell too, but is not hidden.
"""

import warnings

import numpy as np
from scipy import ndimage

from phantoms.segmentation.scan import SPECK, Hull, Scan, sample
from phantoms.segmentation.sight import Sight

# Lengths as fractions of the skull's own.
_SHORTEST = 0.35
_SHORTEST_WHOLE = 0.75  # holder that lies wholly within a volume; a mandible is shorter
_THICKEST = 0.07

_SLENDER = 5  # lengths to a thickness, at least, of a holder that is cut from the skull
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

    # The suspects are the pieces that are light or shells. Those shells that nothing hides are the skull's.
    areas = np.bincount(pieces)
    large = areas >= SPECK * areas[main]
    others = {piece: np.flatnonzero(pieces == piece) for piece in np.flatnonzero(large) if piece != main}
    light = [piece for piece, own in others.items() if np.percentile(values[own], 90) < dense / 2]
    shells = [piece for piece, own in others.items() if piece not in light and _is_shell(scan, indices[own], length)]
    in_skull = large[pieces] & ~np.isin(pieces, light + shells)
    if shells:
        sight = Sight.of(scan, points, sample(points[in_skull & in_core]))
        hidden = [p for p in shells if sight.hidden_by(large[pieces] & (pieces != p))[others[p]].mean() > 0.5]
        shells, in_skull = hidden, large[pieces] & ~np.isin(pieces, light + hidden)
    core = sample(points[in_skull & in_core])
    length = np.ptp(core, axis=0).max() + scan.spacing.min()

    behind = in_skull & Sight.of(scan, points, core).behind_first_wall(scan)
    holder = _joined_holder(scan, indices, behind, in_skull, length)
    hull = Hull.of(sample(points[in_skull & ~holder]), scan.spacing)
    for piece in light + shells:
        own = others[piece]
        if np.mean(hull.depth(points[sample(own, 5000)]) < 0) > 0.7:
            holder[own] = piece in light or _is_shell(scan, indices[own], length)
    return holder


def _joined_holder(
    scan: Scan, indices: np.ndarray, behind: np.ndarray, in_skull: np.ndarray, length: float
) -> np.ndarray:
    """The parts that stand ``behind`` the skull's wall, and are as even and smooth as only a holder is."""
    holder = np.zeros(len(indices), bool)
    labels = _labelled(scan, indices[behind])
    parts = labels[tuple(indices.T)]
    large = np.bincount(parts[behind], minlength=1) >= 2 * SPECK * np.count_nonzero(in_skull)
    for part in np.flatnonzero(large):
        members = indices[parts == part]
        free, cut = _surface(scan, members, labels, part)
        thickness = 2.5 * len(members) / max(free, 1e-30)  # Sides of pixels overstate a surface by about a quarter.
        points = sample(members, 5000) * scan.spacing
        slender = np.linalg.norm(np.ptp(points, axis=0)) > _SLENDER * thickness
        # A holder that touches in its middle leaves two wings of half its length.
        smooth = _is_shell(scan, members, length / 2, 1.2 * thickness + scan.spacing.min())
        if 0 < cut < _JOINED * free and slender and smooth:
            wall = Hull.of(sample(indices[in_skull & ~behind]) * scan.spacing, scan.spacing)
            holder |= (parts == part) & (np.mean(wall.depth(points) < 0) > 0.7)
    if not holder.any():
        return holder
    warnings.warn(
        "the CT's head holder touches the bare skull and was cut from it; a little may be left where they meet, "
        "so look at the picture from `patrecon info`",
        stacklevel=2,
    )
    # The cut leaves stubs where the holder is seen through an opening of the skull.
    rest = in_skull & ~holder
    before, after = (_labelled(scan, indices[chosen])[tuple(indices.T)] for chosen in (in_skull, rest))
    sizes = np.bincount(after)
    return holder | (rest & np.isin(before, before[holder]) & (sizes[after] < 0.1 * sizes[1:].max()))


def _labelled(scan: Scan, indices: np.ndarray) -> np.ndarray:
    """An array like the scan that numbers, from 1, the connected groups of the pixels at ``indices (n, d)``."""
    chosen = np.zeros(scan.values.shape, bool)
    chosen[tuple(indices.T)] = True
    return ndimage.label(chosen, np.ones((3,) * chosen.ndim))[0]


def _surface(scan: Scan, members: np.ndarray, labels: np.ndarray, part: np.intp) -> tuple[float, float]:
    """The areas of a part's sides that face nothing dense and that face other bone, over the volume of a pixel."""
    free = cut = 0.0
    for step, spacing in zip(np.eye(labels.ndim, dtype=int), scan.spacing, strict=True):
        beside = np.ravel_multi_index(tuple(np.r_[members + step, members - step].T), labels.shape, mode="clip")
        dense = scan.values.flat[beside] >= scan.threshold
        free += np.count_nonzero(~dense) / spacing
        cut += np.count_nonzero(dense & (labels.flat[beside] != part)) / spacing
    return free, cut


def _is_shell(scan: Scan, indices: np.ndarray, length: float, thickness: float | None = None) -> bool:
    """Whether pixels form a long plate, or a long trough that does not close, beside a skull of this length."""
    points = sample(indices, 5000) * scan.spacing
    cut_off = (indices.min(axis=0) == 0).any() or (indices.max(axis=0) + 1 == scan.values.shape).any()
    shortest = _SHORTEST_WHOLE if len(scan.spacing) == 3 and not cut_off else _SHORTEST
    if np.linalg.norm(np.ptp(points, axis=0)) < shortest * length:
        return False
    if np.mean(Hull.of(points, scan.spacing).depth(points) < (thickness or _THICKEST * length)) < 0.95:
        return False
    # A closed shell, such as the outer table of the skull, is seen in every direction from its own middle.
    y, x = (points - (points.min(axis=0) + points.max(axis=0)) / 2).T[-2:]
    radii = np.hypot(x, y)
    sectors = np.unique(np.floor(np.arctan2(y, x) / (2 * np.pi) * 36))
    return bool(len(sectors) < 32 or radii.min() < 0.2 * radii.max())
