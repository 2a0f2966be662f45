"""The threaded sum over sensors that both previews share."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np

REFINEMENT = 8  # entries of the look-up table per sample
TILE = 1 << 16  # pixels that one thread takes at a time: few enough for its cache, enough to hide Python's lock
BATCH = 128  # sensors whose tables are held at once


def sum_along_rays(
    traces: np.ndarray,
    positions: np.ndarray,
    ranges: np.ndarray,
    axes: Sequence[np.ndarray],
    *,
    areas: np.ndarray | None = None,
    threads: int = 1,
) -> np.ndarray:
    """At each pixel, the mean over the sensors of their traces at its distance; zero outside the recording.

    With vector ``areas`` (n, d), each sensor weighs as much as the angle that its area subtends at the pixel.
    The result does not depend on the number of threads.
    """
    unit = (ranges[1] - ranges[0]) / REFINEMENT  # lengths count in table entries from here on
    shift = np.float32(REFINEMENT + 0.5 - ranges[0] / unit)  # a table begins one sample early; 0.5 rounds
    shape = tuple(len(axis) for axis in reversed(axes))
    total, weight = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    facing = None if areas is None else (areas / np.abs(areas).max()).astype(np.float32)

    def add(rows: slice, first: int, tables: np.ndarray) -> None:
        grid = np.ix_(axes[-1][rows], *axes[-2::-1])[::-1]
        tile, tile_weight = total[rows], weight[rows]
        square, distance, value = (np.empty_like(tile) for _ in range(3))
        index = np.empty(tile.shape, np.intp)
        for sensor, table in enumerate(tables, first):
            offsets = [
                ((axis - at) / unit).astype(np.float32) for axis, at in zip(grid, positions[sensor], strict=True)
            ]
            np.add(reduce(np.add, [offset**2 for offset in offsets[:-1]]), offsets[-1] ** 2 + 1e-6, out=square)
            np.sqrt(square, out=distance)
            np.add(distance, shift, out=index, casting="unsafe")
            table.take(index, mode="clip", out=value)
            if facing is not None:
                if len(axes) == 3:
                    square *= distance
                along = [offset * part for offset, part in zip(offsets, facing[sensor], strict=True)]
                angle = np.add(reduce(np.add, along[:-1]), along[-1], out=distance)
                np.abs(np.divide(angle, square, out=angle), out=angle)
                tile_weight += angle
                value *= angle
            tile += value

    count = min(shape[0], threads * -(-total.size // (threads * TILE)))
    edges = np.linspace(0, shape[0], count + 1).astype(int)
    pool = ThreadPoolExecutor(threads)
    try:
        for first in range(0, len(traces), BATCH):
            tables = _refined(traces[first : first + BATCH])
            for task in [pool.submit(add, slice(*edges[i : i + 2]), first, tables) for i in range(count)]:
                task.result()
    finally:
        pool.shutdown(cancel_futures=True)
    if facing is None:
        return total / len(traces)
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)


def _refined(traces: np.ndarray) -> np.ndarray:
    """Linear interpolation of the traces, from a zero before the first sample to a zero after the last."""
    padded = np.pad(traces.astype(np.float32), [(0, 0), (1, 2)])
    fraction = np.arange(REFINEMENT, dtype=np.float32) / REFINEMENT
    return (padded[:, :-1, None] + np.diff(padded)[:, :, None] * fraction).reshape(len(traces), -1)
