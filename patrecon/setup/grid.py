"""The pixels of an image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from patrecon.support.points import grid_points
from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import assign, require_positive, require_vector

_MOST_PIXELS = 2**30
_ROUNDING = 0.01  # of a pixel: a range typed with few digits keeps its last pixel


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Square pixels or cubic voxels on which an image is reconstructed.

    Args:
        x: First and last pixel centre in metres. If the range is not a whole number of
            pixels, the image ends at the last centre inside it.
        y: The same along y.
        z: The same along z; None in 2D.
        pixel: Distance between pixel centres in metres.
        support: A shape outside which the initial pressure is known to be zero.
    """

    x: Sequence[float]
    y: Sequence[float]
    z: Sequence[float] | None = None
    pixel: float
    support: Shape | None = None

    def __post_init__(self) -> None:
        assign(self, pixel=require_positive("pixel", self.pixel))
        for name in "xyz"[: self.dimension]:
            first, last = require_vector(name, getattr(self, name), 2).tolist()
            if last < first:
                raise InputError(f"{name} must ascend: write [{last:g}, {first:g}]")
            assign(self, **{name: (first, last)})
        if max(self.shape) == 1 or math.prod(self.shape) > _MOST_PIXELS:
            counts = " x ".join(f"{count:,}" for count in self.shape[::-1])
            raise InputError(
                f"pixel = {self.pixel:g} makes an image of {counts} pixels; "
                "give the ranges and the pixel in metres (0.1 mm is 1e-4)"
            )
        if self.support is not None and not isinstance(self.support, Shape):
            raise InputError("support must be a shape, such as a Circle or a Mask")
        if self.support is not None and self.support.dimension != self.dimension:
            raise InputError(f"the support is {self.support.dimension}D but the image is {self.dimension}D")

    @property
    def _ranges(self) -> list[Sequence[float]]:
        return [self.x, self.y] if self.z is None else [self.x, self.y, self.z]

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self._ranges)

    @property
    def shape(self) -> tuple[int, ...]:
        """Pixels along (y, x) or (z, y, x)."""
        steps = [(last - first) / self.pixel for first, last in self._ranges]
        return tuple(int(count + _ROUNDING) + 1 for count in reversed(steps))

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        """Ascending pixel centres in metres: (x, y) or (x, y, z)."""
        axes = []
        for (first, last), count in zip(self._ranges, reversed(self.shape), strict=True):
            axes.append(first + self.pixel * np.arange(count, dtype=np.float64))
            if abs(axes[-1][-1] - last) < 1e-9 * self.pixel:  # Rounding must not leave the stated end outside.
                axes[-1][-1] = last
        return tuple(axes)

    def bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The first and the last pixel centre, shape (d,), in metres."""
        return np.array([axis[0] for axis in self.axes]), np.array([axis[-1] for axis in self.axes])

    @property
    def points(self) -> NDArray[np.float64]:
        """Pixel centres in metres, shape (pixels, d), in the order of `image.ravel()`."""
        return grid_points(self.axes)
