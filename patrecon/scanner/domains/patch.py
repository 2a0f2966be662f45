"""A patch: the convex part of space that must be meshed for some sources, and the surface on which it is heard."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from patrecon.scanner.domains.cut import Cut, cells_of
from patrecon.scanner.domains.domain import Domain, Mesher
from patrecon.scanner.domains.free_surface import submesh
from patrecon.scanner.domains.scatterers import Scatterers
from patrecon.scanner.scenes.scene import Scene
from phantoms.convex import ConvexBody, directions
from phantoms.meshing.rim import SMOOTHING
from solvers.geometry.mesh import Mesh
from solvers.scheme.layer import ConvexLayer, layer_elements
from solvers.signals.kirchhoff import SPACING, Nodes

# In edge lengths:
_SURFACE = 0.55  # From the core to the Kirchhoff surface.
_BOUNDARY = 1.15  # From the core to the matched layer. Waves that cling to an interface must fade before they meet it.
_SPONGE = 2.0  # Its width.
_CELL = 0.5  # To which clouds of points are thinned.
# In the background's shortest wavelengths:
_DIFFRACTION = 1.0  # What a path may have over the record's length.
_STANDOFF = 1.0  # From the Kirchhoff surface to the nearest sensor, for its quadrature to hold.


@dataclass(frozen=True, eq=False)
class Patch:
    """The convex hull, ``core``, of the sources and scatterers that a record can see.

    Attributes:
        size: The background's edge length.
        wavelength: Its shortest.
        reaches_sensors: Whether the core holds the sensors too. If not, a Kirchhoff integral leads to them.
        room: How far from its position a sensor may reach or be moved.
        is_cut: Whether some scatterers are left out.
    """

    core: ConvexBody
    cut: Cut
    scatterers: Scatterers
    size: float
    wavelength: float
    reaches_sensors: bool
    room: float
    is_cut: bool

    @property
    def surface(self) -> ConvexBody:
        """Of the Kirchhoff integral."""
        return self.core.grown(_SURFACE * self.size)

    @property
    def body(self) -> ConvexBody:
        """What lies inside the matched layer."""
        return self.core.grown(_BOUNDARY * self.size)

    @cached_property
    def nodes(self) -> Nodes:
        """The part of the surface that lies in the exterior fluid, and that a sensor can hear in time."""
        points, normals, areas = self.surface.quadrature(SPACING * self.wavelength)
        used = self.scatterers.in_exterior(points) & (self.cut.lateness(points) <= self.cut.width)
        return Nodes(points[used], normals[used], areas[used])

    @cached_property
    def lead(self) -> float:
        """The least time, in seconds, in which a wave gets from the surface to a sensor."""
        if self.reaches_sensors:
            return 0.0
        return max(self.surface.depths(self.cut.sensors).min() - self.room, 0) / self.scatterers.fluid_speed

    def volume(self, rim: float) -> float:
        """About what the mesh fills, if it has a ``rim`` that thick."""
        body = self.body.grown(rim)
        dimension = len(body.center)
        rays = directions(dimension, 500)
        reaches = body.hits(rays)[0]
        fractions = ((np.arange(8) + 0.5) / 8) ** (1 / dimension)
        points = body.center + fractions[:, None, None] * reaches[:, None] * rays
        meshed = (self.cut.lateness(points.reshape(-1, dimension)) <= self.cut.width + self.size / 2).reshape(8, -1)
        return body.volume * float(np.average(meshed.mean(axis=0), weights=reaches**dimension))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether initial pressure at each of the points ``(n, d)`` is heard as it would be in all of space."""
        held = self.core.grown(0.1 * self.size).shape().contains(points)
        if not held.all():
            held[~held] = ~self.cut.seen(points[~held])
        return held & self.cut.serves(points)


def heard_until(scene: Scene) -> float:
    """The last time at which the pressure at a sensor enters a sample."""
    return float(scene.times[-1] - (scene.delays[0] if scene.delays else 0))


