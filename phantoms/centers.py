"""The hull and two middles of a cloud of points, which is given as ``offsets (n, d)`` from the cloud's mean."""

import numpy as np


def sphere_center(offsets: np.ndarray) -> np.ndarray:
    """The centre of the circle or sphere that fits best. The offsets should be of order one."""
    return np.linalg.lstsq(np.c_[2 * offsets, np.ones(len(offsets))], (offsets**2).sum(axis=1))[0][:-1]


def hull_centroid(offsets: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """The centroid of the convex hull with these ``facets (m, d)``."""
    corners = offsets[facets]
    return np.average(corners.sum(axis=1), axis=0, weights=np.abs(np.linalg.det(corners))) / (offsets.shape[1] + 1)


def hull_facets(offsets: np.ndarray) -> np.ndarray:
    """The points ``(m, d)`` of each facet of the convex hull.

    In the plane it is Andrew's monotone chain, since importing SciPy would be a fifth of a simulation.
    """
    if offsets.shape[1] == 3:
        from scipy.spatial import ConvexHull

        return ConvexHull(offsets).simplices
    points = (offsets @ [1, 1j]).tolist()
    order = np.lexsort(offsets.T[::-1]).tolist()
    corners = []
    for half in (order, order[::-1]):
        chain: list[int] = []
        for index in half:
            while len(chain) > 1 and _turn(points[chain[-2]], points[chain[-1]], points[index]) <= 1e-9:
                chain.pop()
            chain.append(index)
        corners += chain[:-1]
    return np.c_[corners, np.roll(corners, -1)]


def _turn(first: complex, second: complex, third: complex) -> float:
    """The sine of the angle by which the path through three points turns left; zero if two of them are one."""
    product = (second - first).conjugate() * (third - second)
    is_step = min(abs(second - first), abs(third - second)) > 1e-12 * abs(second)
    return product.imag / abs(product) if is_step else 0.0
