"""The free vertices of a mesh: a first guess, and changes to their number."""

import numpy as np

from phantoms.meshing.plane.delaunay import Triangulation
from phantoms.meshing.plane.interfaces import Interfaces
from phantoms.meshing.plane.painting import Painting
from phantoms.meshing.plane.spacing import ROW_HEIGHT
from phantoms.polylines import close_pairs, least_of_each, norm

# In units of the wanted edge length: the shortest and longest edge, and the least distance from an interface.
_SHORT, _LONG, _CLEAR = 0.7, 1.36, 0.63


def first_points(painting: Painting, interfaces: Interfaces) -> np.ndarray:
    """A row of points on each side of the interfaces, and beyond it the corners of equilateral triangles."""
    lengths = norm(interfaces.chords)
    across = interfaces.chords[:, ::-1] * (1, -1) / lengths[:, None]
    across, bases = np.concatenate([across, -across]), np.tile(interfaces.middles, (2, 1))
    lengths = np.tile(lengths, 2)
    sizes = np.minimum(painting.size_at(bases + ROW_HEIGHT * lengths[:, None] * across), 1.2 * lengths)
    row, sizes = _merged(bases + ROW_HEIGHT * sizes[:, None] * across, sizes)
    row = row[np.isfinite(painting.size_at(row)) & (interfaces.clearance(row, sizes.max()) > _CLEAR * sizes)]
    points = [row]
    for size in sorted(set(painting.sizes)):
        boxes = np.array([painting.box(int(region)) for region in np.flatnonzero(painting.sizes == size)])
        lattice = _lattice(boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0), size)
        lattice = lattice[painting.size_at(lattice) == size]
        keep = np.isinf(interfaces.clearance(lattice, 1.1 * size))
        keep[close_pairs(row, lattice, 0.62 * size)[1]] = False
        points.append(lattice[keep])
    return np.concatenate(points)


def revised_points(mesh: Triangulation, interfaces: Interfaces, sizes: np.ndarray) -> tuple[np.ndarray, float]:
    """The free points with crowded ones merged and long edges halved, and the most that such an edge was too long by.

    ``sizes (K,)`` is the wanted edge length of each triangle.
    """
    fixed = len(interfaces.vertices)
    starts, ends = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, axis=1).ravel()
    wanted = np.repeat(sizes, 3)
    ratios = norm(mesh.vertices[starts] - mesh.vertices[ends]) / wanted
    long = (ratios > _LONG) & (starts < ends)
    middles = (mesh.vertices[starts[long]] + mesh.vertices[ends[long]]) / 2
    clear = interfaces.clearance(middles, sizes.max()) > _CLEAR * wanted[long]
    middles, new_sizes = _merged(middles[clear], wanted[long][clear])

    points, gone = mesh.vertices.copy(), np.zeros(len(mesh.vertices), bool)
    short = (ratios < _SHORT) & (starts < ends) & (starts >= fixed)
    first, second = _matching(starts[short], ends[short], ratios[short])
    points[first], gone[second] = (points[first] + points[second]) / 2, True
    gone[ends[(ratios < 0.75 * _SHORT) & (starts < fixed)]] = True
    gone[:fixed] = True
    points = points[~gone]
    new, old = close_pairs(middles, points, 0.4 * sizes.max())
    crowded = new[norm(middles[new] - points[old]) < 0.4 * new_sizes[new]]
    return np.concatenate([points, np.delete(middles, crowded, axis=0)]), ratios[long][clear].max(initial=1.0)


def _lattice(low: np.ndarray, high: np.ndarray, size: float) -> np.ndarray:
    # The offset breaks the symmetry of symmetric shapes, and with it ties that rounding would settle.
    columns = np.arange(low[0] - 0.2137 * size, high[0], size)
    rows = np.arange(low[1] - 0.3719 * size, high[1], ROW_HEIGHT * size)
    x = columns + (np.arange(len(rows)) % 2)[:, None] * size / 2
    return np.c_[x.ravel(), np.repeat(rows, len(columns))]


def _merged(points: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and their sizes, with any that crowd each other replaced by their mean."""
    weights = np.ones(len(points))
    while len(points):
        i, j = close_pairs(points, points, _SHORT * sizes.max())
        ratios = norm(points[i] - points[j]) / np.minimum(sizes[i], sizes[j])
        crowded = (i < j) & (ratios < _SHORT)
        if not crowded.any():
            break
        i, j = _matching(i[crowded], j[crowded], ratios[crowded])
        weights[i] += weights[j]
        points[i] += (points[j] - points[i]) * (weights[j] / weights[i])[:, None]
        sizes[i] = np.minimum(sizes[i], sizes[j])
        points, sizes, weights = (np.delete(values, j, axis=0) for values in (points, sizes, weights))
    return points, sizes


def _matching(first: np.ndarray, second: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the pairs given, those in which each point is the other's nearest."""
    # Equal gaps are ranked by a scrambled pair number, so that a regular row pairs off in a few passes.
    ranks = np.argsort(np.lexsort(((first * 0.618034 + second * 0.414214) % 1, np.round(gaps, 6))))
    best = least_of_each(np.append(first, second), np.tile(ranks, 2)) % max(len(gaps), 1)
    mutual = np.bincount(best, minlength=len(gaps)) == 2
    return first[mutual], second[mutual]
