"""The air in a head: sinuses, air cells and airways, but not the room round it, where there will be water."""

import logging
import warnings

import numpy as np
from scipy import ndimage

from phantoms.segmentation.bone import Skull
from phantoms.segmentation.scan import Hull, Scan

CHOICES = ("auto", "all", "cells", "none")

_AIR = -500.0  # Hounsfield units, half-way to water
_WIDEST_PASSAGE = 0.01  # that water does not enter, such as a nostril or an ear canal
_OPEN = 0.2  # of the wall of a hollow in the skin that faces the room
_DRY = 0.35  # of the inside of a bare skull
_CAVITY = 0.1  # of the skull's hull; no sinus is as large

log = logging.getLogger("patrecon")


def find_air(scan: Scan, skull: Skull, choice: str) -> np.ndarray:
    """The pixels that stay air when the head is imaged, by one of the `CHOICES`. It says what was decided."""
    air = np.zeros_like(skull.bone)
    if choice == "none":
        return air
    margin = scan.pixels_in(_WIDEST_PASSAGE, 3)
    (box,) = ndimage.find_objects(skull.bone.view(np.uint8))
    window = tuple(
        slice(max(0, side.start - extra), side.stop + extra) for side, extra in zip(box, margin, strict=True)
    )
    bone = skull.bone[window]
    empty = scan.values[window] < min(_AIR, scan.threshold)
    hull = Hull.round(bone, scan.spacing).pixels(bone.shape, scan.spacing)
    interior = np.count_nonzero(hull & ~bone)
    if not (empty & hull).any():
        return air
    if choice == "auto" and not skull.has_scalp and np.count_nonzero(empty & hull) > _DRY * interior:
        warnings.warn(
            "the CT shows a dry skull, so its cavity and air cells are taken to be flooded by the medium. "
            'Set air = "none" to confirm that, "cells" to keep air in closed cells, or "all" to keep the cavity too',
            stacklevel=2,
        )
        return air
    largest = _CAVITY * np.count_nonzero(hull) if choice == "cells" else np.inf
    pockets = _pockets(empty, hull, margin | 1, largest)
    if pockets.any():
        air[window] = _up_to_bone(pockets, bone)
        size = np.count_nonzero(air) * np.prod(100 * scan.spacing)
        log.info('CT: %.3g cm^%d of air in the head stays air; air = "none" floods it', size, air.ndim)
    return air


def _pockets(empty: np.ndarray, hull: np.ndarray, passage: np.ndarray, largest: float) -> np.ndarray:
    """The air in the hull that a box as wide as ``passage`` cannot reach, in pockets of up to ``largest`` pixels."""
    room = ndimage.maximum_filter(ndimage.minimum_filter(empty, passage) & ~hull, passage)
    inner = empty & hull & ~room
    labels, count = ndimage.label(inner)
    walls = np.zeros(count + 1)
    mouths = np.zeros(count + 1)
    for axis in range(empty.ndim):
        for step in (1, -1):
            own, beside = (np.moveaxis(array, axis, 0)[::step] for array in (labels, empty))
            leaving = (own[:-1] > 0) & (own[1:] == 0)
            walls += np.bincount(own[:-1][leaving], minlength=count + 1)
            mouths += np.bincount(own[:-1][leaving], beside[1:][leaving], count + 1)
    closed = mouths < _OPEN * walls
    return (closed & (np.bincount(labels[inner], minlength=count + 1) <= largest))[labels]


def _up_to_bone(air: np.ndarray, bone: np.ndarray) -> np.ndarray:
    """Blur leaves a film with the values of water between air and bone. Up to two pixels of it become air."""
    closed = ndimage.minimum_filter(ndimage.maximum_filter(air | bone, 3), 3)
    return ndimage.binary_dilation(air, iterations=2, mask=closed & ~bone)
