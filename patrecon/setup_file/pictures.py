"""Shapes, materials and sources that a setup file takes from other files. Each argument is a key of its table."""

import warnings
from collections.abc import Sequence

import numpy as np

import phantoms
from patrecon import files
from patrecon.setup.setup import Source
from phantoms.shape import Shape
from solvers.scheme.media import Field, Material
from solvers.support.errors import InputError
from solvers.support.validation import require_vector

Pixel = float | Sequence[float] | None
Center = Sequence[float] | None


def mask(
    *, file: str, pixel: Pixel = None, center: Center = None, threshold: float | None = None, invert: bool = False
) -> Shape:
    """The pixels above `threshold`, by default half-way between the picture's extremes; with `invert`, the others."""
    values, pixel, center = _picture(file, pixel, center)
    if threshold is None:
        threshold = (float(values.min()) + float(values.max())) / 2 if values.min() != values.max() else 0.0
    inside = (values > threshold) != invert
    if not inside.all() and _border(inside).all():
        warnings.warn(f"the mask in {file} covers its whole border; if it is dark on light, set invert", stacklevel=2)
    return phantoms.Mask(values=inside, pixel=pixel, center=center)


def skull(*, file: str, pixel: Pixel = None, center: Center = None, threshold: float = 300.0) -> Shape:
    """The skull in a CT, above `threshold` Hounsfield units."""
    values, pixel, center = _picture(file, pixel, center)
    return phantoms.segment_skull(values, pixel=pixel, center=center, threshold=threshold)


def bone(*, file: str, pixel: Pixel = None, center: Center = None) -> Material:
    """The solid whose density and speeds follow a CT."""
    values, pixel, center = _picture(file, pixel, center)
    return phantoms.hounsfield_material(values, pixel=pixel, center=center)


def property_map(*, file: str, pixel: Pixel = None, center: Center = None, outside: float | None = None) -> Field:
    """A speed or density. Beyond the picture it is `outside`, by default the median of the picture's border."""
    values, pixel, center = _picture(file, pixel, center)
    if not (values > 0).all():
        raise InputError(f"{file} must hold positive values in SI units, but its least is {values.min():g}")
    outside = float(np.median(_border(values))) if outside is None else outside
    return phantoms.PixelMap(values=values, pixel=pixel, center=center, outside=outside)


def initial_pressure(*, file: str, pixel: Pixel = None, center: Center = None, amplitude: float = 1.0) -> Source:
    """A picture's values times `amplitude`."""
    values, pixel, center = _picture(file, pixel, center)
    return phantoms.PixelMap(values=float(amplitude) * values, pixel=pixel, center=center)


def surface(*, file: str, unit: str = "m", center: Center = None) -> Shape:
    """A closed surface; `center`, in metres, moves the middle of its bounding box."""
    stored = files.read_surface(file, unit=unit)
    if center is None:
        return stored
    shift = require_vector("center", center, 3) - np.mean(stored.bounds(), axis=0)
    return phantoms.Surface(vertices=stored.vertices + shift, triangles=stored.triangles)


def _picture(file: str, pixel: Pixel, center: Center) -> tuple[np.ndarray, float | Sequence[float], Center]:
    """A ``pixel`` given in the setup overrules the file's coordinates, and so its place too."""
    picture = files.read_picture(file)
    if pixel is not None:
        return picture.values, pixel, center
    if picture.pixel is None:
        raise InputError(f"{file} does not state the size of its pixels; give pixel, in metres")
    return picture.values, picture.pixel, picture.center if center is None else center


def _border(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])
