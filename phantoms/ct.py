"""A skull's shape and material from a CT slice or volume."""

from __future__ import annotations

import logging
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from phantoms.mask import Mask
from phantoms.pixels import PixelMap, Placement
from solvers.scheme.media import Material
from solvers.support.errors import InputError
from solvers.support.validation import frozen_array, require_finite

_AIR = -300.0  # Hounsfield units below which a pixel is air or foam
_CONTACT = 5  # pixels across, below which matter does not join two bodies
_SPECK = 0.01  # of the largest piece of bone

# Properties run linearly from water at 0 HU to compact bone, and never go below those of the lightest bone.
_LIGHTEST_BONE, _COMPACT_BONE = 300.0, 2000.0
_SOUND_SPEEDS, _DENSITIES = (1500.0, 3100.0), (1000.0, 2200.0)
_SHEAR_SPEEDS = (0.55 * _SOUND_SPEEDS[0], 0.55 * _SOUND_SPEEDS[1])


def segment_skull(
    hounsfield: ArrayLike, *, pixel: ArrayLike, center: ArrayLike | None = None, threshold: float = 300.0
) -> Mask:
    """The bone in a CT slice or volume, without specks and without the head holder.

    A speck is a piece under 1% of the largest. The holder is whatever air or foam parts from the head. Where there
    is no scalp to tell by, as for a dry skull or one in water, it is whatever is under half as dense as the skull.

    Args:
        hounsfield: ``[y, x]`` or ``[z, y, x]`` in Hounsfield units, with every axis ascending.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
        threshold: The least Hounsfield value of bone.
    """
    from scipy.ndimage import maximum_filter, minimum_filter
    from skimage.measure import label

    values, threshold = frozen_array("the CT's values", hounsfield), require_finite("threshold", threshold)
    Placement.of(values, pixel, center)
    bone = values >= threshold
    if bone.all() or not bone.any():
        raise InputError(
            f"{'every' if bone.all() else 'no'} pixel of the CT reaches the threshold of {threshold:g}: its values run "
            f"from {values.min():g} to {values.max():g}. Give Hounsfield units, or another threshold"
        )
    # Opening the picture breaks the thin contacts through which a holder may touch the scalp.
    matter = values > min(_AIR, threshold - 1)
    bodies = label(maximum_filter(minimum_filter(matter, _CONTACT), _CONTACT) | bone)
    pieces, inside = label(bone)[bone], values[bone]
    # The head has the most bone above the threshold: a holder may be larger, but is far less dense.
    excess = inside - threshold + 1
    head = bodies == np.bincount(bodies[bone], excess).argmax()
    skull, areas = np.bincount(pieces, excess * head[bone]).argmax(), np.bincount(pieces)
    keep = areas >= _SPECK * areas[skull]
    if not bodies.all() and np.count_nonzero(head & ~bone) > areas[skull]:
        keep &= np.bincount(pieces, head[bone]) > 0
    else:
        dense = np.percentile(inside[pieces == skull], 90) / 2
        for piece in np.flatnonzero(keep):
            keep[piece] = np.percentile(inside[pieces == piece], 90) >= dense
    logging.getLogger("patrecon").info(
        "CT: kept %d of %d pieces above %g HU, %.1f%% of their pixels",
        keep.sum(),
        len(areas) - 1,
        threshold,
        100 * keep[pieces].mean(),
    )
    bone[bone] = keep[pieces]
    return Mask(values=bone, pixel=pixel, center=center)


def hounsfield_material(hounsfield: ArrayLike, *, pixel: ArrayLike, center: ArrayLike | None = None) -> Material:
    """Bone whose properties follow a CT slice or volume from point to point. The arguments are `segment_skull`'s.

    With f = HU / 2000, held between 0.15 and 1, the density is 1000 + 1200 f kg/m^3, the sound speed is
    1500 + 1600 f m/s, and the shear speed is 0.55 times the sound speed.
    """
    values = frozen_array("the CT's values", hounsfield)
    fraction = PixelMap(
        values=np.clip(values, _LIGHTEST_BONE, _COMPACT_BONE) / _COMPACT_BONE,
        pixel=pixel,
        center=center,
        outside=_LIGHTEST_BONE / _COMPACT_BONE,
    )
    if values.max() <= _LIGHTEST_BONE:
        raise InputError(f"the CT's values reach only {values.max():g}, so it has no bone: give Hounsfield units")
    return Material(
        sound_speed=partial(_mixture, fraction, *_SOUND_SPEEDS),
        shear_speed=partial(_mixture, fraction, *_SHEAR_SPEEDS),
        density=partial(_mixture, fraction, *_DENSITIES),
    )


def _mixture(fraction: PixelMap, water: float, bone: float, points: np.ndarray) -> np.ndarray:
    return water + (bone - water) * fraction(points)
