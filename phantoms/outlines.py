"""Points on a shape's boundary, as dense as they are asked to be."""

import numpy as np

from phantoms.plane import PlaneShape
from phantoms.shape import Shape
from phantoms.star import StarShape, spiral
from phantoms.surface import Surface

_MOST_POINTS = 2e6


def dense_outline(shape: Shape, spacing: float) -> np.ndarray:
    """Points ``(n, d)`` about ``spacing`` apart or closer. A mask gives the sides of its pixels."""
    width = float(np.ptp(shape.bounds(), axis=0).max())
    spacing = max(spacing, 2 * width / _MOST_POINTS ** (1 / (shape.dimension - 1)))
    if isinstance(shape, PlaneShape):
        loop = shape._loop(np.inf)
        return loop.at(loop.parameters(spacing)[:-1])
    if isinstance(shape, StarShape):
        return shape._along(spiral(200 + int(np.pi * (width / spacing) ** 2)))
    if isinstance(shape, Surface):
        return np.r_[shape.vertices, shape._scatter(spacing)[0]]
    return shape.outline()
