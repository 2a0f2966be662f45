"""Propagation by the wave solver in a patch, wherever that is cheaper than a mesh out to the sensors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import pi
from typing import Self

import numpy as np

from patrecon.scanner.domains.patch import Patch, heard_until, patch_domain, plan_patch
from patrecon.scanner.domains.scatterers import Scatterers, find_scatterers
from patrecon.scanner.meshed.direct import MeshedPropagation
from patrecon.scanner.meshed.solves import Receiver
from patrecon.scanner.meshed.stage import Stage
from patrecon.scanner.meshed.surface import listen_on_surface
from patrecon.scanner.scenes.initial import Samples, sample_sources
from patrecon.scanner.scenes.scene import Scene
from solvers.support.errors import InputError

_WORTHWHILE = 0.7  # The most that a patch may cost, as a fraction of the ball round the sensors.
_WORTHWHILE_IN_RING = 0.5  # A patch adds an error of a thousandth, which is more than a ring's fine mesh has.
_LAYER = 2.0  # What the matched layer costs, as a thickness of plain fluid in edge lengths.
_SPREAD = 3  # Pixels over which an image is interpolated beyond its edge.
# What it costs to carry one node's signal to one point of a sensor, over the cost of a cube of fluid one edge long.
_PAIR = {2: 2e-4, 3: 4e-5}


class TightPropagation(MeshedPropagation):
    """Meshes a patch where that is clearly cheaper than the ball round the sensors, and otherwise the ball.

    The patch of F holds the image. Sources that are not on the image's grid get a patch of their own, which is smaller
    as a rule, unless that of F is already made.
    """

    def describe(self) -> str:
        patch = self.stage.domain.reach
        if not isinstance(patch, Patch):
            return super().describe()
        extent = "what the record can see" if patch.is_cut else "the object"
        if patch.reaches_sensors:
            return f"a mesh round the sensors and {extent}"
        return f"a mesh round {extent}, and a Kirchhoff integral to the sensors"

    @cached_property
    def stage(self) -> Stage:
        scene = self.scene
        if self._earlier is None and self._scatterers is not None:
            if scene.setup.image is not None:
                return self._patch_stage(scene.pixels) or super().stage
            if scene.setup.sources:
                parts = sample_sources(scene, None, self.wavelength)
                return self._patch_stage(np.vstack([part.points for part in parts])) or super().stage
        return super().stage

    def listen(self, stage: Stage) -> Receiver:
        patch = stage.domain.reach
        if isinstance(patch, Patch) and not patch.reaches_sensors:
            return listen_on_surface(self.scene, stage.solver, patch)
        return super().listen(stage)

    def record(self, parts: Sequence[Samples], lowpass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        grid = self.scene.setup.image
        if grid is not None and any(part.source is None and part.values.shape == grid.shape for part in parts):
            self.stage  # noqa: B018  (an array on the grid is then heard as F hears it)
        return super().record(parts, lowpass)

    def varied(self, scene: Scene) -> Self:
        patch = self.stage.domain.reach
        if isinstance(patch, Patch) and patch.scatterers.fluid_speed * heard_until(scene) > patch.cut.farthest:
            raise InputError("the mesh holds only what a shorter record can see: make a new Scanner")
        return super().varied(scene)

    def _covering(self, points: np.ndarray) -> tuple[Stage, Receiver]:
        if self._scatterers is None or ("stage" in vars(self) and self.stage.holds(points)):
            return super()._covering(points)
        if self._wider is not None and self._wider[0].holds(points):
            return self._wider
        # After a second phantom more may follow, and the image's patch serves them all.
        if self._wider is not None and self.scene.setup.image is not None and self.stage.holds(points):
            return super()._covering(points)
        if (stage := self._patch_stage(points)) is None:
            return super()._covering(points)
        self._wider = stage, self.listen(stage)
        return self._wider

    def _patch_stage(self, sources: np.ndarray) -> Stage | None:
        """A stage for initial pressure at these points, if a patch is worth it."""
        scene, mesher, grid = self.scene, self.mesher, self.scene.setup.image
        assert self._scatterers is not None
        patch = plan_patch(scene, mesher, self._scatterers, sources, _SPREAD * grid.pixel if grid else 0.0)
        if patch is None or self._cost(patch) > self._limit * self._cost_of_ball(sources):
            return None
        return Stage(scene, patch_domain(patch, mesher, self._bone))

    def _cost(self, patch: Patch) -> float:
        """In cubes of fluid one edge long, stepped through the whole record."""
        scene, dimension = self.scene, self.scene.setup.dimension
        stepped = max(1 - patch.lead / heard_until(scene), 0.1)
        cost = stepped * patch.volume(_LAYER * patch.size) / patch.size**dimension
        if patch.reaches_sensors:
            return cost
        if not len(patch.nodes.areas):
            return np.inf
        apertures = len(scene.sensors._aperture(patch.wavelength / 6)[1])
        return cost + _PAIR[dimension] * len(patch.nodes.areas) * len(scene.positions) * apertures

    def _cost_of_ball(self, sources: np.ndarray) -> float:
        dimension = self.scene.setup.dimension
        corners = sources[np.r_[sources.argmin(axis=0), sources.argmax(axis=0)]]
        radius = self.mesher.extent(corners).radius / self.mesher.sizes[0] + _LAYER
        return float(2 * pi * (dimension - 1) / dimension * radius**dimension)

    @cached_property
    def _bone(self) -> np.ndarray:
        """For each region number, whether it is solid in the setup, whatever the model."""
        anatomy = self.mesher.anatomy
        if self.scene.model != "coupled":
            anatomy = type(anatomy).of(self.scene.setup, self.scene.setup.materials, self.scene.max_frequency)
        if len(anatomy.materials) != len(self.mesher.anatomy.materials):
            anatomy = self.mesher.anatomy
        return np.array([material.is_solid for material in anatomy.materials])

    @cached_property
    def _scatterers(self) -> Scatterers | None:
        """None unless the setup is an object in free space, and leaves room inside closed sensors."""
        setup, mesher, positions = self.scene.setup, self.mesher, self.scene.positions
        if setup.mesh is not None or setup.solver.boundary != "matched-layer" or heard_until(self.scene) <= 0:
            return None
        found = find_scatterers(mesher.anatomy, self._bone, positions, mesher.sizes[0] / 2)
        if found is None or not len(found.points):
            return None
        widths = [np.ptp(points, axis=0) + 2 * _LAYER * mesher.sizes[0] for points in (found.points, positions)]
        return None if self.scene.is_closed and np.prod(widths[0] / widths[1]) > self._limit else found

    @property
    def _limit(self) -> float:
        return _WORTHWHILE_IN_RING if self.scene.setup.dimension == 2 and self.scene.is_closed else _WORTHWHILE
