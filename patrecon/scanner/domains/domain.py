"""From a setup to meshes: the free space of the forward problem, and the inside of the sensors for time reversal."""

import warnings
from dataclasses import dataclass, replace
from math import factorial
from typing import Protocol

import numpy as np

from patrecon.scanner.domains.anatomy import Anatomy
from patrecon.scanner.domains.extent import Extent, bounding_ball, extent
from patrecon.scanner.domains.free_surface import submesh, without_air
from patrecon.scanner.domains.meshing import mesh_of
from patrecon.scanner.scenes.enclosure import ball, enclosure
from patrecon.scanner.scenes.memory import MESH_BYTES, itemsize, pixel_bytes, require_memory
from patrecon.setup import Setup
from patrecon.setup.air import fluid_at_sensors, warn_of_sensors_in_air
from patrecon.support.points import box_points
from phantoms.shape import Shape
from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import stored_values
from solvers.parallel.processes import Processes
from solvers.scheme.kinds import Kind, classify
from solvers.scheme.layer import Layer, MatchedLayer, layer_elements
from solvers.scheme.loss import fit_loss
from solvers.scheme.media import Material
from solvers.stepping.resolution import DEFAULT_ORDER, DEFAULT_PENALTY, element_orders, element_size
from solvers.stepping.substeps import choose_substeps
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError

_LAYER_DEGREES = 4  # Polynomial degrees across the matched layer, summed over its elements.
_GEOMETRY_ORDER = 3


