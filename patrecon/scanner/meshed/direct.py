"""Propagation by the wave solver, on a mesh that reaches the sensors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from patrecon.scanner.domains.cut import cells_of
from patrecon.scanner.domains.domain import Domain, Mesher, mesh_inside
from patrecon.scanner.estimate import Estimate, estimate
from patrecon.scanner.factors import Factor, Product
from patrecon.scanner.meshed.lattice import Lattice
from patrecon.scanner.meshed.reversal import Reversal
from patrecon.scanner.meshed.solves import Receiver, Solve, listen_at_sensors, record_function, record_loads
from patrecon.scanner.meshed.stage import Stage
from patrecon.scanner.scenes.enclosure import enclosure
from patrecon.scanner.scenes.initial import Samples
from patrecon.scanner.scenes.scene import Pose, Scene
from patrecon.support.points import grid_points
from solvers.geometry.mesh import Mesh
from solvers.parallel.world import default_threads


class MeshedPropagation:
    """A `Propagation` for any medium. One that meshes less overrides `domain_for` and `listen`."""

    def __init__(self, scene: Scene, earlier: Self | None = None) -> None:
        self.scene = scene
        self._earlier = earlier  # Whose mesh to keep.
        self._wider: tuple[Stage, Receiver] | None = None

    def domain_for(self, points: np.ndarray) -> Domain:
        """A domain in which initial pressure may lie at these points ``(n, d)``."""
        if clearance := self.scene.clearance:
            points = np.vstack([self.scene.positions, points])
            outward = points - (points.min(axis=0) + points.max(axis=0)) / 2
            lengths = np.linalg.norm(outward, axis=1, keepdims=True)
            points = points + clearance * outward / np.maximum(lengths, clearance)
        return self.mesher.free_space(points)

    def listen(self, stage: Stage) -> Receiver:
        """How the wavefield of a stage becomes the sensors' traces."""
        return listen_at_sensors(self.scene, stage, self.mesher.wavelengths.min())

    def describe(self) -> str:
        return "a mesh out to the sensors"

    @cached_property
    def mesher(self) -> Mesher:
        return Mesher(self.scene.setup, self.scene.materials, self.scene.max_frequency, self.scene.processes)

    @cached_property
    def stage(self) -> Stage:
        """The domain and the solver of F."""
        if self._earlier is not None:
            return self._earlier.stage.varied(self.scene)
        return Stage(self.scene, self.domain_for(self.image_extent()))

    def image_extent(self) -> np.ndarray:
        """Points ``(n, d)`` that the domain of F must hold, so that it holds the support."""
        scene = self.scene
        grid = scene.setup.image
        if grid is None:
            return scene.positions
        outline = grid_points(np.transpose(grid.bounds())) if grid.support is None else grid.support.outline()
        return scene.positions if self.mesher.holds(scene.placed(outline)) or scene.is_closed else scene.pixels

    @property
    def mesh(self) -> Mesh:
        return self.stage.domain.mesh

    @property
    def wavelength(self) -> float:
        return float(self.mesher.wavelengths[0])

    @property
    def can_reverse(self) -> bool:
        mesh = self.scene.setup.mesh
        return mesh is None or mesh_inside(mesh, enclosure(self.scene.positions)) is not None

    def factors(self) -> list[Factor]:
        scene = self.scene
        self.mesher.check_pixels(scene.support.size)
        receiver = self._receiver
        lattice = self._lattice(self.stage, scene.grid.axes, scene.grid.pixel, scene.support, scene.placed)
        return [lattice, Solve(self.stage.solver, lattice, receiver.recorder), *receiver.factors]

    def record(self, parts: Sequence[Samples], lowpass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        stage, receiver = self._covering(np.vstack([part.points for part in parts]))
        to_traces = Product(receiver.factors).apply
        traces = np.zeros((len(self.scene.positions), len(self.scene.times)))
        if smooth := [part.source for part in parts if part.source is not None]:
            boxes = np.array([[axis[[0, -1]] for axis in part.axes] for part in parts if part.source is not None])
            points = np.vstack([part.points for part in parts if part.source is not None])
            windows = receiver.recorder.windows(self._elements_round(stage, points), rough=False)
            scale = max(np.abs(part.values).max() for part in parts)

            def total(points: np.ndarray) -> np.ndarray:
                coordinates = np.ascontiguousarray(points.T)
                values = np.zeros(len(points))
                overlaps = (coordinates.min(axis=1) <= boxes[..., 1]) & (coordinates.max(axis=1) >= boxes[..., 0])
                for number in np.flatnonzero(overlaps.all(axis=1)):
                    low, high = boxes[number, :, :1], boxes[number, :, 1:]
                    inside = np.flatnonzero(((coordinates >= low) & (coordinates <= high)).all(axis=0))
                    values[inside] += smooth[number](points[inside]) if len(inside) else 0
                return values / scale

            traces += scale * to_traces(record_function(stage.solver, total, receiver.recorder, windows))
        if rough := [part for part in parts if part.source is None and part.values.any()]:
            lattices = [self._lattice(stage, part.axes, part.pixel, part.mask, None) for part in rough]
            loads = [(lattice, lattice.apply(part.values)) for lattice, part in zip(lattices, rough, strict=True)]
            windows = receiver.recorder.windows(np.concatenate([lattice.elements for lattice in lattices]))
            # Above the band, point sources on a lattice ring the mesh's own modes.
            traces += lowpass(to_traces(record_loads(stage.solver, loads, receiver.recorder, windows)))
        return traces

    def reverse(self, traces: np.ndarray) -> np.ndarray:
        return self._reversal(traces)

    def estimate(self) -> Estimate:
        return estimate(self.scene.setup, self.stage.domain, self.scene.threads or default_threads())

    def varied(self, scene: Scene) -> Self:
        return type(self)(scene, self)

    @cached_property
    def _receiver(self) -> Receiver:
        return self.listen(self.stage)

    @cached_property
    def _reversal(self) -> Reversal:
        self.mesher.check_pixels(self.scene.support.size)
        return Reversal(self.scene, Stage(self.scene, self.mesher.interior()).solver)

    def _lattice(
        self,
        stage: Stage,
        axes: Sequence[np.ndarray],
        pixel: float,
        mask: np.ndarray,
        pose: Pose | None,
    ) -> Lattice:
        wavelength = (self._earlier or self).mesher.wavelengths.min()
        precision = self.scene.setup.solver.precision
        return Lattice(stage.domain, axes, pixel, mask, wavelength, pose=pose, precision=precision)

    def _elements_round(self, stage: Stage, points: np.ndarray) -> np.ndarray:
        """Those that hold points which fill a part of space. Of points that lie close together, one is enough."""
        chosen, _ = cells_of(points, self.mesher.wavelengths.min() / 4)
        elements = stage.domain.mesh.locate(points[chosen])[0]
        return elements[elements >= 0]

    def _covering(self, points: np.ndarray) -> tuple[Stage, Receiver]:
        """A stage whose domain holds the points."""
        if self.stage.holds(points):
            return self.stage, self._receiver
        if self._wider is None or not self._wider[0].holds(points):
            stage = Stage(self.scene, self.domain_for(points))
            self._wider = stage, self.listen(stage)
        return self._wider
