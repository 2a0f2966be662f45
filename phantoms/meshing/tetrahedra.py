"""Meshes of space: even tetrahedra, free of slivers, that follow every interface."""

import warnings
from collections.abc import Sequence

import numpy as np

from phantoms.convex import ConvexVolume
from phantoms.meshing.isolation import MesherError
from phantoms.meshing.reporting import report
from phantoms.meshing.rim import extruded, with_convex_rim
from phantoms.meshing.space.curving import curve
from phantoms.meshing.space.draft import Draft, inradii, position_of
from phantoms.meshing.space.filling import fill
from phantoms.meshing.space.labelling import overlaps, seal
from phantoms.meshing.space.reconnection import reconnect
from phantoms.meshing.space.scene import Scene, survey
from phantoms.meshing.space.smoothing import smooth
from phantoms.shape import Shape
from phantoms.space import Sphere
from phantoms.star import StarShape
from solvers.geometry.mesh import Mesh
from solvers.support.errors import InputError

# Stages of improvement: the inradius to reach and how far vertices may leave a rough boundary, both in wanted
# edge lengths, and the most rounds to spend.
_STAGES = ((0.10, 0.0, 3), (0.145, 0.0, 10), (0.09, 0.015, 4), (0.075, 0.12, 8))
_RIM_STEP = 0.9  # thickness of a layer of the rim, in wanted edge lengths
_NEGLIGIBLE_SAG = 0.012  # of an edge's length, in a scanner's patch: facets then stray by a hundredth of a wavelength
_MOST_TETRAHEDRA = 3e7
_MOST_SLOWING = 6  # of the time step by one thin element, before the user is warned
_LEAST_OVERLAP = 0.8  # Dice coefficient of a region and its elements, before the user is warned


def make_tetrahedra(
    domain: Shape, shapes: Sequence[Shape], sizes: Sequence[float], *, order: int, rim: int = 0
) -> Mesh:
    """`make_mesh` in three dimensions."""
    if not isinstance(domain, StarShape):
        raise InputError(f"a domain in 3D must be a Sphere or an Ellipsoid, not a {type(domain).__name__}")
    if rim and not isinstance(domain, Sphere | ConvexVolume):
        raise InputError(f"only a Sphere can have a rim, not this {type(domain).__name__}")
    _check_count(domain, shapes, sizes)
    report("finding the boundaries")
    scene = survey(domain, shapes, np.array(sizes, float))
    report("placing vertices")
    draft, layers, layer_regions, skin = fill(scene)
    _improve(scene, draft)
    seal(scene, draft)

    elements = np.r_[draft.elements, layers]
    _refuse_flat(draft.vertices[elements], min(*sizes, scene.spacings[0]))
    mesh = Mesh(draft.vertices, elements, np.r_[draft.regions, layer_regions])
    if not isinstance(domain, ConvexVolume):  # Part of a scanner's patch is yet to be cut away.
        warn_of_thin(mesh, min(*sizes, scene.spacings[0]))
    mesh = _with_rim(mesh, skin, domain, _RIM_STEP * scene.spacings[0], rim)
    on = np.pad(draft.on, ((0, len(mesh.vertices) - len(draft.on)), (0, 0)))
    used, numbers = np.unique(mesh.elements, return_inverse=True)
    mesh = Mesh(mesh.vertices[used], numbers.reshape(-1, 4), mesh.regions)
    if order > 1:
        report("curving")
        least_sag = _NEGLIGIBLE_SAG if isinstance(domain, ConvexVolume) else 0.0
        mesh = curve(mesh, scene, on[used], order=order, outer=not rim, least_sag=least_sag)
    if scene.unconstrained:
        _warn_of_misfit(scene, mesh)
    return mesh


def _improve(scene: Scene, draft: Draft) -> None:
    """Reconnect and smooth round the worst elements in turn, since the smallest inradius sets the time step."""
    random = np.random.default_rng(0)
    draft.qualities = draft.quality(draft.elements)
    for goal, slack, rounds in _STAGES:
        for _ in range(rounds):
            if not len(poor := _poorest(draft, goal, 0.03)):
                break
            report(f"improving {len(poor):,} of {len(draft.elements):,} elements")
            reconnect(draft, poor)
            if len(poor := _poorest(draft, goal, 0.1)):
                smooth(draft, poor, scene.boundaries, slack=slack, random=random)


def _poorest(draft: Draft, goal: float, fraction: float) -> np.ndarray:
    """The elements whose quality is below ``goal``: at most the worst ``fraction`` of a large mesh."""
    quality = draft.qualities
    poor = np.flatnonzero(quality < goal)
    return poor[np.argsort(quality[poor])[: 100 + int(fraction * len(quality))]]


def _with_rim(mesh: Mesh, skin: np.ndarray, domain: StarShape, thickness: float, layers: int) -> Mesh:
    """The mesh with layers of prisms on the triangles ``skin`` of its domain."""
    if isinstance(domain, ConvexVolume):
        return with_convex_rim(mesh, skin, domain.body, thickness, layers)

    def rise(points: np.ndarray) -> np.ndarray:
        return thickness * (points - domain.center) / np.linalg.norm(points - domain.center, axis=1, keepdims=True)

    return extruded(mesh, skin, np.zeros(len(skin), int), layers, rise)


def _check_count(domain: Shape, shapes: Sequence[Shape], sizes: Sequence[float]) -> None:
    low, high = domain.bounds()
    for shape, size in zip([domain, *shapes], sizes, strict=True):
        own_low, own_high = shape.bounds()
        # About five tetrahedra to a cubed edge length, in a ball that fills the box
        count = 5 * np.prod(np.maximum(np.minimum(high, own_high) - np.maximum(low, own_low), 0) / size)
        if count > _MOST_TETRAHEDRA:
            raise InputError(f"edges of {size:.3g} would make about {count:.1g} tetrahedra: check the units of lengths")
        if shape is not domain and max(own_high - own_low) > 300 * min(size, sizes[0]):
            raise InputError(
                f"a {type(shape).__name__} {max(own_high - own_low):.3g} across is too large for edges of "
                f"{min(size, sizes[0]):.3g}: check the units of lengths"
            )


def _refuse_flat(corners: np.ndarray, size: float) -> None:
    radii = inradii(corners) / size
    if radii.min() < 1e-6:
        position = position_of(corners[radii.argmin()])
        raise MesherError(f"the tetrahedron at {position} is flat or inverted: move the boundaries there apart")


def warn_of_thin(mesh: Mesh, size: float) -> None:
    """If a tetrahedron is far thinner than edges of length ``size`` should make it."""
    radii = mesh.inradii / size
    if (slowing := 0.15 / radii.min()) > _MOST_SLOWING:
        position = position_of(mesh.vertices[mesh.elements[radii.argmin()]])
        warnings.warn(
            f"a thin tetrahedron at {position} may make solves {slowing:.0f} times slower: "
            "part the boundaries there, or leave out the small shape",
            stacklevel=4,
        )


def _warn_of_misfit(scene: Scene, mesh: Mesh) -> None:
    for region, overlap in enumerate(overlaps(scene, mesh)[1:], 1):
        if region not in mesh.regions:
            flaw = "is not in the mesh: it is outside the domain, under later regions, or far thinner than the elements"
        elif overlap < _LEAST_OVERLAP:
            flaw = (
                f"is too thin or intricate for edges of {scene.spacings[region]:.3g}: its elements overlap it with "
                f"a Dice coefficient of only {overlap:.2f}; use smaller elements (raise max_frequency)"
            )
        else:
            continue
        warnings.warn(f"region {region} {flaw}", stacklevel=4)
