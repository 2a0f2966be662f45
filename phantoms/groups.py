"""Lists of unequal length, stored one after another in an array."""

import numpy as np


def expand(counts: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items stored in consecutive groups of ``counts``: every pair of a position in ``groups`` and an item."""
    lengths = counts[groups]
    owners = np.repeat(np.arange(len(groups)), lengths)
    return owners, np.arange(len(owners)) + (np.cumsum(counts)[groups] - np.cumsum(lengths))[owners]
