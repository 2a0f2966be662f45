"""Meshes of tetrahedra that follow the boundaries of shapes."""

from collections.abc import Sequence

import numpy as np

from phantoms.meshing.isolation import MesherError
from phantoms.meshing.space.curving import curve
from phantoms.meshing.space.draft import Draft, inradii
from phantoms.meshing.space.filling import fill
from phantoms.meshing.space.labelling import warn_of_misfit
from phantoms.meshing.space.reconnection import reconnect
from phantoms.meshing.space.scene import Scene, survey
from phantoms.meshing.space.skin import prisms
from phantoms.meshing.space.smoothing import smooth
from phantoms.shape import Shape
from phantoms.star import StarShape
from solvers.errors import InputError
from solvers.mesh import Mesh

# Stages of improvement: the inradius to reach and how far vertices may leave a rough boundary, both in wanted
# edge lengths, and the most rounds to spend.
_STAGES = ((0.10, 0.0, 3), (0.145, 0.0, 10), (0.10, 0.12, 10))
_RIM_STEP = 0.9  # thickness of a layer of the rim, in wanted edge lengths


def make_tetrahedra(
    domain: Shape, shapes: Sequence[Shape], sizes: Sequence[float], *, order: int, rim: int = 0
) -> Mesh:
    """The three-dimensional case of `phantoms.make_mesh`, which checks the arguments."""
    if not isinstance(domain, StarShape):
        raise InputError(f"a domain in 3D must be a Sphere, an Ellipsoid or a Hull, not a {type(domain).__name__}")
    scene = survey(domain, shapes, np.array(sizes, float))
    draft, layers, layer_regions, skin = fill(scene)
    _improve(scene, draft)

    vertices, elements = draft.vertices, np.r_[draft.elements, layers]
    below = np.arange(skin.max() + 1)
    for _ in range(rim):
        offsets = vertices[below] - domain.center
        above = len(vertices) + np.arange(len(below))
        step = _RIM_STEP * scene.spacings[0] / np.linalg.norm(offsets, axis=1, keepdims=True)
        vertices, elements = (
            np.r_[vertices, vertices[below] + step * offsets],
            np.r_[elements, prisms(skin, below, above)],
        )
        below = above
    _refuse_inverted(vertices[elements], scene.spacings.min())

    regions = np.r_[draft.regions, layer_regions, np.zeros(3 * rim * len(skin), int)]
    used, numbers = np.unique(elements, return_inverse=True)
    mesh = Mesh(vertices[used], numbers.reshape(-1, 4), regions)
    if order > 1:
        on = np.pad(draft.on, ((0, len(vertices) - len(draft.on)), (0, 0)))
        mesh = curve(mesh, scene, on[used], order=order, outer=not rim)
    if scene.loose:
        warn_of_misfit(scene, mesh)
    return mesh


def _improve(scene: Scene, draft: Draft) -> None:
    """Reconnect and smooth round the worst elements in turn, since the smallest inradius sets the time step."""
    random = np.random.default_rng(0)
    for goal, slack, rounds in _STAGES:
        for _ in range(rounds):
            if not len(poor := _poorest(draft, goal, 0.03)):
                break
            reconnect(draft, poor)
            if len(poor := _poorest(draft, goal, 0.1)):
                smooth(draft, poor, scene.boundaries, slack=slack, random=random)


def _poorest(draft: Draft, goal: float, share: float) -> np.ndarray:
    """The elements whose quality is below ``goal``: at most the worst ``share`` of a large mesh."""
    quality = draft.quality(draft.elements)
    poor = np.flatnonzero(quality < goal)
    return poor[np.argsort(quality[poor])[: 100 + int(share * len(quality))]]


def _refuse_inverted(corners: np.ndarray, size: float) -> None:
    radii = inradii(corners)
    if radii.min() < 1e-6 * size:
        position = ", ".join(f"{value:.4g}" for value in corners[radii.argmin()].mean(axis=0))
        raise MesherError(
            f"an element near ({position}) is flat or inverted: change the element size or the shapes there"
        )
