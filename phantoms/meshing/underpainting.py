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
    labels, _ = ndimage.label(covered)
    result = inside.copy()
    for number, tight in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in tight)
        if inside[box].any():
            distances, nearest = ndimage.distance_transform_edt(covered[box], sampling=spacing, return_indices=True)
            changed = (labels[box] == number) & (distances <= depth)
            result[box][changed] = inside[box][tuple(nearest[:, changed])]
    return result
