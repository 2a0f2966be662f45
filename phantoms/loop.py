"""Closed curves: the form in which plane shapes give the mesher their boundary."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from phantoms.groups import expand
from phantoms.polylines import norm


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed curve that does not cross itself.

    Attributes:
        at: The points ``(..., 2)`` at parameters ``(...)``. Its period is 1.
        knots: Ascending parameters in [0, 1), the first of them 0, whose polygon follows the curve closely.
        corners: Those knots that must be vertices of a mesh.
    """

    at: Callable[[np.ndarray], np.ndarray]
    knots: np.ndarray
    corners: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def parameters(self, spacing: float) -> np.ndarray:
        """The knots and 1, with more between them wherever they lie over ``spacing`` apart."""
        knots = np.append(self.knots, 1.0)
        counts = np.maximum(np.ceil(norm(np.diff(self.at(knots), axis=0)) / spacing - 1e-6), 1).astype(int)
        interval, step = expand(np.zeros_like(counts), counts)
        return np.append(knots[interval] + step * (np.diff(knots) / counts)[interval], 1.0)


def polygon_loop(vertices: np.ndarray) -> Loop:
    """The polygon through ``vertices (n, 2)``, by arc length. Its knots are its vertices."""
    closed, knots = _by_length(vertices)
    return Loop(lambda t: np.stack([np.interp(t % 1, knots, column) for column in closed.T], axis=-1), knots[:-1])


def spline_loop(points: np.ndarray) -> Loop:
    """The periodic cubic spline through ``points (n, 2)``, by chord length."""
    from scipy.interpolate import CubicSpline

    closed, knots = _by_length(points)
    parts = max(2, 1024 // len(points))
    fine = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(parts) / parts
    return Loop(CubicSpline(knots, closed, bc_type="periodic"), fine.ravel())


def _by_length(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    closed = np.concatenate([points, points[:1]])
    lengths = np.append(0.0, np.cumsum(norm(np.diff(closed, axis=0))))
    return closed, lengths / lengths[-1]
