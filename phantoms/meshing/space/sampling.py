"""Evenly spaced vertices: picked from clouds of points, and on lattices."""

import numpy as np
from scipy.spatial import cKDTree


def thin_out(cloud: np.ndarray, spacing: float, tree: cKDTree | None = None) -> np.ndarray:
    """The indices of points of ``cloud``, taken in order, that lie at least ``spacing`` apart. ``tree`` is its own."""
    tree = tree or cKDTree(cloud, balanced_tree=False)
    free = np.ones(len(cloud), bool)
    chosen = []
    index = 0
    while len(cloud) and free[index]:
        chosen.append(index)
        free[tree.query_ball_point(cloud[index], spacing)] = False
        index += int(free[index:].argmax())
    return np.array(chosen, int)


def lattice(low: np.ndarray, high: np.ndarray, size: float) -> np.ndarray:
    """A body-centred cubic lattice about the middle of a box, whose tetrahedra have a mean edge of ``size``."""
    cell = size * 7 / (3 + 2 * np.sqrt(3))
    reach = np.ceil((high - low) / (2 * cell))
    corners = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach), indexing="ij"), axis=-1).reshape(-1, 3)
    points = (low + high) / 2 + cell * np.r_[corners, corners + 0.5]
    return points[((points >= low) & (points <= high)).all(axis=1)]
