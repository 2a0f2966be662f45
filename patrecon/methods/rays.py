"""The threaded sum over sensors that both previews share."""

import ctypes
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from patrecon.methods.aliasing import filter_bank, pitch_vectors
from solvers.support.compiler import library_beside

TILE = 1 << 13  # pixels that a thread takes at a time
SENSORS = 128  # whose banks of traces are held at once
LANES = 8  # pixels in one of the compiled sum's vectors


@dataclass(frozen=True)
class _Rays:
    """Single-precision arrays, with lengths counted in samples."""

    traces: np.ndarray  # [sensor, level, sample], with one zero before and two after
    positions: np.ndarray
    areas: np.ndarray | None
    pitches: np.ndarray  # in units of the first level's step
    x: np.ndarray
    shift: float  # index into a trace at distance zero


def sum_along_rays(
    traces: np.ndarray,
    positions: np.ndarray,
    ranges: np.ndarray,
    axes: Sequence[np.ndarray],
    *,
    areas: np.ndarray | None = None,
    threads: int = 1,
    compiled: bool = True,
) -> np.ndarray:
    """At each pixel, the mean over the sensors of their traces at its distance; zero outside the recording.

    With vector ``areas`` (n, d), each sensor weighs as much as the angle that its area subtends at the pixel.
    Each ray is filtered to what the pixels and the sensors' pitch can sample. The result does not depend on the
    number of threads.
    """
    single = partial(np.ascontiguousarray, dtype=np.float32)
    unit, origin = ranges[1] - ranges[0], np.array([axis[0] for axis in axes])
    x, *others = ((axis - axis[0]) / unit for axis in axes)
    x = np.pad(x, (0, -len(x) % LANES), mode="edge")
    pitches = pitch_vectors(positions) / unit
    pixel = max(np.ptp(axis[:2]) for axis in axes) / unit
    bank = filter_bank(traces, pixel, np.linalg.norm(pitches, axis=2).max())

    def rays_of(block: slice) -> _Rays:
        return _Rays(
            traces=single(np.pad(bank.apply(traces[block]), [(0, 0), (0, 0), (1, 2)])),
            positions=single((positions[block] - origin) / unit),
            areas=None if areas is None else single(areas[block] / np.abs(areas).max()),
            pitches=single(pitches[block] / bank.first_step),
            x=single(x),
            shift=float(1 - ranges[0] / unit),
        )

    rows = single(np.stack(np.meshgrid(*others), axis=-1).reshape(-1, len(others)))  # y, or y and z, of each row
    total, weight = np.zeros((2, len(rows), len(x)), np.float32)
    library = _library(len(axes), weighted=areas is not None) if compiled else None
    add = _add_with_numpy if library is None else partial(_add_compiled, library)

    height = max(1, TILE // len(x))
    tiles = [slice(first, first + height) for first in range(0, len(rows), height)]
    pool = ThreadPoolExecutor(threads)
    try:
        for first in range(0, len(traces), SENSORS):
            parts = ([array[tile] for tile in tiles] for array in (rows, total, weight))
            list(pool.map(partial(add, rays_of(slice(first, first + SENSORS))), *parts))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits for the running tiles alone
    image = np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)
    return image[:, : len(axes[0])].reshape([len(axis) for axis in reversed(axes)])


def _add_with_numpy(rays: _Rays, rows: np.ndarray, total: np.ndarray, weight: np.ndarray) -> None:
    for sensor, (trace, position) in enumerate(zip(rays.traces, rays.positions, strict=True)):
        along, across = rays.x - position[0], rows - position[1:]
        distance = np.sqrt(along**2 + (across**2).sum(axis=1, keepdims=True) + 1e-6)
        angle = np.float32(1)
        if rays.areas is not None:
            area = rays.areas[sensor]
            angle = np.abs(along * area[0] + (across @ area[1:])[:, None]) / distance ** len(position)
        step_square = sum((along * pitch[0] + (across @ pitch[1:])[:, None]) ** 2 for pitch in rays.pitches[sensor])
        bits = (step_square / distance**2).view(np.int32)  # which are nearly its logarithm
        level = np.clip((bits - 0x3F800000 + (1 << 21)) >> 22, 0, len(trace) - 1)
        place = level * trace.shape[1] + np.clip(distance + rays.shift, 0, trace.shape[1] - 2, dtype=np.float64)
        total += angle * np.interp(place, np.arange(trace.size), trace.ravel())
        weight += angle


def _add_compiled(library: ctypes.CDLL, rays: _Rays, rows: np.ndarray, total: np.ndarray, weight: np.ndarray) -> None:
    areas = np.zeros_like(rays.positions) if rays.areas is None else rays.areas
    arrays = rays.traces, rays.positions, areas, rays.pitches, rays.x, rows, total, weight
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    library.add_rays(*pointers, *rays.traces.shape, len(rays.x), len(rows), ctypes.c_float(rays.shift))


def _library(dimension: int, *, weighted: bool) -> ctypes.CDLL | None:
    defines = {"DIMENSION": dimension, "WEIGHTED": int(weighted), "LANES": LANES}
    return library_beside(__file__, defines, "summing")
