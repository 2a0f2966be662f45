"""A skull's shape, air and material from a CT slice or volume."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phantoms.mask import Mask
from phantoms.materials import BENCHMARK_FREQUENCY, NAMED, named_material, plain_name
from phantoms.pixels import PixelMap, Placement
from phantoms.shape import Region
from solvers.scheme.media import Material
from solvers.support.errors import InputError
from solvers.support.validation import frozen_array, real_array, require_choice, require_finite

if TYPE_CHECKING:
    from phantoms.segmentation.bone import Skull
    from phantoms.segmentation.scan import Scan

MAPPINGS = ("hounsfield", "k-plan")

# Properties run linearly from water at 0 HU to compact bone, and never go below those of the lightest bone.
_LIGHTEST_BONE, _COMPACT_BONE = 300.0, 2000.0
_SOUND_SPEEDS, _DENSITIES = (1500.0, 3100.0), (1000.0, 2200.0)
_SHEAR_SPEEDS = (0.55 * _SOUND_SPEEDS[0], 0.55 * _SOUND_SPEEDS[1])

# k-Plan's calibration from soft tissue up.
_K_PLAN_HOUNSFIELD = (60.0, 1000.0, 1950.0)
_K_PLAN_DENSITIES = (1060.0, 1530.0, 2150.0)


def ct_regions(
    hounsfield: ArrayLike,
    *,
    material: Material | str | None,
    threshold: float = 300.0,
    air: str = "auto",
    **geometry: Any,
) -> list[Region]:
    """The bone in a CT slice or volume and then, if the head has any, its air.

    Args:
        hounsfield: ``[y, x]`` or ``[z, y, x]`` in Hounsfield units, with every axis ascending.
        material: The bone's: a `Material`, or a name that `named_material` or `hounsfield_material` knows.
        threshold: The least Hounsfield value of bone.
        air: What stays air: "all" that the head encloses, its "cells" but no cavity as large as the brain's, or
            "none". "auto" is "all" for a head, and "none", with a warning, for a dry skull.
        geometry: ``pixel``, and any of ``center``, ``angle``, ``angles`` and ``affine``, as for `Mask`.
    """
    from phantoms.segmentation.air import CHOICES, find_air

    require_choice("air", air, CHOICES)
    if isinstance(material, str):
        require_choice("material", name := plain_name(material), [*MAPPINGS, *NAMED])
        material = named_material(name) if name in NAMED else hounsfield_material(hounsfield, material=name, **geometry)
    scan, skull = _segment(hounsfield, threshold, geometry)
    bone = Mask(values=skull.bone, **geometry)
    regions = [Region(bone, material)]
    if (pockets := find_air(scan, skull, air)).any():
        regions.append(Region(replace(bone, values=pockets), named_material("air")))
    return regions


def segment_skull(
    hounsfield: ArrayLike,
    *,
    pixel: ArrayLike,
    center: ArrayLike | None = None,
    threshold: float = 300.0,
    angle: float | None = None,
    angles: ArrayLike | None = None,
    affine: ArrayLike | None = None,
) -> Mask:
    """The bone in a CT slice or volume, without specks and without the head holder. `ct_regions` adds the air.

    A speck is a piece under 1% of the largest. The holder is what faces the air where the skull has a scalp. Beside
    a dry skull or one in water, it is what lies outside and is either half as dense or a long, thin shell.

    Args:
        hounsfield: ``[y, x]`` or ``[z, y, x]`` in Hounsfield units, with every axis ascending.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
        threshold: The least Hounsfield value of bone.
        angle: In 2D, an anticlockwise turn about `center` in degrees.
        angles: In 3D, right-handed turns about x, y and z through `center`, in that order, in degrees.
        affine: Where the pixels lie in the patient, as `read_picture` gives it.
    """
    geometry: dict[str, Any] = {"pixel": pixel, "center": center, "angle": angle, "angles": angles, "affine": affine}
    return Mask(values=_segment(hounsfield, threshold, geometry)[1].bone, **geometry)


def hounsfield_material(
    hounsfield: ArrayLike,
    *,
    pixel: ArrayLike,
    center: ArrayLike | None = None,
    angle: float | None = None,
    angles: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    material: str = "hounsfield",
) -> Material:
    """Bone whose properties follow a CT slice or volume from point to point. It is placed as by `segment_skull`.

    ``material="hounsfield"`` is lossless. With f = HU / 2000, held between 0.15 and 1, the density is
    1000 + 1200 f kg/m^3, the sound speed is 1500 + 1600 f m/s, and the shear speed is 0.55 times the sound speed.

    With ``material="k-plan"`` the density runs through 1060, 1530 and 2150 kg/m^3 at 60, 1000 and 1950 HU, and is
    held beyond. The sound speed is 1.33 density + 167, and the attenuation 13.3 dB/(MHz cm). k-Plan has no shear:
    its speed is BabelBrain's 0.422 density + 680.5, and its attenuation that of cortical bone.
    """
    require_choice("material", material, MAPPINGS)
    values = frozen_array("the CT's values", hounsfield)
    placed = partial(PixelMap, pixel=pixel, center=center, angle=angle, angles=angles, affine=affine)
    if values.size and values.max() <= _LIGHTEST_BONE:
        raise InputError(f"the CT's values reach only {values.max():g}, so it has no bone: give Hounsfield units")
    if material == "k-plan":
        density = placed(values=np.interp(values, _K_PLAN_HOUNSFIELD, _K_PLAN_DENSITIES), outside=_K_PLAN_DENSITIES[0])
        return Material(
            sound_speed=partial(_linear, density, 167.0, 1.33),
            shear_speed=partial(_linear, density, 680.5, 0.422),
            density=partial(_linear, density, 0.0, 1.0),
            attenuation=13.3,
            shear_attenuation=named_material("cortical-bone").shear_attenuation,
            reference_frequency=BENCHMARK_FREQUENCY,
        )
    fraction = placed(
        values=np.clip(values, _LIGHTEST_BONE, _COMPACT_BONE) / _COMPACT_BONE, outside=_LIGHTEST_BONE / _COMPACT_BONE
    )
    sound_speed, shear_speed, mixed_density = (
        partial(_linear, fraction, water, bone - water) for water, bone in (_SOUND_SPEEDS, _SHEAR_SPEEDS, _DENSITIES)
    )
    return Material(sound_speed=sound_speed, shear_speed=shear_speed, density=mixed_density)


def _linear(variable: PixelMap, intercept: float, slope: float, points: np.ndarray) -> np.ndarray:
    return intercept + slope * variable(points)


def _segment(hounsfield: ArrayLike, threshold: float, geometry: dict[str, Any]) -> tuple[Scan, Skull]:
    from phantoms.segmentation.bone import find_skull
    from phantoms.segmentation.scan import Scan

    values = np.ascontiguousarray(real_array("the CT's values", hounsfield))
    if not np.isfinite(values).all():
        raise InputError("the CT's values must be finite, but hold NaN or infinity")
    pixel = Placement.of(values, geometry.get("pixel")).pixel
    scan = Scan(values, pixel[::-1], require_finite("threshold", threshold))
    skull = find_skull(scan)
    bone = np.count_nonzero(skull.bone)
    if values.min() >= 0 and bone > 0.25 * values.size and len(np.unique(values[skull.bone][:10_000])) > 16:
        warnings.warn(
            f"{bone / values.size:.0%} of the CT is taken for bone, and it has no negative value: is it an MR picture, "
            "or stored with an offset? In Hounsfield units air is -1000 and water 0",
            stacklevel=3,
        )
    logging.getLogger("patrecon").info(
        "CT: %d pixels of bone reach %g HU; %s",
        bone,
        threshold,
        f"{skull.holder} more were dropped as the head holder" if skull.holder else "no head holder was found",
    )
    return scan, skull
