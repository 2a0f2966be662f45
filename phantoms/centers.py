"""Two middles of a cloud of points, each given as ``offsets (n, d)`` from the cloud's mean."""

import numpy as np


def sphere_center(offsets: np.ndarray) -> np.ndarray:
    """The centre of the circle or sphere that fits best. The offsets should be of order one."""
    return np.linalg.lstsq(np.c_[2 * offsets, np.ones(len(offsets))], (offsets**2).sum(axis=1))[0][:-1]


def hull_centroid(offsets: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """The centroid of the convex hull with these ``facets (m, d)``."""
    corners = offsets[facets]
    return np.average(corners.sum(axis=1), axis=0, weights=np.abs(np.linalg.det(corners))) / (offsets.shape[1] + 1)
