"""Sums over points by their distance from each sensor, and the transpose.

For any even function g of distance that the shells resolve, and the sums h of `Shells.scatter`,

    sum_j strength_j g(|point_j - sensor|) = sum_i h_i g(radius_i).

Each point is shared among four shells by cubic B-splines, whose smoothing is then undone.
"""

import ctypes
from math import ceil, floor

import numpy as np

from solvers.support.compiler import library_beside

CHUNK = 256  # points that the compiled loops take at a time
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # [power, shell]
# With s = sin^2(k spacing / 2), the splines damp a wave by the inverse of 1 + 2/3 s + 7/15 s^2 + 328/945 s^3 + ...
_SHARPENING = sum(
    term * np.pad(np.polynomial.polynomial.polypow([-0.25, 0.5, -0.25], power), 3 - power)
    for power, term in enumerate([1, 2 / 3, 7 / 15, 328 / 945])
)
_MARGIN = 5  # shells to which the splines and their sharpening carry a point
_BEYOND = 4  # shells after the last, which take the points that are too far away to matter


class Shells:
    """Evenly spaced spheres or circles round each sensor, which cover the distances to some points.

    Args:
        points: ``(n, d)`` in metres.
        sensors: ``(sensors, parts, d)``: the points whose weighted sum each sensor takes.
        weights: ``(parts,)``.
        spacing: Of the shells. Eight to a wavelength give an error of 0.06%, which falls as the fourth power.
        farthest: The distance beyond which points are left out.
        dtype: Of the arithmetic.
        compiled: False for NumPy.

    Attributes:
        radii: Of the shells: odd multiples of half the spacing.
    """

    def __init__(
        self,
        points: np.ndarray,
        sensors: np.ndarray,
        weights: np.ndarray,
        *,
        spacing: float,
        farthest: float,
        dtype: np.dtype,
        compiled: bool = True,
    ) -> None:
        nearest, widest = distance_range(points, sensors)
        first = floor(nearest / spacing) - _MARGIN - 1
        end = ceil(max(min(widest, farthest), nearest) / spacing) + _MARGIN + 1
        self.radii = (np.arange(max(first, 0), end) + 0.5) * spacing
        self._mirrored = max(-first, 0)  # shells of negative radius, which are those of positive radius again
        self._length = end - first + _BEYOND
        self._shift = -first - 1.5  # from a distance to the first of the four shells that share it
        self._spacing = spacing
        self._dtype = dtype
        self._count = len(points)

        origin = (points.min(axis=0) + points.max(axis=0)) / 2
        padded = np.pad(points - origin, [(0, -len(points) % CHUNK), (0, 0)], mode="edge")
        self._points = np.ascontiguousarray(self._in_space(padded / spacing).T)
        self._sensors = self._in_space((sensors - origin) / spacing)
        self._weights = np.ascontiguousarray(weights, dtype)
        self._library = _library(dtype) if compiled else None

    def padded(self, values: np.ndarray) -> np.ndarray:
        """A value for each point, in the form that `scatter` reads and `gather` adds to."""
        result = np.zeros(self._points.shape[1], self._dtype)
        result[: self._count] = values
        return result

    def scatter(self, strengths: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The sums ``[sensor, shell]`` of the `padded` strengths, for the sensors with these numbers."""
        add = self._scatter_with_numpy if self._library is None else self._scatter_compiled
        sums = np.zeros((len(sensors), self._length), self._dtype)
        add(strengths, self._sensors[sensors], sums)
        sums = _sharpened(sums[:, :-_BEYOND])
        mirrored = self._mirrored
        sums[:, mirrored : 2 * mirrored] += sums[:, :mirrored][:, ::-1]
        return sums[:, mirrored:]

    def profiles(self, values: np.ndarray) -> np.ndarray:
        """The spline coefficients that `gather` reads, from ``values[sensor, shell]``."""
        extended = np.hstack([values[:, : self._mirrored][:, ::-1], values], dtype=self._dtype)
        return np.pad(_sharpened(extended), [(0, 0), (0, _BEYOND)])

    def gather(
        self,
        profiles: np.ndarray,
        sensors: np.ndarray,
        totals: np.ndarray,
        part: slice,
        areas: np.ndarray | None = None,
    ) -> None:
        """The transpose of `scatter`: add to ``totals[part]`` each sensor's profile at the points' distances.

        ``part`` begins and ends at multiples of `CHUNK`. With vectors ``areas`` (all sensors, d), each term is
        multiplied by ``area . (sensor - point)``.
        """
        positions = self._sensors[sensors]
        areas = None if areas is None else self._in_space(areas[sensors] * self._spacing)
        if self._library is None:
            return self._gather_with_numpy(profiles, positions, totals, part, areas)
        self._library.gather(
            *_pointers(self._points, totals),
            *map(ctypes.c_size_t, (len(totals), *part.indices(len(totals))[:2])),
            *_pointers(positions, self._weights),
            *positions.shape[:2],
            *_pointers(areas, profiles),
            self._length,
            ctypes.c_double(self._shift),
        )

    def _scatter_compiled(self, strengths: np.ndarray, positions: np.ndarray, sums: np.ndarray) -> None:
        assert self._library is not None
        scratch = np.zeros((self._length, 4), self._dtype)
        self._library.scatter(
            *_pointers(self._points, strengths),
            ctypes.c_size_t(len(strengths)),
            *_pointers(positions, self._weights),
            *positions.shape[:2],
            *_pointers(scratch, sums),
            self._length,
            ctypes.c_double(self._shift),
        )

    def _scatter_with_numpy(self, strengths: np.ndarray, positions: np.ndarray, sums: np.ndarray) -> None:
        for row, parts in zip(sums, positions, strict=True):
            for position, weight in zip(parts, self._weights, strict=True):
                shells, fractions = self._places(self._points, position)
                for offset, spline in enumerate(np.polynomial.polynomial.polyval(fractions, _SPLINES)):
                    row += np.bincount(shells + offset, weight * strengths * spline, self._length)

    def _gather_with_numpy(
        self, profiles: np.ndarray, positions: np.ndarray, totals: np.ndarray, part: slice, areas: np.ndarray | None
    ) -> None:
        points = self._points[:, part]
        for sensor, profile in enumerate(profiles):
            polynomials = _SPLINES @ np.lib.stride_tricks.sliding_window_view(profile, 4).T
            for position, weight in zip(positions[sensor], self._weights, strict=True):
                shells, fractions = self._places(points, position)
                values = np.polynomial.polynomial.polyval(fractions, polynomials[:, shells], tensor=False)
                facing = 1 if areas is None else areas[sensor] @ (position[:, None] - points)
                totals[part] += weight * facing * values

    def _places(self, points: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first of the four shells that each point touches, and how far it lies past the second."""
        distances = np.sqrt(((points - position[:, None]) ** 2).sum(axis=0))
        places = np.minimum(distances + self._shift, self._length - _BEYOND)
        shells = places.astype(np.intp)
        return shells, places - shells

    def _in_space(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors (..., d) with three coordinates."""
        result = np.zeros((*vectors.shape[:-1], 3), self._dtype)
        result[..., : vectors.shape[-1]] = vectors
        return result


def distance_range(points: np.ndarray, sensors: np.ndarray) -> tuple[float, float]:
    """The least and the greatest distance from any of ``sensors`` (..., d) to the box round ``points`` (n, d)."""
    below = points.min(axis=0) - sensors
    above = sensors - points.max(axis=0)
    nearest = np.linalg.norm(np.maximum(np.maximum(below, above), 0), axis=-1).min()
    return float(nearest), float(np.linalg.norm(np.minimum(below, above), axis=-1).max())


def _sharpened(rows: np.ndarray) -> np.ndarray:
    """Undo the smoothing of the splines. The matrix of this is symmetric."""
    taps = np.asarray(_SHARPENING, rows.dtype)
    result = taps[3] * rows
    for offset, tap in enumerate(taps[4:], 1):
        result[:, offset:] += tap * rows[:, :-offset]
        result[:, :-offset] += tap * rows[:, offset:]
    return result


def _pointers(*arrays: np.ndarray | None) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(None if array is None else array.ctypes.data) for array in arrays]


def _library(dtype: np.dtype) -> ctypes.CDLL | None:
    defines = {"REAL": "float" if dtype == np.float32 else "double", "CHUNK": CHUNK}
    return library_beside(__file__, defines, "summing the Green's function")
