"""Move closed curves apart where they leave a wall or a gap too thin to mesh."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from phantoms.polylines import close_pairs, crossings, least_of_each, norm, ring_segments

_ROUNDS = 4


def parted(curves: list[np.ndarray], fixed: list[np.ndarray], least: float) -> list[np.ndarray]:
    """Evenly sampled curves ``(n, 2)``, moved to lie ``least`` from each other and from the ``fixed`` ones.

    A wall or gap grows equally on its two sides, so it neither closes nor moves. Where there is no room, it grows less.
    """
    counts = [len(curve) for curve in curves]
    spacings = [norm(np.roll(curve, 1, axis=0) - curve).mean() for curve in curves + fixed]
    spacing = np.repeat(spacings, [len(curve) for curve in curves + fixed])
    for _ in range(_ROUNDS):
        points = np.concatenate(curves + fixed)
        normals = np.concatenate([_normals(curve) for curve in curves + fixed])
        i, j = close_pairs(points[: sum(counts)], points, least + spacing.max())
        offsets = points[j] - points[i]
        across = (offsets * normals[i]).sum(axis=1)
        aside = np.sqrt(np.maximum(norm(offsets) ** 2 - across**2, 0))
        alignment = (normals[i] * normals[j]).sum(axis=1)
        is_fixed = j >= sum(counts)
        facing = np.where(is_fixed, np.abs(alignment) > 0.8, alignment < -0.5) & (aside < 0.7 * spacing[j])
        facing &= np.abs(across) < 0.97 * least
        if not facing.any():
            break
        pushes = np.zeros(sum(counts))
        for side in (1, -1):
            pairs = np.flatnonzero(facing & (side * across > 0))
            pairs = pairs[least_of_each(i[pairs], side * across[pairs])]
            pushes[i[pairs]] -= (side * least - across[pairs]) * np.where(is_fixed[pairs], 1, 0.5)
        moves = np.split(pushes[:, None] * normals[: sum(counts)], np.cumsum(counts)[:-1])
        moves = [
            gaussian_filter1d(move, max(least / own, 1), axis=0, mode="wrap")
            for move, own in zip(moves, spacings, strict=False)
        ]
        moved = [curve + move for curve, move in zip(curves, moves, strict=True)]
        while (stuck := crossing_curves(moved)).any():
            moved = [old if is_stuck else new for old, new, is_stuck in zip(curves, moved, stuck, strict=True)]
        curves = moved
    return curves


def crossing_curves(curves: list[np.ndarray]) -> np.ndarray:
    """Whether each of the closed curves ``(n, 2)`` crosses itself or another."""
    counts = [len(curve) for curve in curves]
    starts = np.cumsum(counts) - counts
    segments = [start + ring_segments(count) for start, count in zip(starts, counts, strict=True)]
    found = crossings(np.concatenate(curves), np.concatenate(segments))
    return np.isin(np.arange(len(curves)), np.repeat(np.arange(len(curves)), counts)[found])


def _normals(curve: np.ndarray) -> np.ndarray:
    tangents = np.roll(curve, -1, axis=0) - np.roll(curve, 1, axis=0)
    return tangents[:, ::-1] * (1, -1) / norm(tangents)[:, None]
