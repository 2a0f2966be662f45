"""A smooth closed surface through scattered points."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phantoms.centers import hull_centroid, sphere_center
from phantoms.star import StarShape
from solvers.support.errors import InputError
from solvers.support.validation import assign, frozen_array

_MOST_AT_ONCE = 2500  # points in one spline; with more, each direction takes a spline through its nearest points
_OVERSHOOT = 1.5  # factor by which the surface may leave the points' range of distances from the centre


@dataclass(frozen=True, eq=False, kw_only=True)
class Hull(StarShape):
    """The inside of a smooth closed surface through scattered points, such as the sensors round an object.

    The surface's distance from the middle of the points is a spline in the direction, so the points must
    surround their middle, and none may hide another from it.

    Args:
        points: ``(n, 3)`` in metres, in any order. At least six.
    """

    points: Any
    center: Any = field(init=False, repr=False)
    _table: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        points = frozen_array("points", self.points)
        if points.ndim != 2 or points.shape[1] != 3:
            raise InputError(f"a hull's points must have shape (n, 3), not {points.shape}")
        distinct = np.unique(points, axis=0)
        if len(distinct) < 6:
            raise InputError(f"a hull needs at least six different points, not {len(distinct)}")
        spreads = np.linalg.svd(distinct - distinct.mean(axis=0), compute_uv=False)
        if spreads[2] < 1e-3 * spreads[0]:
            raise InputError("a hull's points must surround a volume, but these lie in one plane")
        center = _middle(distinct)
        assign(self, points=points, center=center, _table=_tabulate(distinct - center))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(3,)`` of a box round the shape, in metres."""
        points = np.r_[self.outline(), self.points]
        margin = 2e-3 * np.ptp(points, axis=0).max()
        return points.min(axis=0) - margin, points.max(axis=0) + margin

    def _reach(self, directions: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        x, y, z = directions.T
        indices = np.array([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]) * len(self._table) / (2 * np.pi)
        return np.exp(map_coordinates(self._table, indices, mode="grid-wrap", prefilter=False))


def _middle(points: np.ndarray) -> np.ndarray:
    """The centre of a sphere that the points lie on and surround; else the centroid of their convex hull."""
    from scipy.spatial import ConvexHull

    mean, scale = points.mean(axis=0), np.ptp(points, axis=0).max()
    offsets = (points - mean) / scale
    hull = ConvexHull(offsets)
    center = sphere_center(offsets)
    radii = np.linalg.norm(offsets - center, axis=1)
    if np.ptp(radii) > 0.01 * radii.mean() or (hull.equations @ np.r_[center, 1]).max() > -0.2 * radii.mean():
        center = hull_centroid(offsets, hull.simplices)
    return mean + scale * center


def _tabulate(offsets: np.ndarray) -> np.ndarray:
    """Cubic spline coefficients of the logarithm of the reach, periodic in the polar angle (rows) and the azimuth."""
    from scipy.interpolate import RBFInterpolator
    from scipy.ndimage import spline_filter
    from scipy.spatial import KDTree

    refusal = "a hull's points must lie on one smooth surface round their middle, but some lie behind others"
    distances = np.linalg.norm(offsets, axis=1)
    if distances.min() < 1e-3 * distances.max():
        raise InputError(refusal)
    directions, heights = offsets / distances[:, None], np.log(distances)
    if np.ptp(heights) < 1e-6:
        return np.full((4, 4), heights.mean())
    apart, nearest = KDTree(directions).query(directions, k=2)
    if (np.ptp(heights[nearest], axis=1) >= 10 * apart[:, 1]).any():
        raise InputError(refusal)
    spline = RBFInterpolator(
        directions, heights, kernel="cubic", degree=1, neighbors=None if len(heights) <= _MOST_AT_ONCE else 40
    )
    rows = int(np.clip(3 * np.sqrt(len(heights)), 64, 160))
    polar, azimuth = np.meshgrid(np.pi / rows * np.arange(rows + 1), np.pi / rows * np.arange(2 * rows), indexing="ij")
    grid = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    table = spline(grid.reshape(-1, 3)).reshape(polar.shape)
    if max(table.max() - heights.max(), heights.min() - table.min()) > np.log(_OVERSHOOT):
        raise InputError(refusal)
    # Past the pole, a meridian goes on as the one opposite.
    return spline_filter(np.r_[table, np.roll(table[-2:0:-1], rows, axis=1)], mode="grid-wrap")
