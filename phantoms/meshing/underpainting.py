"""Carry a shape on beneath those that are painted over it.

Two masks drawn on one picture, such as bone and the air in it, share a staircase. Each would be smoothed in its own
way, and slivers would be left between them. Once the earlier one runs on beneath the later, only one boundary shows.
"""

import numpy as np
from scipy import ndimage


def underpainted(inside: np.ndarray, covered: np.ndarray, spacing: np.ndarray, depth: float) -> np.ndarray:
    """``inside``, with each ``covered`` pixel up to ``depth`` from an uncovered one made like the nearest such.

    ``spacing`` is the pixel's side along each axis of the arrays.
    """
    if covered.all() or not covered.any():
        return inside
    (box,) = ndimage.find_objects(covered.view(np.uint8))
    box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
    distances, nearest = ndimage.distance_transform_edt(covered[box], sampling=spacing, return_indices=True)
    result = inside.copy()
    result[box] = np.where(distances <= depth, inside[box][tuple(nearest)], inside[box])
    return result
