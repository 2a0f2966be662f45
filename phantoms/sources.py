"""Simple initial pressures. A source is a function from points ``(n, d)`` in metres to pressures ``(n,)``."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign, require_finite, require_positive, require_vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Gaussian:
    """The source ``amplitude * exp(-r^2 / (2 width^2))`` about ``center (d,)``. Lengths in metres, amplitude in Pa."""

    center: Any
    width: float
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        assign(
            self,
            center=require_vector("center", self.center, 2, 3),
            width=require_positive("width", self.width),
            amplitude=require_finite("amplitude", self.amplitude),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        offsets = (as_points(points, len(self.center)) - self.center) / self.width
        return self.amplitude * np.exp(-0.5 * np.einsum("nd,nd->n", offsets, offsets))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners ``(d,)``, in metres, of the box four widths out, where the source is 0.03% of its peak."""
        return self.center - 4 * self.width, self.center + 4 * self.width


@dataclass(frozen=True, eq=False)
class Uniform:
    """The source that is ``amplitude``, in Pa, inside ``shape`` and zero outside."""

    shape: Shape
    _: KW_ONLY
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape):
            raise InputError(f"shape must be a shape such as Circle, not {type(self.shape).__name__}")
        assign(self, amplitude=require_finite("amplitude", self.amplitude))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.shape.contains(points), self.amplitude, 0.0)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the source, in metres."""
        return self.shape.bounds()