def plan_patch(
    scene: Scene, mesher: Mesher, scatterers: Scatterers, sources: np.ndarray, spread: float
) -> Patch | None:
    """The patch for initial pressure within ``spread`` metres of ``sources (n, d)``, if any of it is heard."""
    size = float(mesher.sizes[0])
    wavelength = float(mesher.wavelengths[0])
    options = scene.setup.solver
    length = np.inf
    # Round a closed array, waves through bone overtake those through tissue by too much for a cut by distance.
    if options.cut and not scene.is_closed:
        length = scatterers.fluid_speed * heard_until(scene) + _DIFFRACTION * wavelength + scene.sensors.width / 2
        length += 2 * (scene.clearance + options.cut_margin)
    cut = Cut(sources[cells_of(sources, _CELL * size)[0]], scene.positions, length, _SPONGE * size, _CELL * size)
    sources = sources[cut.seen(sources)]
    if not len(sources):
        return None
    core = ConvexBody.around(sources).grown(spread + scene.clearance)
    seen = cut.seen(scatterers.points) if len(scatterers.points) else np.zeros(0, bool)
    if seen.any():
        core = core.joined(ConvexBody.around(scatterers.points[seen]))

    room = scene.sensors.width / 2 + scene.clearance
    standoff = core.depths(scene.positions).min() - room - _SURFACE * size
    reaches_sensors = scatterers.exterior is None or standoff < _STANDOFF * wavelength
    if reaches_sensors:
        core = core.joined(ConvexBody.around(scene.positions).grown(room))
    return Patch(core, cut, scatterers, size, wavelength, reaches_sensors, room, not seen.all())


def patch_domain(patch: Patch, mesher: Mesher, bone: np.ndarray) -> Domain:
    """Mesh a patch, and leave out what lies beyond its sponge. ``bone (regions,)`` marks the solids."""
    anatomy, body, cut = patch.scatterers.anatomy, patch.body, patch.cut
    shape = body.shape()
    absent = [
        number
        for number, region in anatomy.shapes.items()
        if not shape.contains(region.outline()).any()
        and not region.contains(np.r_[shape.outline(), [body.center]]).any()
    ]
    mesh = mesher.fill(anatomy.without(absent), shape, mesher.layers)
    layer = ConvexLayer(_offsets(mesh, body, patch.size))
    # A matched layer in bone is unstable. Bone gets there only behind the whole sponge.
    mesh = replace(mesh, regions=np.where(layer_elements(layer, mesh) & bone[mesh.regions], 0, mesh.regions))
    lateness = cut.lateness(mesh.vertices)
    needed = (lateness <= cut.width)[mesh.elements].any(axis=1)
    if patch.reaches_sensors:
        needed |= cut.sensor_distances(mesh.centroids) < patch.room + 2 * patch.size
    listeners = cut.sensors if patch.reaches_sensors else patch.nodes.points
    domain = mesher.domain(submesh(mesh, needed), "absorbing", layer, patch, sensors=listeners)
    mesh = domain.mesh
    if mesh.dimension == 3:
        from phantoms.meshing.tetrahedra import warn_of_thin  # A 2D run is spared the 3D mesher's imports.

        warn_of_thin(mesh, mesher.sizes.min())
    # The sponge has done its work where bone ends, and an absorbing face there would shorten the step by a third.
    free_faces = (mesh.neighbours < 0) & bone[mesh.regions, None]
    if domain.free_faces is not None:
        free_faces |= domain.free_faces
    damping = cut.damping(lateness[mesh.elements].mean(axis=1), patch.scatterers.fastest)
    return replace(domain, free_faces=free_faces, damping=damping, lead=patch.lead)


def _offsets(mesh: Mesh, body: ConvexBody, size: float) -> np.ndarray:
    """``(V, d)``, from the body to the vertices of its rim."""
    offsets = np.zeros_like(mesh.vertices)
    rim = ~body.grown(0.25 * size).shape().contains(mesh.vertices)
    points = mesh.vertices[rim]
    offsets[rim] = body.depths(points)[:, None] * body.outward(points, SMOOTHING * size)
    return offsets
