"""The skull among all that is dense in a CT.

Bone lies under skin, whereas a head holder faces the air, even where it touches an ear. So where there is a scalp, a
piece is judged by how much of its surface is exposed. A skull without one is left to `holder`, which goes by shape.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from phantoms.pixels import row_ends
from phantoms.segmentation.holder import bare_holder
from phantoms.segmentation.scan import SPECK, Hull, Scan, sample
from solvers.support.errors import InputError

_SKIN = 2e-3  # a surface with air this near is exposed
_EXPOSED = 0.25  # of a piece's surface; a holder has half if the head lies flat on it, and otherwise more
_HOLLOW = 0.4  # air for each part of soft tissue; the sinuses make at most half as much
_SURROUNDING = 0.8  # of the directions round the head; no holder covers as many


@dataclass(frozen=True, eq=False)
class Skull:
    """The ``bone`` of a scan, whether it ``has_scalp``, and how many pixels were dropped as a ``holder``."""

    bone: np.ndarray
    has_scalp: bool
    holder: int


def find_skull(scan: Scan) -> Skull:
    """The pixels at or above the threshold, without specks and without the head holder."""
    dense = scan.values >= scan.threshold
    if dense.all() or not dense.any():
        raise InputError(
            f"{'every' if dense.all() else 'no'} pixel of the CT reaches the threshold of {scan.threshold:g}: its "
            f"values run from {scan.values.min():g} to {scan.values.max():g}. Give Hounsfield units, or another "
            "threshold"
        )
    indices = np.argwhere(dense)
    pieces = ndimage.label(dense, np.ones((3,) * dense.ndim))[0][dense] - 1
    areas = np.bincount(pieces)
    excess = np.bincount(pieces, scan.values[dense] - scan.threshold + 1)
    exposure = _exposure(scan, indices, pieces)
    exposed = exposure > _EXPOSED
    has_scalp = _has_scalp(scan, indices, exposed[pieces])
    if has_scalp:
        main = (excess * ~exposed).argmax()
        holder = ((exposure > exposure[main] + _EXPOSED) | ~_in_one_body(scan, indices, pieces, main))[pieces]
    else:
        main = _most_compact(indices * scan.spacing, pieces, excess)
        holder = bare_holder(scan, indices, pieces, main)
        if exposure[main] < 0.6 and _is_filled(scan, indices[pieces == main]):  # No bone then has air on both sides.
            holder |= (exposure > 0.9)[pieces]
    large = (areas >= SPECK * areas[main])[pieces]
    dense[dense] = large & ~holder
    return Skull(dense, has_scalp, int(np.count_nonzero(large & holder)))


def _exposure(scan: Scan, indices: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The fraction of each piece's surface that faces air outside the soft tissue's hull, and so not a sinus."""
    tissue = scan.coarse.tissue
    hull = Hull.round(tissue, scan.coarse.spacing) if tissue.any() else None
    chosen = sample(np.arange(len(indices)), 100_000)
    surface = np.zeros(pieces.max() + 1)
    exposed = np.zeros_like(surface)
    for axis, reach in enumerate(scan.pixels_in(_SKIN, 2)):
        for sign in (-1, 1) if reach else ():
            probes = np.repeat(indices[None, chosen], reach, axis=0)
            probes[..., axis] += sign * np.arange(1, reach + 1)[:, None]
            values = scan.values.flat[np.ravel_multi_index(tuple(probes.T), scan.values.shape, mode="clip")]
            facing = values[:, 0] < scan.threshold
            in_air = facing & (values.min(axis=1) <= scan.lightest_tissue)
            if hull is not None:
                in_air[in_air] = hull.depth(probes[-1, in_air] * scan.spacing) < 0
            surface += np.bincount(pieces[chosen], facing, len(surface))
            exposed += np.bincount(pieces[chosen], in_air, len(surface))
    return exposed / np.maximum(surface, 1)


def _is_filled(scan: Scan, bone: np.ndarray) -> bool:
    """Whether soft tissue or water, rather than air, fills the hull of the ``bone (n, d)`` and the tissue."""
    coarse = scan.coarse
    if not coarse.tissue.any():
        return False
    points = np.r_[sample(bone) * scan.spacing, row_ends(coarse.tissue) * coarse.spacing]
    inside = Hull.of(points, coarse.spacing).pixels(coarse.values.shape, coarse.spacing)
    air = np.count_nonzero(inside & (coarse.values <= scan.lightest_tissue))
    return bool(air < _HOLLOW * np.count_nonzero(coarse.tissue))


def _has_scalp(scan: Scan, indices: np.ndarray, exposed: np.ndarray) -> bool:
    """Whether a head stands in air with its skull covered, given which dense pixels belong to exposed pieces."""
    coarse = scan.coarse
    if np.mean(coarse.values <= scan.lightest_tissue) < 0.02:
        return False
    if exposed.mean() > 0.99 or not _is_filled(scan, indices[~exposed]):
        return False
    if exposed.mean() < 0.25:
        return True
    if np.count_nonzero(coarse.tissue) * scan.strides.prod() < np.count_nonzero(exposed):
        return False
    if exposed.mean() < 0.7:
        return True
    # What is exposed outweighs the rest. It is a holder beside a little bone, unless it surrounds the tissue.
    offsets = sample(indices[exposed]) - np.argwhere(coarse.tissue).mean(axis=0) * scan.strides
    sectors = np.floor(np.arctan2(offsets[:, -2], offsets[:, -1]) / (2 * np.pi) * 72)
    return len(np.unique(sectors)) < _SURROUNDING * 72


def _in_one_body(scan: Scan, indices: np.ndarray, pieces: np.ndarray, main: np.intp) -> np.ndarray:
    """Whether matter joins each piece to the main one. Thin contacts do not count."""
    coarse = scan.coarse
    matter = coarse.opened(coarse.values > scan.lightest_tissue)
    places = tuple((indices // scan.strides).T)
    matter[places] = True
    bodies = ndimage.label(matter, np.ones((3,) * matter.ndim))[0][places]
    return np.bincount(pieces, bodies == bodies[pieces == main][0]) > 0


def _most_compact(points: np.ndarray, pieces: np.ndarray, masses: np.ndarray) -> np.intp:
    """Of the heavy pieces, that with the most mass for its width. A holder may outweigh a skull, but is wider."""
    heavy = np.flatnonzero(masses >= 0.1 * masses.max())
    variances = np.array([points[pieces == piece].var(axis=0).sum() for piece in heavy])
    return heavy[np.argmax(masses[heavy] / np.maximum(variances, 0.1 * variances.max() + 1e-30))]
