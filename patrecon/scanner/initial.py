"""Initial pressure as users give it: where it lies, and whether it has detail that quadrature would miss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patrecon.points import chosen_points, grid_points
from patrecon.setup.setup import Source
from solvers.errors import InputError

_NEGLIGIBLE = 1e-5
_MOST_POINTS = 2e7


@dataclass(frozen=True, eq=False)
class Samples:
    """An initial pressure ``values`` ([z,] y, x) on cubic cells with centres on ``axes`` (x, y[, z])."""

    axes: Sequence[np.ndarray]
    pixel: float
    values: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        """Where it is not negligible."""
        return np.abs(self.values) > _NEGLIGIBLE * np.abs(self.values).max()

    @property
    def points(self) -> np.ndarray:
        """The centres ``(n, d)`` of those cells."""
        return chosen_points(self.axes, self.mask)


def sample(source: Source, low: np.ndarray, high: np.ndarray, pixel: float) -> Samples:
    """A function on cells of side ``pixel`` that cover a box. A box of very many gets larger ones."""
    pixel = max(pixel, float(np.prod(high - low) / _MOST_POINTS) ** (1 / len(low)))
    counts = np.ceil((high - low) / pixel - 1e-6).astype(int) + 1
    axes = [middle + pixel * (np.arange(n) - (n - 1) / 2) for middle, n in zip((low + high) / 2, counts, strict=True)]
    points = grid_points(axes)
    values = np.asarray(source(points), float)
    if values.shape != (len(points),) or not np.isfinite(values).all():
        raise InputError("an initial pressure must give one finite value for each row of an array of points")
    return Samples(axes, pixel, values.reshape(counts[::-1]))


def detail(source: Source) -> float:
    """The length on which a source varies, as far as it tells: its width, its pixel or a part of its extent."""
    if not hasattr(source, "bounds"):
        return np.inf
    lengths = [np.min(getattr(source, name)) for name in ("width", "pixel") if hasattr(source, name)]
    return float(min(lengths, default=np.ptp(source.bounds(), axis=0).min() / 32))