class Reach(Protocol):
    """A part of space, such as a shape."""

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, d)`` lies in it."""


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh with all that its solver needs.

    Attributes:
        materials: The setup's, and then those of the regions cut out of its maps.
        reach: The part of space that may hold initial pressure; None for all of it.
        free_faces: ``(K, d + 1)``, the faces that meet air, if any do.
        silent: The elements that were left out: air, and what it parts from the sensors.
        damping: ``(K,)`` in 1/s, the sponge at a cut.
        lead: The seconds by which a solve may end before the record does, as its waves have yet to reach a sensor.
        substeps: ``(K,)``, into how many parts each element divides the step.
    """

    mesh: Mesh
    materials: list[Material]
    order: int
    orders: np.ndarray
    boundary: str
    max_frequency: float
    layer: Layer | None = None
    reach: Reach | None = None
    free_faces: np.ndarray | None = None
    silent: Mesh | None = None
    damping: np.ndarray | None = None
    lead: float = 0.0
    substeps: np.ndarray | None = None

    def solver(
        self, setup: Setup, *, backend: str, threads: int | None, processes: Processes | None = None
    ) -> WaveSolver:
        return WaveSolver(
            self.mesh,
            self.materials,
            order=self.order,
            penalty=DEFAULT_PENALTY if setup.solver.penalty is None else setup.solver.penalty,
            boundary=self.boundary,
            free_faces=self.free_faces,
            layer=self.layer,
            damping=self.damping,
            substeps=self.substeps,
            element_orders=self.orders,
            max_frequency=self.max_frequency,
            precision=setup.solver.precision,
            backend=backend,
            threads=threads,
            processes=processes,
        )

    def is_silent(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, d)`` lies in an element that was left out, where the pressure is zero."""
        return np.zeros(len(points), bool) if self.silent is None else self.silent.locate(points)[0] >= 0

    def with_materials(self, setup: Setup, materials: list[Material]) -> "Domain":
        """This mesh with the ``materials`` of one model of a setup that has the same shapes."""
        anatomy = Anatomy.of(setup, materials, self.max_frequency)
        if len(anatomy.materials) != len(self.materials) or anatomy.air[self.mesh.regions].any():
            raise InputError("the mesh cannot serve these materials: their air or the edges in their maps differ")
        return replace(self, materials=anatomy.materials)


class Mesher:
    """Makes a setup's domains for waves up to ``max_frequency``, with the ``materials`` of one model.

    Attributes:
        anatomy: What the meshes follow.
        wavelengths: The shortest in each of its regions. Air has that of the fluid at the sensors.
        sizes: The edge length in each.
        order: The elements' polynomial degree.
        layers: Of elements in a matched layer.
    """

    def __init__(
        self, setup: Setup, materials: list[Material], max_frequency: float, processes: Processes | None = None
    ) -> None:
        self._processes = processes or Processes()
        assert setup.sensors is not None
        warn_of_sensors_in_air(setup)
        self.anatomy = Anatomy.of(setup, materials, max_frequency)
        self._setup = setup
        self._materials = self.anatomy.materials
        self._max_frequency = max_frequency
        self._sensors = setup.sensors
        self._positions = setup.sensors.positions[setup.sensors.live]
        self.order = setup.solver.order or DEFAULT_ORDER[setup.dimension]
        self.layers = -(-_LAYER_DEGREES // self.order)
        for region, material in enumerate(self._materials):  # A law that cannot be met is refused before meshing.
            if material.is_lossy and not self.anatomy.air[region]:
                fit_loss(material, self._samples(region), max_frequency)
        self.wavelengths = np.array([self._slowest(region) for region in range(len(self._materials))]) / max_frequency
        travel = self.wavelengths[0] * max_frequency * setup.acquisition.times[-1]
        distance = min(travel, 2 * bounding_ball(self._positions)[1] or travel)
        sizes = [element_size(setup.dimension, self.order, length, distance) for length in self.wavelengths]
        # A region is meshed no coarser than the background, so that sizes meet evenly at interfaces.
        self._accurate_sizes = np.minimum(sizes, sizes[0])
        self.sizes = self._accurate_sizes * ((setup.solver.element_size or sizes[0]) / sizes[0])

    def free_space(self, points: np.ndarray) -> Domain:
        """A ball round the sensors, these points and the regions that sound can reach, closed as the setup says."""
        setup, size, boundary = self._setup, self.sizes[0], self._setup.solver.boundary
        layered = boundary == "matched-layer"
        if layered:
            boundary = "absorbing"
        if setup.mesh is not None:
            domain = self.domain(setup.mesh, boundary, sensors=self._positions)
            if layered and (domain.free_faces is None or (domain.free_faces != (domain.mesh.neighbours < 0)).any()):
                warnings.warn(
                    "a mesh made elsewhere has no matched layer, so its boundary reflects a few percent: keep it far "
                    'from the sensors. Set boundary = "absorbing" in [solver] to silence this',
                    stacklevel=2,
                )
            return domain
        space = self.extent(points)
        layered &= space.reach is not None
        radius = space.radius + 0.1 * size + size**2 / (3 * space.radius)  # Straight faces cut inside the ball.
        mesh = self.fill(space.anatomy, ball(space.center, radius), self.layers if layered else 0)
        layer = MatchedLayer(center=space.center, radius=radius) if layered and not self.anatomy.air[0] else None
        return self.domain(mesh, boundary, layer, space.reach, sensors=self._positions)

    def interior(self) -> Domain:
        """What the sensors enclose, with its boundary through them."""
        shape = enclosure(self._positions)
        if self._setup.mesh is None:
            return self.domain(self.fill(self.extent(self._positions).anatomy, shape, 0), "free")
        mesh = mesh_inside(self._setup.mesh, shape)
        if mesh is None:
            raise InputError(
                "time reversal needs the mesh to have a boundary or an interface through the sensors: add one, or "
                "use the method least-squares"
            )
        return self.domain(mesh, "free")

    def holds(self, outline: np.ndarray) -> bool:
        """Whether the free space of the sensors alone holds these points, and so all that they surround."""
        reach = self.extent(self._positions).reach
        return reach is None or bool(reach.contains(outline).all())

    def extent(self, points: np.ndarray) -> Extent:
        """The ball that `free_space` would mesh."""
        return extent(
            self.anatomy,
            np.vstack([self._positions, points]),
            margin=self._sensors.width / 2,
            size=self.sizes[0],
            duration=self._setup.acquisition.times[-1],
        )

    def fill(self, anatomy: Anatomy, shape: Shape, rim: int) -> Mesh:
        """Mesh a shape, with the regions of an anatomy and ``rim`` layers round it."""
        dimension, box = shape.dimension, shape.bounds()
        regular = np.sqrt((dimension + 1) / 2**dimension) / factorial(dimension)  # The volume of a unit simplex.
        filled = np.pi / (2 * dimension)  # A ball's fraction of its box.
        counts = [
            filled * np.prod(np.ptp(np.clip(part.bounds(), *box), axis=0) / self.sizes[region]) / regular
            for region, part in ({0: shape} | anatomy.shapes).items()
        ]
        self._check_memory(max(counts))
        order = min(self.order, _GEOMETRY_ORDER)
        return mesh_of(anatomy, shape, self.sizes, order=order, rim=rim, count=max(counts), processes=self._processes)

    def domain(
        self,
        mesh: Mesh,
        boundary: str,
        layer: Layer | None = None,
        reach: Reach | None = None,
        *,
        sensors: np.ndarray | None = None,
    ) -> Domain:
        """Leaves out the mesh's air, and whatever that parts from the ``sensors``.

        Without sensors it is a domain for time reversal, whose boundary will be driven.
        """
        is_given = mesh is self._setup.mesh
        free_faces = silent = None
        if (air := self.anatomy.air[mesh.regions]).any():
            mesh, free_faces, silent = without_air(mesh, air, sensors)
        if layer is not None and not layer_elements(layer, mesh).any():
            layer = None
        kinds = classify(mesh, self._materials, self.order, layer)
        self._check_memory(len(mesh), kinds)
        if is_given or self._setup.solver.element_size:
            self._check_resolution(mesh)
        orders = element_orders(mesh, self._materials, self.order, self.sizes)
        substeps = None
        if self._setup.solver.local_steps:
            outer = mesh.neighbours < 0 if free_faces is None else (mesh.neighbours < 0) & ~free_faces
            driven = np.asarray(outer.any(axis=1)) if sensors is None else None
            substeps = choose_substeps(mesh, self._materials, orders, kinds, driven)
        return Domain(
            mesh=mesh,
            materials=self._materials,
            order=self.order,
            orders=orders,
            boundary=boundary,
            max_frequency=self._max_frequency,
            layer=layer,
            reach=reach,
            free_faces=free_faces,
            silent=silent,
            substeps=substeps,
        )

    def _check_resolution(self, mesh: Mesh) -> None:
        edges = np.linalg.norm(np.diff(mesh.vertices[mesh.elements], axis=1), axis=2).mean(axis=1)
        if (excess := np.quantile(edges / self._accurate_sizes[mesh.regions], 0.9)) > 1.4:
            warnings.warn(
                f"the mesh's elements are {excess:.1f} times too large for max_frequency at order {self.order}: "
                "refine it, raise order, or lower max_frequency",
                stacklevel=2,
            )

    def check_pixels(self, count: int) -> None:
        """Refuse more pixels than F and R could hold."""
        shared, repeated = pixel_bytes(self._setup, reference_element(self._setup.dimension, self.order).modes)
        require_memory(count, shared, repeated, what="pixels", mend="raise pixel or narrow the ranges in [image]")

    def _check_memory(self, elements: float, kinds: np.ndarray | Kind = Kind.FLUID) -> None:
        values = stored_values(reference_element(self._setup.dimension, self.order))[kinds].mean()
        mend = "lower max_frequency in [solver], and check that lengths are in metres"
        require_memory(elements, values * itemsize(self._setup), MESH_BYTES, what="mesh elements", mend=mend)

    def _slowest(self, region: int) -> float:
        """The speed of a region's slowest wave."""
        if self.anatomy.air[region]:
            return self._slowest(0) if region else fluid_at_sensors(self._setup)[0]
        return float(self._materials[region].slowest_speed_at(self._samples(region)).min())

    def _samples(self, region: int) -> np.ndarray:
        """Points at which to look for a region's slowest wave."""
        setup = self._setup
        if self._materials[region].is_uniform:
            return self._positions[:1]
        if setup.mesh is not None:
            return np.vstack([setup.mesh.centroids[setup.mesh.regions == region], self._positions[:1]])
        is_background = region <= len(setup.regions) and not (region and setup.regions[region - 1].material)
        shape = None if is_background else self.anatomy.shapes[region]
        low, high = (shape or ball(*bounding_ball(self._positions))).bounds()
        points = box_points(low, high, 201 if setup.dimension == 2 else 41)
        return points if shape is None else np.vstack([points[shape.contains(points)], shape.outline()[:1]])


def mesh_inside(mesh: Mesh, shape: Shape) -> Mesh | None:
    """The elements inside a shape, if their outer faces follow its boundary."""
    inside = shape.contains(mesh.centroids)
    if not inside.any():
        return None
    part = submesh(mesh, inside)
    elements, faces = np.nonzero(part.neighbours < 0)
    corners = part.vertices[part.elements[elements]][np.arange(mesh.dimension + 1) != faces[:, None]]
    outward = corners - np.mean(shape.bounds(), axis=0)
    outward *= 0.2 * np.median(part.inradii) / np.linalg.norm(outward, axis=1, keepdims=True)
    return part if shape.contains(corners - outward).all() and not shape.contains(corners + outward).any() else None
