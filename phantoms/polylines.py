"""Searches among points and straight segments in the plane.

They need NumPy alone: importing SciPy's spatial module takes longer than meshing a head.
"""

import numpy as np

from phantoms.groups import expand


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The scalar cross product of plane vectors ``(..., 2)``."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def norm(vectors: np.ndarray) -> np.ndarray:
    """The lengths of plane vectors ``(..., 2)``."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


def turns(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angles, from 0 to pi, between plane vectors ``(..., 2)``."""
    return np.abs(np.arctan2(cross(first, second), (first * second).sum(axis=-1)))


def close_pairs(first: np.ndarray, second: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Every pair ``(i, j)`` with ``first[i]`` within ``radius`` of ``second[j]``."""
    if not len(first) or not len(second):
        return np.zeros(0, int), np.zeros(0, int)
    low = np.minimum(first.min(axis=0), second.min(axis=0))
    cells = [((points - low) / radius).astype(np.int64) + 1 for points in (first, second)]
    stride = max(cell[:, 1].max() for cell in cells) + 2
    own, other = (cell[:, 0] * stride + cell[:, 1] for cell in cells)
    order = np.argsort(other, kind="stable")
    columns = (own[:, None] + stride * np.arange(-1, 2)).ravel()
    i, j = expand(np.searchsorted(other[order], columns - 1), np.searchsorted(other[order], columns + 2))
    i, j = i // 3, order[j]
    close = norm(first[i] - second[j]) <= radius
    return i[close], j[close]


def least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The position of the least value in each group, by ascending group."""
    order = np.lexsort((values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


def nearest_on_segments(
    points: np.ndarray, starts: np.ndarray, ends: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: the distance to the nearest segment, that segment, and the fraction of the way along it.

    The distance is infinite where no segment comes within ``radius``.
    """
    sides = ends - starts
    i, j = close_pairs(points, (starts + ends) / 2, radius + norm(sides).max(initial=0) / 2)
    offsets = points[i] - starts[j]
    along = np.clip((offsets * sides[j]).sum(axis=1) / np.maximum((sides**2).sum(axis=1), 1e-300)[j], 0, 1)
    gaps = norm(offsets - along[:, None] * sides[j])
    best = least_of_each(i, gaps)
    best = best[gaps[best] <= radius]
    distance, segment, fraction = np.full(len(points), np.inf), np.zeros(len(points), int), np.zeros(len(points))
    distance[i[best]], segment[i[best]], fraction[i[best]] = gaps[best], j[best], along[best]
    return distance, segment, fraction


def crossings(vertices: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """The pairs ``(n, 2)`` of ``segments (S, 2)`` that cross or touch without sharing a vertex."""
    starts, ends = vertices[segments[:, 0]], vertices[segments[:, 1]]
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    order = np.argsort(low[:, 0], kind="stable")
    i, j = expand(np.arange(1, len(order) + 1), np.searchsorted(low[order, 0], high[order, 0], "right"))
    i, j = order[i], order[j]
    overlap = (low[i, 1] <= high[j, 1]) & (low[j, 1] <= high[i, 1])
    i, j = i[overlap], j[overlap]
    meet = (segments[i, :, None] != segments[j, None, :]).all(axis=(1, 2))
    for a, b in ((i, j), (j, i)):
        side = ends[a] - starts[a]
        meet &= np.sign(cross(side, starts[b] - starts[a])) * np.sign(cross(side, ends[b] - starts[a])) <= 0
    return np.c_[i[meet], j[meet]]


def encloses(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether the closed polygons with these sides enclose each point an odd number of times."""
    order = np.argsort(points[:, 1])
    heights = points[order, 1]
    first, last = np.searchsorted(heights, starts[:, 1]), np.searchsorted(heights, ends[:, 1])
    side, point = expand(np.minimum(first, last), np.maximum(first, last))
    point = order[point]
    direction = (ends - starts)[side]
    to_the_right = cross(direction, points[point] - starts[side]) * direction[:, 1] > 0
    return np.bincount(point[to_the_right], minlength=len(points)) % 2 == 1


def ring_segments(count: int) -> np.ndarray:
    """The sides ``(count, 2)`` of a closed polygon, as vertex numbers."""
    return np.c_[np.arange(count), np.roll(np.arange(count), -1)]
