"""Initial pressure as users give it: where it lies, and whether it has detail that quadrature would miss."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, prod

import numpy as np

from patrecon.scanner.scenes.refinement import along_axes, lanczos
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup.checks import warn_if_in_solid
from patrecon.setup.setup import Source
from patrecon.support.points import chosen_points, grid_points
from phantoms import Gaussian, Mask, PixelMap, Uniform, Vessels
from solvers.support.errors import InputError
from solvers.support.validation import real_array

Box = tuple[np.ndarray, np.ndarray]  # The lowest and the highest corner.

_NEGLIGIBLE = 1e-5
_PER_WAVELENGTH = 6
# Fourth differences, over 16, relative to the values. At its peak an edge has 0.19; in the mean, a Gaussian 1.3 cells
# wide has 0.06.
_ROUGH_PEAK, _ROUGH_MEAN = 0.1, 0.06
_AGREED, _DOUBTFUL = 0.005, 0.05  # Relative change, within the band, from one size of cell to the next.
_FINER = 5**0.5  # Cells that were halved would often put a straight edge in the same wrong place again.
_REFINEMENTS, _MOST_POINTS, _CHUNK = 5, 3e7, 2**20


@dataclass(frozen=True, eq=False)
class Samples:
    """An initial pressure ``values`` ([z,] y, x) on cubic cells with centres on ``axes`` (x, y[, z]).

    ``source`` is the function behind them, if it is smooth enough to be projected straight onto a mesh.
    """

    axes: Sequence[np.ndarray]
    pixel: float
    values: np.ndarray
    source: Source | None = None

    @property
    def mask(self) -> np.ndarray:
        """Where it is not negligible."""
        return np.abs(self.values) > _NEGLIGIBLE * np.abs(self.values).max()

    @property
    def points(self) -> np.ndarray:
        """The centres ``(n, d)`` of those cells."""
        return chosen_points(self.axes, self.mask)


def sample_sources(scene: Scene, given: Source | np.ndarray | None, wavelength: float) -> list[Samples]:
    """A function of points, an array on the grid, or else the setup's sources, for waves down to ``wavelength``."""
    if given is not None and not callable(given):
        grid, values = scene.grid, real_array("initial_pressure", given).astype(float)
        if values.shape != grid.shape or not np.isfinite(values).all():
            raise InputError(
                f"initial_pressure must be finite and of the grid's shape {grid.shape}, not {values.shape}"
            )
        warn_if_in_solid(scene.setup, "initial_pressure", grid.points, values.ravel())
        return [Samples(grid.axes, grid.pixel, values)]
    return [
        resolve(source, source.bounds() if hasattr(source, "bounds") else _search_box(scene, wavelength), wavelength)
        for source in (scene.setup.sources if given is None else [given])
    ]


def _search_box(scene: Scene, wavelength: float) -> Box:
    """Where a function without ``bounds`` is looked for: the box round the sensors, the grid and the regions."""
    setup = scene.setup
    boxes = [part.bounds() for part in (setup.image, *(region.shape for region in setup.regions)) if part]
    points = np.vstack([scene.positions, *boxes])
    half = np.ptp(points, axis=0).max() / 2 or 10 * wavelength
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return middle - half, middle + half


def resolve(source: Source, box: Box, wavelength: float) -> Samples:
    """A function in a box, on cells that serve waves down to ``wavelength`` however fine its detail."""
    (low, high), coarsest, known = box, wavelength / _PER_WAVELENGTH, _own_length(source)
    wanted = known / ceil(known / coarsest - 1e-6) if known else min(coarsest, (high - low).min() / 8)
    samples = _sample(source, box, max(wanted, float(np.prod(high - low) / _MOST_POINTS) ** (1 / len(low))))
    if _is_smooth(samples, coarsest):
        return replace(samples, source=source)
    if not known or samples.pixel > 2 * known:
        samples = _refined(source, box, samples, wavelength)
    axes = _covering_axes(box, coarsest, margin=4)
    return samples if samples.values.size <= prod(map(len, axes)) else Samples(axes, coarsest, _filtered(samples, axes))


def _refined(source: Source, box: Box, samples: Samples, wavelength: float) -> Samples:
    """Shrink the cells until what they send out within the band stops changing."""
    band, change = _covering_axes(box, wavelength / 2, margin=4), np.inf
    after = _filtered(samples, band)
    for _ in range(_REFINEMENTS):
        if change < _AGREED or samples.values.size * _FINER**samples.values.ndim > _MOST_POINTS:
            break
        samples = _sample(source, box, samples.pixel / _FINER)
        before, after = after, _filtered(samples, band)
        change = float(np.linalg.norm(after - before) / np.linalg.norm(after)) if after.any() else np.inf
    if change > _DOUBTFUL and samples.values.any():
        warnings.warn(
            f"a source has detail that cells of {samples.pixel:.3g} m may miss: smooth it, or give it as a PixelMap",
            stacklevel=2,
        )
    return samples


def _own_length(source: object) -> float | None:
    """The size of the finest detail, for the sources that are known to have one."""
    if isinstance(source, Uniform):
        return _own_length(source.shape)
    if isinstance(source, Gaussian | Vessels):
        return source.width
    return float(np.min(np.asarray(source.pixel))) if isinstance(source, PixelMap | Mask) else None


def _covering_axes(box: Box, pixel: float, margin: int) -> list[np.ndarray]:
    """The centres of cells that fill a box, and of ``margin`` more on every side."""
    low, high = box
    counts = np.ceil((high - low) / pixel - 1e-6).astype(int) + 2 * margin
    return [middle + pixel * (np.arange(n) - (n - 1) / 2) for middle, n in zip((low + high) / 2, counts, strict=True)]


def _sample(source: Source, box: Box, pixel: float) -> Samples:
    axes = _covering_axes(box, pixel, margin=2)
    values = np.empty([len(axis) for axis in reversed(axes)])
    for rows in np.array_split(np.arange(len(values)), min(len(values), 1 + values.size // _CHUNK)):
        points = grid_points([*axes[:-1], axes[-1][rows]])
        part = np.asarray(source(points), float)
        if part.shape != (len(points),) or not np.isfinite(part).all():
            raise InputError("an initial pressure must give one finite value for each row of an array of points")
        values[rows] = part.reshape(len(rows), *values.shape[1:])
    return Samples(axes, pixel, values)


def _is_smooth(samples: Samples, length: float) -> bool:
    """Whether the values hardly bend within ``length``."""
    stride, values = max(1, round(length / samples.pixel)), samples.values
    for axis in range(values.ndim):
        bend = np.moveaxis(values, axis, 0)
        for _ in range(4):
            bend = (bend[stride:] - bend[:-stride]) / 2
        if not bend.size or np.abs(bend).max() >= _ROUGH_PEAK * np.abs(values).max():
            return False
        if np.linalg.norm(bend) >= _ROUGH_MEAN * np.linalg.norm(values):
            return False
    return True


def _filtered(samples: Samples, axes: Sequence[np.ndarray]) -> np.ndarray:
    """The values on a coarser lattice, without the wavenumbers that it cannot hold."""
    spacing = axes[0][1] - axes[0][0]
    kernels = [lanczos((new[:, None] - old) / spacing) for new, old in zip(axes, samples.axes, strict=True)]
    return along_axes([kernel * (samples.pixel / spacing) for kernel in reversed(kernels)], samples.values)
