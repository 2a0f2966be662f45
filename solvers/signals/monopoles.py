"""The field of many monopoles in a uniform fluid, frequency by frequency. Time goes as exp(-i w t).

    field[j, f] = sum_i G(k_f |target_j - source_i|) strength[i, f],
    G = exp(i k r) / (4 pi r) in space,        G = (i / 4) H0(k r) in the plane.

G is symmetric, so swapping sources and targets gives the exact transpose.
"""

import ctypes
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from solvers.parallel.processes import Processes
from solvers.support.compiler import library_beside

_BLOCK = 32  # Frequencies that share one table of G.
_ROW_PHASE = 0.1  # Radians from one row of a table to the next. Interpolation then errs by a thousandth at most.
_LEAST_ROWS = 64  # In the least distance, over which G's spreading must be followed too.
_ASYMPTOTIC = 8.0  # |k r| beyond which the Hankel function's series is right to a millionth.
_PAIRS = 2**16  # That NumPy takes at a time.


def monopole_fields(
    sources: np.ndarray,
    strengths: np.ndarray,
    targets: np.ndarray,
    wavenumbers: np.ndarray,
    distances: tuple[float, float],
    *,
    dtype: np.dtype,
    processes: Processes,
    threads: int = 1,
    compiled: bool = True,
) -> np.ndarray:
    """The fields ``(m, F)`` at ``targets (m, d)`` of ``strengths (n, F)`` at ``sources (n, d)``.

    Args:
        wavenumbers: ``(F,)`` in 1/m, none of them zero.
        distances: Bounds on the distance from any source to any target, in metres.
        dtype: The real type in which to sum.
        processes: They take turns at the blocks of frequencies.
    """
    add = _sum_with_numpy
    if compiled and (library := _library(dtype)) is not None:
        add = partial(_sum_compiled, library)
    fields = np.zeros((len(targets), len(wavenumbers)), complex)

    def sum_block(first: int) -> None:
        block = slice(first, first + _BLOCK)
        unit = min(_ROW_PHASE / np.abs(wavenumbers[block]).max(), distances[0] / _LEAST_ROWS)
        rows = np.arange(int(distances[0] / unit) - 1, int(distances[1] / unit) + 3)
        table = green(wavenumbers[block], unit * rows, sources.shape[1])
        scale = np.abs(strengths[:, block]).max() or 1.0
        sums = add(table, rows[0], sources / unit, strengths[:, block] / scale, targets / unit, dtype)
        fields[:, block] = scale * sums

    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(sum_block, range(0, len(wavenumbers), _BLOCK)[processes.rank :: processes.size]))
    finally:
        pool.shutdown(cancel_futures=True)
    return processes.sum(fields)


def green(wavenumbers: np.ndarray, distances: np.ndarray, dimension: int) -> np.ndarray:
    """G ``(distances, wavenumbers)``."""
    phases = np.outer(distances, wavenumbers)
    if dimension == 3:
        return np.exp(1j * phases) / (4 * np.pi * distances[:, None])
    from scipy.special import hankel1

    series, inverse = np.ones_like(phases), -1j / (8 * phases)
    for term in range(8, 0, -1):
        series = 1 + series * inverse * (2 * term - 1) ** 2 / term
    values = series * np.exp(1j * (phases - np.pi / 4)) * np.sqrt(2 / (np.pi * phases))
    near = np.abs(phases) < _ASYMPTOTIC
    values[near] = hankel1(0, phases[near])
    return 0.25j * values


def _sum_with_numpy(
    table: np.ndarray, nearest: float, sources: np.ndarray, strengths: np.ndarray, targets: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """Row r of the ``table`` holds G at the distance ``nearest + r``."""
    sums = []
    for part in np.array_split(targets, min(len(targets), 1 + len(sources) * len(targets) // _PAIRS)):
        positions = np.linalg.norm(part[:, None] - sources, axis=2) - nearest
        rows = positions.astype(int)
        values = table[rows] + (positions - rows)[..., None] * (table[rows + 1] - table[rows])
        sums.append(np.einsum("mnf,nf->mf", values, strengths))
    return np.concatenate(sums)


def _sum_compiled(
    library: ctypes.CDLL,
    table: np.ndarray,
    nearest: float,
    sources: np.ndarray,
    strengths: np.ndarray,
    targets: np.ndarray,
    dtype: np.dtype,
) -> np.ndarray:
    count = table.shape[1]

    def split(spectra: np.ndarray) -> np.ndarray:
        parts = np.zeros((len(spectra), 2, _BLOCK), dtype)
        parts[:, 0, :count] = spectra.real
        parts[:, 1, :count] = spectra.imag
        return parts

    def in_space(points: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), float)

    sums = np.zeros((len(targets), 2, _BLOCK), dtype)
    arrays = split(table), in_space(sources), split(strengths), in_space(targets), sums
    rows, starts, values, ends, fields = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    library.add_monopoles(rows, ctypes.c_double(nearest), starts, values, len(sources), ends, fields, len(targets))
    return sums[:, 0, :count].astype(float) + 1j * sums[:, 1, :count]


def _library(dtype: np.dtype) -> ctypes.CDLL | None:
    defines = {"REAL": "float" if dtype == np.float32 else "double", "BLOCK": _BLOCK}
    return library_beside(__file__, defines, "carrying waves to the sensors")
