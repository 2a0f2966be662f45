"""Regions moved as one body, and materials with their properties scaled."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phantoms.pixels import PixelMap, Pixels
from phantoms.plane import Circle, Curve, Ellipse, Polygon
from phantoms.pose import Pose
from phantoms.shape import Region, Shape
from phantoms.space import Ellipsoid, Sphere
from phantoms.surface import Surface
from solvers.scheme.media import PROPERTIES, Field, Material
from solvers.support.errors import InputError
from solvers.support.validation import require_choice, require_positive


def scaled_material(material: Material, **factors: float) -> Material:
    """A material with some of its properties, constants or maps, multiplied by ``factors``.

    >>> scaled_material(Material(sound_speed=2800), sound_speed=1.25).sound_speed
    3500.0
    """
    changes = {}
    for name, factor in factors.items():
        require_choice("each name in factors", name, PROPERTIES)
        if (value := getattr(material, name)) is None:
            raise InputError(f"factors names {name}, which this material does not have")
        changes[name] = scaled(value, require_positive(f"the factor on {name}", factor))
    return replace(material, **changes)


def scaled(value: Any, factor: float) -> Any:
    """A property times a factor. A `PixelMap` stays one, so that a mesh still follows its edges."""
    if isinstance(value, PixelMap):
        return replace(value, values=factor * value.values, outside=factor * value.outside)
    return partial(_times, value, factor) if callable(value) else factor * value


def inverse(pose: Pose) -> Pose:
    """The motion that undoes a pose."""
    return Pose(pose.rotation.T, -pose.shift @ pose.rotation)


def moved_region(region: Region, motion: Pose) -> Region:
    """A region after a rigid motion, which its maps follow. A stiffness is not turned."""
    material = region.material
    if material is not None:
        maps = [name for name in PROPERTIES if callable(getattr(material, name))]
        changes: dict[str, Any] = {name: _moved_field(getattr(material, name), motion) for name in maps}
        material = replace(material, **changes)
    return Region(moved_shape(region.shape, motion), material)


def moved_shape(shape: Shape, motion: Pose) -> Shape:
    """A shape after a rigid motion."""
    if isinstance(shape, Circle | Sphere):
        return replace(shape, center=motion(shape.center))
    if isinstance(shape, Ellipse | Ellipsoid | Pixels):
        return _placed(shape, motion)
    if isinstance(shape, Polygon):
        return Polygon(vertices=motion(shape.vertices))
    if isinstance(shape, Curve):
        return Curve(points=motion(shape.points))
    if isinstance(shape, Surface):
        return Surface(vertices=motion(shape.vertices), triangles=shape.triangles)
    raise InputError(f"a {type(shape).__name__} cannot be moved")


def _placed(item: Any, motion: Pose) -> Any:
    """Something with a ``center`` and an ``angle`` or ``angles``, after a motion."""
    pose = Pose.of(len(motion.shift), item.center, getattr(item, "angle", None), getattr(item, "angles", None))
    return replace(item, **(motion @ pose).arguments())


def _moved_field(field: Field, motion: Pose) -> Field:
    return _placed(field, motion) if isinstance(field, PixelMap) else partial(_after, field, inverse(motion))


def _times(field: Field, factor: float, points: np.ndarray) -> np.ndarray:
    return factor * np.asarray(field(points))


def _after(field: Field, motion: Pose, points: np.ndarray) -> np.ndarray:
    return field(motion(points))
