"""The boundary of a shape as the zero set of a function, which is all that moving and curving need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

_PARALLEL = 0.6  # least cosine between the normals at the ends of an edge that follows a surface


@dataclass(frozen=True, eq=False)
class Boundary:
    """A closed surface.

    Args:
        level: points ``(n, 3)`` to ``(n,)``: negative inside, and about the distance near the surface.
        step: the length over which to take differences of the level.
        cloud: ``(n, 3)``, points on the surface, much closer together than vertices will be.
        rough: whether the surface is only known to within a voxel or so.
        corners: ``(n, 3)``, points of sharp corners and creases, the most important first.
        nearest: points ``(n, 3)`` to points of the true surface, where that is sharper than the level knows.
    """

    level: Callable[[np.ndarray], np.ndarray]
    step: float
    cloud: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    rough: bool = False
    corners: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    nearest: Callable[[np.ndarray], np.ndarray] | None = None

    def measure(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Signed distances ``(n,)``, to first order, and outward unit normals ``(n, 3)``."""
        offsets = self.step * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
        levels = self.level((points + offsets[:, None]).reshape(-1, 3)).reshape(5, -1)
        gradients = levels.T @ offsets / (4 * self.step**2)
        slopes = np.maximum(np.linalg.norm(gradients, axis=1), 1e-12)
        return levels[0] / np.maximum(slopes, 0.7), gradients / slopes[:, None]

    def project(self, points: np.ndarray, *, slack: np.ndarray | float = 0.0, iterations: int = 3) -> np.ndarray:
        """Nearby points on the surface, or within ``slack`` of it, by Newton's method."""
        for _ in range(iterations):
            distances, normals = self.measure(points)
            points = points - (distances - np.clip(distances, -slack, slack))[:, None] * normals
        return points


def bows(spans: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The vectors b for which t (1 - t) b bends edges along a surface, or along a wall from one side to the other.

    ``spans (..., 3)`` lead from each edge's second end to its first, and the normals there are ``first`` and
    ``second``. Edges over a crease, or with a normal of zero, stay straight.
    """
    cosines = (first * second).sum(axis=-1, keepdims=True)
    second = second * np.sign(cosines)
    heights = ((first - second) * spans).sum(axis=-1, keepdims=True) / 2
    return (np.abs(cosines) > _PARALLEL) * heights * (first + second) / 2


def project_on_all(
    boundaries: Sequence[Boundary],
    points: np.ndarray,
    on: np.ndarray,
    *,
    slack: np.ndarray | float = 0.0,
    precise: bool = False,
) -> np.ndarray:
    """Project each point on the boundaries that ``on (n, boundaries)`` marks: on their crossing if there are two."""
    points, slack = points.copy(), np.broadcast_to(slack, len(points))
    crossing = on.sum(axis=1) > 1
    for chosen in [np.ones(len(points), bool)] + [crossing] * (5 * bool(crossing.any())):
        for number in np.flatnonzero(on[chosen].any(axis=0))[::-1]:  # the domain's has the last word
            boundary, rows = boundaries[number], chosen & on[:, number]
            if precise and boundary.nearest:
                points[rows] = boundary.nearest(points[rows])
            else:
                leeway = slack[rows] * boundary.rough
                points[rows] = boundary.project(points[rows], slack=leeway, iterations=4 if precise else 2)
    return points
