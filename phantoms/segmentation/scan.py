"""A CT's values with their spacing, and the measures in metres that both bone and air are judged by."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from phantoms.pixels import row_ends

SPECK = 0.01  # of the largest piece of bone

_LIGHTEST_TISSUE = -300.0  # Hounsfield units; below is air or foam
_COARSE = 1e-3  # spacing that is enough to find soft tissue
_THINNEST_TISSUE = 4e-3  # thinner matter may be only the blur between bone and air
_DIRECTIONS = 400  # in which a hull's corners are sought


@dataclass(frozen=True, eq=False)
class Scan:
    """Hounsfield ``values``, their ``spacing (d,)`` along the array's axes, and the least value of bone."""

    values: np.ndarray
    spacing: np.ndarray
    threshold: float

    @property
    def lightest_tissue(self) -> float:
        """The value at and below which there is no matter."""
        return min(_LIGHTEST_TISSUE, self.threshold - 1)

    def pixels_in(self, length: float, least: int = 1) -> np.ndarray:
        """A length in pixels ``(d,)`` along each axis. Along the finest it is ``least`` or more."""
        return np.rint(max(length, least * self.spacing.min()) / self.spacing).astype(int)

    @cached_property
    def strides(self) -> np.ndarray:
        """The steps ``(d,)`` between the pixels that `coarse` keeps."""
        return np.clip(np.rint(_COARSE / self.spacing), 1, np.maximum(np.array(self.values.shape) // 64, 1)).astype(int)

    @cached_property
    def coarse(self) -> Scan:
        """The scan with pixels of about a millimetre."""
        window = tuple(slice(None, None, stride) for stride in self.strides)
        return Scan(self.values[window], self.spacing * self.strides, self.threshold)

    def opened(self, chosen: np.ndarray) -> np.ndarray:
        """The chosen pixels without what is too thin to be soft tissue."""
        box = self.pixels_in(_THINNEST_TISSUE, 3) | 1
        return ndimage.maximum_filter(ndimage.minimum_filter(chosen, box), box)

    @cached_property
    def tissue(self) -> np.ndarray:
        """The pixels of soft tissue or water."""
        return self.opened((self.values > self.lightest_tissue) & (self.values < self.threshold))


@dataclass(frozen=True, eq=False)
class Hull:
    """A convex hull in metres along the array's axes: the points x with ``normals @ x + offsets <= 0``."""

    normals: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, spacing: np.ndarray) -> Hull:
        """That of the pixels at ``points (n, d)``. It has few facets, and lies at most a little inside the true one."""
        dimension = len(spacing)
        extents = np.ptp(points, axis=0) + spacing
        directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, dimension)) / extents
        corners = points[np.unique([(points @ direction).argmax() for direction in directions])]
        half_pixel = np.vstack([np.diag(spacing), -np.diag(spacing)]) / 2
        equations = ConvexHull((corners[:, None] + half_pixel).reshape(-1, dimension), qhull_options="QJ").equations
        return cls(equations[:, :-1], equations[:, -1])

    @classmethod
    def round(cls, chosen: np.ndarray, spacing: np.ndarray) -> Hull:
        """That of the chosen pixels of an array."""
        return cls.of(row_ends(chosen) * spacing, spacing)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far inside the points ``(n, d)`` lie; negative outside."""
        chunks = np.array_split(points, 1 + len(points) // 4096)
        return np.concatenate([-(chunk @ self.normals.T + self.offsets).max(axis=1) for chunk in chunks])

    def pixels(self, shape: tuple[int, ...], spacing: np.ndarray) -> np.ndarray:
        """Which pixels of an array lie inside. Each row meets the hull in one interval."""
        rows = np.indices(shape[:-1]).reshape(len(shape) - 1, -1).T * spacing[:-1]
        slopes = np.where(self.normals[:, -1] == 0, 1e-30, self.normals[:, -1])
        columns = np.arange(shape[-1]) * spacing[-1]
        inside = []
        for chunk in np.array_split(rows, 1 + len(rows) // 4096):
            limits = -(chunk @ self.normals[:, :-1].T + self.offsets) / slopes
            first = limits[:, slopes < 0].max(axis=1, keepdims=True)
            last = limits[:, slopes > 0].min(axis=1, keepdims=True)
            inside.append((first <= columns) & (columns <= last))
        return np.concatenate(inside).reshape(shape)


def sample(items: np.ndarray, most: int = 20_000) -> np.ndarray:
    """At most so many of the rows, drawn the same way each time."""
    return items if len(items) <= most else items[np.random.default_rng(0).choice(len(items), most, replace=False)]
