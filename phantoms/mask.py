"""A shape given as pixels or voxels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phantoms.pixels import Placement
from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import assign, frozen_array


@dataclass(frozen=True, eq=False, kw_only=True)
class Mask(Shape):
    """The true pixels or voxels of an array. Meshes follow its boundary with the staircase smoothed away.

    It may have several pieces and holes, and may reach the array's edge, where it ends.

    Args:
        values: Booleans ``[y, x]`` or ``[z, y, x]``, with every axis ascending. Zeros and one other value serve too.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
    """

    values: np.ndarray
    pixel: ArrayLike
    center: ArrayLike | None = None

    def __post_init__(self) -> None:
        given = self.values
        if not (isinstance(given, np.ndarray) and given.dtype == bool):
            given = frozen_array("a mask's values", given)
        values = given != 0
        values.flags.writeable = False
        placement = Placement.of(values, self.pixel, self.center)
        if not values.any():
            raise InputError("the mask is empty: none of its pixels is true")
        if given[values].min() != given[values].max():
            raise InputError("a mask's values must be true or false, but these have grey levels: threshold them")
        assign(self, values=values, pixel=placement.pixel, center=placement.center)

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, d)``, in metres, lies on a true pixel: ``(n,)``."""
        placement = self._placement
        indices = placement.indices(points)
        inside = placement.covers(indices)
        inside[inside] = self.values[tuple(np.floor(indices[inside] + 0.5).astype(int).T)]
        return inside

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the true pixels, in metres."""
        return self._placement.box(self.values)

    def outline(self) -> np.ndarray:
        """The middles ``(n, d)``, in metres, of the sides that part true pixels from false ones."""
        padded = np.pad(self.values, 1)
        steps = np.eye(padded.ndim) / 2
        sides = [np.argwhere(np.diff(padded, axis=axis)) - 1 + steps[axis] for axis in range(padded.ndim)]
        return self._placement.positions(np.concatenate(sides))

    @property
    def _placement(self) -> Placement:
        return Placement.of(self.values, self.pixel, self.center)
