"""What every shape offers, and a shape filled with a material."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from solvers.scheme.media import Material
from solvers.support.errors import InputError


class Shape(ABC):
    """A bounded part of the plane or of space: the type of all shapes. Only this package's own can be meshed."""

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.bounds()[0])

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, d)``, in metres, lies inside: ``(n,)``."""

    @abstractmethod
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the shape, in metres."""

    @abstractmethod
    def outline(self) -> np.ndarray:
        """Points ``(n, d)`` spread over the boundary, in metres."""


@dataclass(frozen=True, eq=False)
class Region:
    """A shape filled with a material, or else with the background. Later regions paint over earlier ones."""

    shape: Shape
    material: Material | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape) or not isinstance(self.material, Material | None):
            given = f"{type(self.shape).__name__} and {type(self.material).__name__}"
            raise InputError(f"a Region takes a shape, such as Circle, and then a Material, not {given}")
