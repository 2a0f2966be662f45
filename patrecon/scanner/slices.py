"""A thin slice's spherical waves, from a propagation that has only the cylindrical waves of a plane."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patrecon.scanner.estimate import Estimate
from patrecon.scanner.factors import Factor
from patrecon.scanner.propagation import Propagation
from patrecon.scanner.scenes.initial import Samples
from patrecon.scanner.scenes.scene import Scene
from solvers.geometry.mesh import Mesh
from solvers.green.spreading import Spreading


@dataclass(frozen=True)
class LineToPoint:
    """The factor of F that undoes the point-to-line filter."""

    spreading: Spreading

    def apply(self, traces: np.ndarray) -> np.ndarray:
        return self.spreading.line_to_point(traces)

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        return self.spreading.line_to_point_transpose(traces)


class SlicePropagation:
    """A `Propagation` whose R begins with the point-to-line filter, and whose F ends with its inverse.

    So misfits are taken among the traces as they were measured, where the noise is white.
    """

    def __init__(self, scene: Scene, plane: Propagation, *, warn: bool = True) -> None:
        self.scene = scene
        self.plane = plane
        if warn:
            warnings.warn(
                'waves = "3d" on a 2D mesh is approximate: the traces are converted by the point-to-line filter, which '
                "takes every path as straight and in the background fluid, and the regions as unchanged along z",
                stacklevel=2,
            )

    @property
    def mesh(self) -> Mesh | None:
        return self.plane.mesh

    @property
    def wavelength(self) -> float:
        return self.plane.wavelength

    @property
    def can_reverse(self) -> bool:
        return self.plane.can_reverse

    def factors(self) -> list[Factor]:
        return [*self.plane.factors(), LineToPoint(self._spreading)]

    def record(self, parts: Sequence[Samples], lowpass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return self._spreading.line_to_point(self.plane.record(parts, lowpass))

    def reverse(self, traces: np.ndarray) -> np.ndarray:
        return self.plane.reverse(self._spreading.point_to_line(traces))

    def estimate(self) -> Estimate:
        return self.plane.estimate()

    def describe(self) -> str:
        return f"{self.plane.describe()}, with the point-to-line filter for spherical waves"

    def varied(self, scene: Scene) -> "SlicePropagation":
        return SlicePropagation(scene, self.plane.varied(scene), warn=False)

    @cached_property
    def _spreading(self) -> Spreading:
        speeds = self.scene.setup.medium.sound_speed_at(self.scene.positions)
        return Spreading(self.scene.times, float(np.median(speeds)))
