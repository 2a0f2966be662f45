"""Pixels as a source of waves, and the transpose of that."""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from patrecon.support.points import chosen_points
from solvers.scheme.media import Material
from solvers.signals.probe import Probe
from solvers.stepping.wave import WaveSolver

_POINTS_PER_WAVELENGTH = 5
_LOBES = 4


class Lattice:
    """The pixels ``mask`` ([z,] y, x) with centres on ``axes`` (x, y[, z]), moved by ``pose``, in a solver's mesh.

    Each pixel is a point source. Together they radiate the band-limited image and its repeats in wavenumber, which the
    mesh cannot carry. Pixels too coarse for that are first interpolated to a finer lattice.
    """

    def __init__(
        self,
        solver: WaveSolver,
        materials: list[Material],
        axes: Sequence[np.ndarray],
        pixel: float,
        mask: np.ndarray,
        wavelength: float,
        pose: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._mask = mask
        factor = ceil(_POINTS_PER_WAVELENGTH * pixel / wavelength - 1e-6)
        counts = mask.shape if factor > 1 else ()
        self._refiners = [lanczos(_fine_indices(count, factor)[:, None] - np.arange(count)) for count in counts]
        fine = [axis[0] + pixel * _fine_indices(len(axis), factor) for axis in axes]
        self._used = along_axes([np.abs(matrix) for matrix in self._refiners], mask.astype(float)) > 0
        points = chosen_points(fine, self._used)
        points = points if pose is None else pose(points)
        self.probe = Probe(solver, points)
        self._volumes = np.zeros(len(points))  # Of the fluid that raises the pressure of one cell by 1 Pa.
        regions = np.where(self.probe.inside, solver.mesh.regions[self.probe.elements], -1)
        for region in np.unique(regions[regions >= 0]):
            material, at = materials[region], points[regions == region]
            modulus = material.density_at(at) * material.sound_speed_at(at) ** 2
            self._volumes[regions == region] = (pixel / factor) ** len(axes) / modulus

    @property
    def unit_volume(self) -> float:
        """An injected volume that makes pressures of order one."""
        return float(self._volumes.max(initial=0)) or 1.0

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The volumes to inject at the `probe` for this initial pressure."""
        return along_axes(self._refiners, image * self._mask)[self._used] * self._volumes

    def transpose(self, pressure: np.ndarray) -> np.ndarray:
        fine = np.zeros(self._used.shape)
        fine[self._used] = pressure * self._volumes
        return along_axes([matrix.T for matrix in self._refiners], fine) * self._mask


def _fine_indices(count: int, factor: int) -> np.ndarray:
    reach = _LOBES * factor if factor > 1 else 0
    return np.arange(-reach, (count - 1) * factor + reach + 1) / factor


def lanczos(offsets: np.ndarray) -> np.ndarray:
    """The windowed sinc that interpolates between samples, at ``offsets`` in units of their spacing."""
    return np.sinc(offsets) * np.sinc(offsets / _LOBES) * (np.abs(offsets) < _LOBES)


def along_axes(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """``values`` with one matrix applied along each axis."""
    for axis, matrix in enumerate(matrices):
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values
