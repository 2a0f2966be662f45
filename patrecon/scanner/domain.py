"""From a setup to meshes: the free space of the forward problem, and the inside of the sensors for time reversal."""

import warnings
from dataclasses import dataclass
from math import factorial

import numpy as np

from patrecon.scanner.enclosure import ball, enclosure, fitted_center
from patrecon.scanner.memory import MESH_BYTES, itemsize, pixel_bytes, require_memory
from patrecon.setup import Setup
from patrecon.support.points import box_points, grid_points
from phantoms.meshing import make_mesh
from phantoms.shape import Shape
from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import stored_values
from solvers.scheme.discretization import Kind, classify
from solvers.scheme.layer import MatchedLayer
from solvers.scheme.media import Material
from solvers.stepping.resolution import DEFAULT_ORDER, DEFAULT_PENALTY, element_orders, element_size
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError

_LAYER_DEGREES = 4  # Polynomial degrees across the matched layer, summed over its elements.
_GEOMETRY_ORDER = 3


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh with all that its solver needs. ``reach`` is the part that may hold initial pressure, if it is known."""

    mesh: Mesh
    materials: list[Material]
    order: int
    orders: np.ndarray
    boundary: str
    layer: MatchedLayer | None = None
    reach: Shape | None = None

    def solver(self, setup: Setup, *, backend: str, threads: int | None) -> WaveSolver:
        return WaveSolver(
            self.mesh,
            self.materials,
            order=self.order,
            penalty=DEFAULT_PENALTY if setup.solver.penalty is None else setup.solver.penalty,
            boundary=self.boundary,
            layer=self.layer,
            element_orders=self.orders,
            precision=setup.solver.precision,
            backend=backend,
            threads=threads,
        )


class Mesher:
    """Makes a setup's domains for waves up to ``max_frequency``, with the ``materials`` of one model."""

    def __init__(self, setup: Setup, materials: list[Material], max_frequency: float) -> None:
        assert setup.sensors is not None
        self._setup, self._materials, self._sensors = setup, materials, setup.sensors
        self._positions = setup.sensors.positions[setup.sensors.live]
        self._order = setup.solver.order or DEFAULT_ORDER[setup.dimension]
        speeds = [material.slowest_speed_at(self._samples(region)).min() for region, material in enumerate(materials)]
        self.wavelengths = np.array(speeds) / max_frequency
        travel = self.wavelengths[0] * max_frequency * setup.acquisition.times[-1]
        distance = min(travel, 2 * _bounding_ball(self._positions)[1] or travel)
        sizes = [element_size(setup.dimension, self._order, length, distance) for length in self.wavelengths]
        # A region is meshed no coarser than the background, so that sizes meet evenly at interfaces.
        self._accurate_sizes = np.minimum(sizes, sizes[0])
        self._sizes = self._accurate_sizes * ((setup.solver.element_size or sizes[0]) / sizes[0])

    def free_space(self, points: np.ndarray) -> Domain:
        """A ball round the sensors, the regions and these points, closed as the setup says."""
        setup, size, boundary = self._setup, self._sizes[0], self._setup.solver.boundary
        layered = boundary == "matched-layer"
        if setup.mesh is not None:
            if layered:
                warnings.warn(
                    "a mesh made elsewhere has no matched layer, so its boundary reflects a few percent: keep it far "
                    'from the sensors. Set boundary = "absorbing" in [solver] to silence this',
                    stacklevel=2,
                )
            return self._domain(setup.mesh, "absorbing" if layered else boundary)
        center, radius = self._ball(points)
        reach = ball(center, radius + 0.05 * size)
        radius += 0.1 * size + size**2 / (3 * radius)  # The boundary's straight faces cut inside the ball.
        mesh = self._mesh(ball(center, radius), rim=-(-_LAYER_DEGREES // self._order) if layered else 0)
        layer = MatchedLayer(center=center, radius=radius) if layered else None
        return self._domain(mesh, "absorbing" if layered else boundary, layer, reach)

    def interior(self) -> Domain:
        """What the sensors enclose, with its boundary through them."""
        shape = enclosure(self._positions)
        if self._setup.mesh is None:
            return self._domain(self._mesh(shape, rim=0), "free")
        mesh = mesh_inside(self._setup.mesh, shape)
        if mesh is None:
            raise InputError(
                "time reversal needs the mesh to have a boundary or an interface through the sensors: add one, or "
                "use the method least-squares"
            )
        return self._domain(mesh, "free")

    def holds(self, outline: np.ndarray) -> bool:
        """Whether the free space of the sensors alone holds these points, and so all that they surround."""
        return bool(ball(*self._ball(self._positions)).contains(outline).all())

    def _ball(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        setup, size = self._setup, self._sizes[0]
        outlines = [region.shape.outline() for region in setup.regions]
        maps = [value.bounds() for value in vars(setup.medium).values() if hasattr(value, "bounds")]
        corners = [grid_points(np.transpose(box)) for box in maps]
        center, radius = _bounding_ball(np.vstack([self._positions, points, *outlines, *corners]))
        radius = max(radius + self._sensors.width / 2, 2 * size)
        for outline in outlines:  # Waves that cling to an interface must fade before they meet the layer.
            radius = max(radius, np.linalg.norm(outline - center, axis=1).max() + size)
        return center, radius

    def _mesh(self, shape: Shape, rim: int) -> Mesh:
        dimension = shape.dimension
        boxes = [shape.bounds(), *(region.shape.bounds() for region in self._setup.regions)]
        regular = np.sqrt((dimension + 1) / 2**dimension) / factorial(dimension)  # The volume of a unit simplex.
        filled = np.pi / (2 * dimension)  # A ball's share of its box.
        counts = [
            filled * np.prod((high - low) / size) / regular
            for (low, high), size in zip(boxes, self._sizes, strict=True)
        ]
        self._check_memory(max(counts))
        shapes = [region.shape for region in self._setup.regions]
        return make_mesh(shape, shapes, self._sizes, order=min(self._order, _GEOMETRY_ORDER), rim=rim)

    def _domain(
        self, mesh: Mesh, boundary: str, layer: MatchedLayer | None = None, reach: Shape | None = None
    ) -> Domain:
        self._check_memory(len(mesh), classify(mesh, self._materials, self._order, layer))
        if mesh is self._setup.mesh or self._setup.solver.element_size:
            self._check_resolution(mesh)
        orders = element_orders(mesh, self._materials, self._order, self._sizes)
        return Domain(mesh, self._materials, self._order, orders, boundary, layer, reach)

    def _check_resolution(self, mesh: Mesh) -> None:
        edges = np.linalg.norm(np.diff(mesh.vertices[mesh.elements], axis=1), axis=2).mean(axis=1)
        if (excess := np.quantile(edges / self._accurate_sizes[mesh.regions], 0.9)) > 1.4:
            warnings.warn(
                f"the mesh's elements are {excess:.1f} times too large for max_frequency at order {self._order}: "
                "refine it, raise order, or lower max_frequency",
                stacklevel=2,
            )

    def check_pixels(self, count: int) -> None:
        """Refuse more pixels than F and R could hold."""
        shared, repeated = pixel_bytes(self._setup, reference_element(self._setup.dimension, self._order).modes)
        require_memory(count, shared, repeated, what="pixels", mend="raise pixel or narrow the ranges in [image]")

    def _check_memory(self, elements: float, kinds: np.ndarray | Kind = Kind.FLUID) -> None:
        values = stored_values(reference_element(self._setup.dimension, self._order))[kinds].mean()
        mend = "lower max_frequency in [solver], and check that lengths are in metres"
        require_memory(elements, values * itemsize(self._setup), MESH_BYTES, what="mesh elements", mend=mend)

    def _samples(self, region: int) -> np.ndarray:
        """Points at which to look for a region's slowest wave."""
        setup = self._setup
        if self._materials[region].is_uniform:
            return self._positions[:1]
        if setup.mesh is not None:
            return np.vstack([setup.mesh.centroids[setup.mesh.regions == region], self._positions[:1]])
        shape = setup.regions[region - 1].shape if region and setup.regions[region - 1].material else None
        low, high = (shape or ball(*_bounding_ball(self._positions))).bounds()
        points = box_points(low, high, 201 if setup.dimension == 2 else 41)
        return points if shape is None else np.vstack([points[shape.contains(points)], shape.outline()[:1]])


def mesh_inside(mesh: Mesh, shape: Shape) -> Mesh | None:
    """The elements inside a shape, if their outer faces follow its boundary."""
    inside = np.flatnonzero(shape.contains(mesh.centroids))
    if not len(inside):
        return None
    kept = np.isin(mesh.curved, inside)
    part = Mesh(mesh.vertices, mesh.elements[inside], mesh.regions[inside])
    part = part.with_curves(np.searchsorted(inside, mesh.curved[kept]), mesh.nodes[kept])
    elements, faces = np.nonzero(part.neighbours < 0)
    corners = part.vertices[part.elements[elements]][np.arange(mesh.dimension + 1) != faces[:, None]]
    outward = corners - np.mean(shape.bounds(), axis=0)
    outward *= 0.2 * np.median(part.inradii) / np.linalg.norm(outward, axis=1, keepdims=True)
    return part if shape.contains(corners - outward).all() and not shape.contains(corners + outward).any() else None


def _bounding_ball(points: np.ndarray) -> tuple[np.ndarray, float]:
    """A ball round the points, centred on their box or on their best-fitting sphere, whichever is smaller."""
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = float(np.linalg.norm(points - center, axis=1).max())
    fitted = fitted_center(np.unique(points, axis=0))
    other = float(np.linalg.norm(points - fitted, axis=1).max())
    return (fitted, other) if other < 0.99 * radius else (center, radius)
