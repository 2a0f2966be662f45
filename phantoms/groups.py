"""Lists of unequal length, stored one after another in an array."""

import numpy as np


def expand(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair ``(i, j)`` with ``starts[i] <= j < stops[i]``."""
    counts = stops - starts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (stops - np.cumsum(counts))[rows]


def members_of(counts: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items stored in consecutive groups of ``counts``: every pair of a position in ``groups`` and an item."""
    stops = np.cumsum(counts)[groups]
    return expand(stops - counts[groups], stops)
