"""The first mesh of a scene: vertices on the boundaries, a lattice between them, and Delaunay tetrahedra."""

import numpy as np
from scipy.spatial import KDTree

from phantoms.mask import Mask
from phantoms.meshing.isolation import MesherError
from phantoms.meshing.space.draft import Draft, position_of, volumes
from phantoms.meshing.space.labelling import enclosed, label
from phantoms.meshing.space.sampling import lattice
from phantoms.meshing.space.scene import Scene, paint
from phantoms.meshing.space.skin import prisms, triangulate
from phantoms.meshing.space.surface_vertices import piercings, place_vertices, snap_to_crossings
from phantoms.meshing.space.tetgen import tetrahedralize

_MENDINGS = 4  # rounds of adding vertices where edges pierce an unconstrained boundary
_CLEARANCE = 0.55  # between the lattice and any boundary, in wanted edge lengths


def fill(scene: Scene) -> tuple[Draft, np.ndarray, np.ndarray, np.ndarray]:
    """Returns a draft that leaves the shells empty, the shells' elements and regions, and the domain's triangles."""
    skins = _skins(scene)
    flags = np.eye(len(scene.boundaries), dtype=bool)
    groups = [(points, np.tile(flags[number], (len(points), 1))) for number, (points, _) in skins.items()]
    counts = [len(points) for points, _ in groups]
    starts = dict(zip(skins, np.cumsum(counts) - counts, strict=True))
    if not any(0 in shell for shell in scene.shells):
        groups[0] = snap_to_crossings(scene, *skins[0])
    sharp = np.zeros(0, int)
    if scene.unconstrained:
        points, on, is_sharp = place_vertices(scene)
        sharp = sum(counts) + np.flatnonzero(is_sharp)
        groups.append((points, on))
    points, on = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    triangles = np.concatenate([starts[number] + triangles for number, (_, triangles) in skins.items()])

    interior = _interior(scene)
    vertices, elements, compartments = tetrahedralize(np.r_[points, interior], triangles)
    for _ in range(_MENDINGS if scene.unconstrained else 0):
        more, more_on = piercings(scene, vertices, elements)
        if not len(more):
            break
        points, on = np.r_[points, more], np.r_[on, more_on]
        interior = interior[KDTree(more).query(interior)[0] > _CLEARANCE * scene.spacings[scene.unconstrained].min()]
        vertices, elements, compartments = tetrahedralize(np.r_[points, interior], triangles)
    on = np.pad(on, ((0, len(vertices) - len(on)), (0, 0)))
    sizes = np.where(
        on.any(axis=1), np.where(on, scene.spacings, np.inf).min(axis=1), scene.sizes[_regions(scene, vertices)]
    )
    sizes = np.array(scene.sizing.at(vertices, sizes))
    on_skin = np.full(len(vertices), -1)
    on_skin[: sum(counts)] = np.repeat(list(skins), counts)
    normals = np.zeros_like(vertices)
    for number in scene.unconstrained:
        if isinstance(scene.shapes[number], Mask):
            own = on[:, number] & (on.sum(axis=1) == 1)
            on_skin[own] = number
            normals[own] = scene.boundaries[number].measure(vertices[own])[1]
    pinned = np.isin(np.arange(len(vertices)), sharp)
    draft = Draft(vertices, elements, np.zeros(len(elements), int), sizes, on, pinned, on_skin, normals)
    inside = {number: enclosed(scene, draft, compartments, number) for number in scene.constrained}
    label(scene, draft, inside)

    keep = np.ones(len(elements), bool)
    layers, regions = [np.zeros((0, 4), int)], [np.zeros(0, int)]
    for outer, inner in scene.shells:
        between = inside[outer] & ~inside[inner]
        keep &= ~between
        numbers = np.arange(len(skins[outer][0]))
        layers.append(prisms(skins[outer][1], starts[inner] + numbers, starts[outer] + numbers))
        regions.append(np.full(len(layers[-1]), np.bincount(draft.regions[between]).argmax()))
        draft.pinned |= on[:, outer] | on[:, inner]
    draft.elements, draft.regions = elements[keep], draft.regions[keep]
    return draft, np.concatenate(layers), np.concatenate(regions), skins[0][1]


def _skins(scene: Scene) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The vertices and triangles of each constrained boundary. The two sides of a shell share their triangles."""
    skins: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for outer, inner in scene.shells:
        shape, core = scene.constrained[outer], scene.constrained[inner]
        taper = np.ptp(shape.bounds(), axis=0).mean() / np.ptp(core.bounds(), axis=0).mean()
        size = scene.spacings[outer] * np.sqrt(taper)
        points, triangles = skins.get(outer) or triangulate(shape, scene.boundaries[outer], size)
        below = core._along(scene.boundaries[inner].project(points) - core.center)
        numbers = np.arange(len(points))
        corners = np.r_[below, points][prisms(triangles, numbers, len(points) + numbers)]
        if volumes(corners).min() <= 0:
            position = position_of(corners[volumes(corners).argmin()])
            raise MesherError(f"the thin shell near {position} bends too sharply for its elements: use smaller ones")
        skins[outer], skins[inner] = (points, triangles), (below, triangles)
    return {
        number: skins.get(number) or triangulate(shape, scene.boundaries[number], scene.spacings[number])
        for number, shape in scene.constrained.items()
    }


def _regions(scene: Scene, points: np.ndarray) -> np.ndarray:
    return paint([boundary.level(points) < 0 for boundary in scene.boundaries])


def _interior(scene: Scene) -> np.ndarray:
    """Lattice points of each region's size that keep clear of the boundaries."""
    walls = KDTree(np.concatenate([boundary.cloud for boundary in scene.boundaries]), balanced_tree=False)
    low, high = scene.shapes[0].bounds()
    found = []
    for region, (shape, size) in enumerate(zip(scene.shapes, scene.sizes, strict=True)):
        points = lattice(np.maximum(low, shape.bounds()[0]), np.minimum(high, shape.bounds()[1]), size)
        points = points[(scene.boundaries[0].level(points) < 0) & (_regions(scene, points) == region)]
        # The middle of a small shape is its only inner vertex, however near the boundary.
        clearance = _CLEARANCE * size
        points = points[walls.query(points, distance_upper_bound=clearance)[0] >= clearance]
        if not len(points) and region in scene.constrained:
            middle = scene.constrained[region].center[None]
            room = walls.query(middle)[0] > _CLEARANCE * scene.spacings[region]
            points = middle[room & (_regions(scene, middle) == region)]
        found.append(points)
    return np.concatenate(found)
