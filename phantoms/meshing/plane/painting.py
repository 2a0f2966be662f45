"""Which region lies where, once shapes are painted in order over a domain."""

from dataclasses import dataclass

import numpy as np

from phantoms.loop import Loop
from phantoms.mask import Mask
from phantoms.plane import PlaneShape
from phantoms.polylines import encloses
from phantoms.shape import Shape
from solvers.support.errors import InputError

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Stroke:
    """A loop of the boundary of ``region`` (0 for the domain), finely sampled. The last sample repeats the first."""

    region: int
    loop: Loop
    parameters: np.ndarray
    points: np.ndarray


class Painting:
    """The boundaries of a domain and its shapes, as the mesh will follow them.

    Attributes:
        sizes: The wanted edge length in each region.
        tolerance: Boundaries closer together than this count as one.
        strokes: Those of the domain, then those of the shapes from the last painted to the first.
    """

    def __init__(self, domain: Shape, shapes: list[Shape], sizes: np.ndarray) -> None:
        self.sizes = sizes
        self._shapes = shapes
        self.tolerance = sizes.min() / 50
        self.strokes: list[Stroke] = []
        self._sides: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for region, shape in [(0, domain), *reversed(list(enumerate(shapes, 1)))]:
            own = [self._stroke(region, loop) for loop in self._loops(region, shape)]
            self.strokes += own
            if own:
                self._sides[region] = (
                    np.concatenate([stroke.points[:-1] for stroke in own]),
                    np.concatenate([stroke.points[1:] for stroke in own]),
                )
        if 0 not in self._sides:
            raise InputError("the domain is too small for the element size: use smaller elements (raise max_frequency)")

    def _loops(self, region: int, shape: Shape) -> list[Loop]:
        """The boundary of a shape, once the domain and all later shapes have theirs."""
        size = min(self.sizes[0], self.sizes[region])
        if isinstance(shape, PlaneShape):
            return [shape._loop(size)]
        if isinstance(shape, Mask):
            from phantoms.meshing.plane.contours import mask_loops

            later = [stroke.points[:-1] for stroke in self.strokes if stroke.region]
            return mask_loops(shape, size, self._shapes[region:] if region else [], later)
        raise InputError(f"a {type(shape).__name__} cannot be meshed: describe it as a Polygon, Curve or Mask")

    def _stroke(self, region: int, loop: Loop) -> Stroke:
        # Samples lie so close that one is within the tolerance of any curve that crosses.
        parameters = loop.parameters(1.5 * self.tolerance)
        points = loop.at(parameters)
        points[-1] = points[0]
        return Stroke(region, loop, parameters, points)

    def box(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box round the part of a region's shape that is level with the domain."""
        own, domain = self._sides.get(region, self._sides[0])[0], self._sides[0][0]
        return np.maximum(own.min(axis=0), domain.min(axis=0)), np.minimum(own.max(axis=0), domain.max(axis=0))

    def region_of(self, points: np.ndarray, *, above: int = 0) -> np.ndarray:
        """The region ``(n,)`` at each point, or `OUTSIDE`. Shapes up to region ``above`` are left out."""
        regions = np.where(encloses(*self._sides[0], points), 0, OUTSIDE)
        for region, sides in self._sides.items():
            if region > above:
                free = np.flatnonzero(regions == 0)
                regions[free[encloses(*sides, points[free])]] = region
        return regions

    def size_at(self, points: np.ndarray) -> np.ndarray:
        """The wanted edge length ``(n,)`` at each point; infinite outside the domain."""
        return np.append(self.sizes, np.inf)[self.region_of(points)]
