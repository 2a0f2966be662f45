"""What F and R ask of a way to carry waves between the pixels and the sensors."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from patrecon.scanner.estimate import Estimate
from patrecon.scanner.factors import Factor
from patrecon.scanner.scenes.initial import Samples
from patrecon.scanner.scenes.scene import Scene
from solvers.geometry.mesh import Mesh


class Propagation(Protocol):
    """Carries the waves of one `Scene`. Making one costs nothing: its work is done on first use, and once.

    Images have the grid's shape, and traces are ``[live sensor, sample]``, both in double precision. Traces are as the
    sensors record them, with their width and response, and are accurate up to the scene's ``max_frequency``.
    """

    @property
    def mesh(self) -> Mesh | None:
        """The mesh of F, if it has one."""

    @property
    def wavelength(self) -> float:
        """The medium's shortest within the band, in metres."""

    @property
    def can_reverse(self) -> bool:
        """Whether `reverse` can run, given that the sensors are closed."""

    def factors(self) -> Sequence[Factor]:
        """From an image that is zero outside the support to traces, in the order in which they act."""

    def record(self, parts: Sequence[Samples], lowpass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The traces of a sum of initial pressures that may lie anywhere. Rough parts go through ``lowpass``."""

    def reverse(self, traces: np.ndarray) -> np.ndarray:
        """R: from low-passed traces to an image that is zero outside the support, close to an inverse of F."""

    def estimate(self) -> Estimate:
        """The cost of one F."""

    def describe(self) -> str:
        """A phrase that tells the user which path this is."""

    def varied(self, scene: Scene) -> "Propagation":
        """The same path for other materials, sensors, times or pose, on the same mesh if there is one."""
