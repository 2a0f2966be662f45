"""A shape given as pixels or voxels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phantoms.pixels import Pixels
from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import frozen_array


@dataclass(frozen=True, eq=False, kw_only=True)
class Mask(Pixels, Shape):
    """The true pixels or voxels of an array. Meshes follow its boundary with the staircase smoothed away.

    It may have several pieces and holes, and may reach the array's edge, where it ends.

    Args:
        values: Booleans ``[y, x]`` or ``[z, y, x]``, with every axis ascending. Zeros and one other value serve too.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
        angle: In 2D, an anticlockwise turn about `center` in degrees.
        angles: In 3D, right-handed turns about x, y and z through `center`, in that order, in degrees.
        affine: Where the pixels lie in the patient, as `read_picture` gives it. It moves nothing in the scanner.
    """

    def __post_init__(self) -> None:
        given = self.values
        if not (isinstance(given, np.ndarray) and given.dtype == bool):
            given = frozen_array("a mask's values", given)
        values = np.asarray(given != 0)
        values.flags.writeable = False
        self._store(values)
        if not values.any():
            raise InputError("the mask is empty: none of its pixels is true")
        if given[values].min() != given[values].max():
            raise InputError("a mask's values must be true or false, but these have grey levels: threshold them")

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, d)``, in metres, lies on a true pixel: ``(n,)``."""
        indices = self.grid.indices(points)
        inside = self.grid.covers(indices)
        inside[inside] = self.values[tuple(np.floor(indices[inside] + 0.5).astype(int).T)]
        return inside

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the true pixels, in metres."""
        low, high = self._box
        return low.copy(), high.copy()

    def outline(self) -> np.ndarray:
        """The middles ``(n, d)``, in metres, of the sides that part true pixels from false ones."""
        padded = np.pad(self.values, 1)
        steps = np.eye(padded.ndim) / 2
        sides = [np.argwhere(np.diff(padded, axis=axis)) - 1 + steps[axis] for axis in range(padded.ndim)]
        return self.grid.positions(np.concatenate(sides))

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        return self.grid.box(self.values)
