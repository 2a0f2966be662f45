"""The regions as one rigid body: its middle, points in its bone, and the turns that leave it as it is."""

from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from patrecon.setup import Setup
from phantoms.pose import Pose

_SAMPLES = 20_000
_TEST_TURN = 40.0  # degrees
_UNCHANGED = 0.005  # of the bone's samples, that a symmetry may move into another region


class Body:
    """The regions of a setup that has a solid.

    Attributes:
        middle: ``(d,)``, of the box round the solids, about which they are turned.
        radius: Half of that box's longest side.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._solid = np.array([material.is_solid for material in setup.materials])
        if setup.mesh is None:
            shapes = [region.shape for region, solid in zip(setup.regions, self._solid[1:], strict=True) if solid]
            corners = np.vstack([shape.bounds() for shape in shapes])
        else:
            corners = setup.mesh.centroids[self._solid[setup.mesh.regions]]
        self._box = corners.min(axis=0), corners.max(axis=0)
        self.middle = np.mean(self._box, axis=0)
        self.radius = float(np.ptp(self._box, axis=0).max() / 2)

    def motion(self, shift: np.ndarray, turn: np.ndarray) -> Pose:
        """A turn about the middle by the rotation vector ``turn (3,)`` in degrees, and then a ``shift (d,)``."""
        dimension = len(self.middle)
        rotation = Rotation.from_rotvec(turn, degrees=True).as_matrix()[:dimension, :dimension]
        return Pose(rotation, self.middle - rotation @ self.middle + shift)

    def points_in(self, numbers: tuple[int, ...]) -> np.ndarray:
        """Points ``(n, d)`` in these regions, at which to look at their maps."""
        points, regions = self._samples
        return points[np.isin(regions, numbers)]

    def is_symmetric(self, axis: int) -> bool:
        """Whether a turn about this axis through the middle changes nothing."""
        if not all(material.is_uniform and material.stiffness is None for material in self._setup.materials):
            return False
        points, regions = self._samples
        turned = self.motion(np.zeros_like(self.middle), _TEST_TURN * np.eye(3)[axis])(points)
        changed = np.count_nonzero(self._setup.region_of(turned) != regions)
        return bool(changed <= _UNCHANGED * np.count_nonzero(self._solid[regions]))

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        points = np.random.default_rng(0).uniform(*self._box, (_SAMPLES, len(self.middle)))
        return points, self._setup.region_of(points)
