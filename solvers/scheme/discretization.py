"""From a mesh and its materials to groups of like elements, and the message slots that join them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference, reference_element
from solvers.scheme.fluxes import Coupling, Fluxes, absorb_shear, coupling, element_fluxes, impedances
from solvers.scheme.layer import MatchedLayer
from solvers.scheme.media import Material
from solvers.scheme.weights import check_elements, varies, weights_at
from solvers.support.choices import BOUNDARIES, HIGHEST_ORDER
from solvers.support.errors import InputError
from solvers.support.validation import require_choice, require_count, require_finite

MOST_LANES = 32  # Groups leave room for this many elements' slots at a time, whatever the backend.


class Kind(IntEnum):
    """What an element costs and how it is updated. The kernels use the same numbers."""

    FLUID = 0
    VARYING_FLUID = 1
    LAYER = 2
    SOLID = 3
    VARYING_SOLID = 4


@dataclass(frozen=True, eq=False)
class Group:
    """n elements of one kind, with m primal components: 1 in a fluid, d in a solid.

    Attributes:
        elements: ``(n,)``, their numbers in the mesh.
        shared: Whether they border on another process's part of the mesh.
        kept: ``(n, order + 1)``, 1 for each polynomial degree that the element uses, else 0.
        primal_weight: ``(n, Q, 1, 1)``; Q is 1 where the weights are constant.
        dual_weight: ``(n, Q, m d, m d)``.
        first_slot: Element i sends component c of face f to slot ``first_slot + (i * faces + f) * m + c``.
        sources: ``(n, faces)``, the first slot that each face receives from.
        stretch: In the matched layer, the results of `MatchedLayer._stretch`.
    """

    kind: Kind
    elements: np.ndarray
    shared: bool
    components: int
    kept: np.ndarray
    primal_weight: np.ndarray
    dual_weight: np.ndarray
    fluxes: Fluxes
    first_slot: int
    sources: np.ndarray
    stretch: tuple[np.ndarray, float] | None

    @property
    def is_solid(self) -> bool:
        return self.kind >= Kind.SOLID


@dataclass(frozen=True, eq=False)
class Interface:
    """n fluid-solid faces. ``sources (n, 2)`` are the slots that the fluid and the solid send to; face i answers the
    fluid in slot ``first_slot + i * (1 + d)`` and the solid in the d slots after it."""

    coupling: Coupling
    first_slot: int
    sources: np.ndarray


@dataclass(frozen=True, eq=False)
class Discretization:
    """One process's part of the semi-discrete problem.

    Attributes:
        impedance: ``(K,)`` for the whole mesh.
        slots: How many message slots there are.
        sends, receives: For each neighbouring process, the slots that go to it and those that it fills.
    """

    mesh: Mesh
    materials: list[Material]
    reference: Reference
    boundary: str
    impedance: np.ndarray
    groups: list[Group]
    interface: Interface
    slots: int
    sends: dict[int, np.ndarray]
    receives: dict[int, np.ndarray]


def classify(mesh: Mesh, materials: list[Material], order: int, layer: MatchedLayer | None) -> np.ndarray:
    """The `Kind` of each element."""
    if require_count("order", order) > HIGHEST_ORDER[mesh.dimension]:
        raise InputError(f"order must be 1 to {HIGHEST_ORDER[mesh.dimension]} in {mesh.dimension}D, not {order}")
    if mesh.regions.max() >= len(materials):
        raise InputError(f"the mesh has a region {mesh.regions.max()}, but there are only {len(materials)} materials")
    if any(material.is_lossy for material in materials):
        raise InputError("the mesh solver takes no attenuation yet")
    kinds = np.zeros(len(mesh), int)
    for region in np.unique(mesh.regions):
        elements, material = np.flatnonzero(mesh.regions == region), materials[region]
        varying = varies(mesh, material, elements, reference_element(mesh.dimension, order))
        kinds[elements] = (Kind.SOLID if material.is_solid else Kind.FLUID) + varying
    if layer is not None:
        inside = layer._depths(mesh)[mesh.elements].any(axis=1)
        if not inside.any():
            raise InputError("the matched layer holds no element: mesh with a rim, or lower the layer's radius")
        if (kinds[inside] >= Kind.SOLID).any():
            raise InputError("the matched layer must lie in fluid, but a solid reaches into it")
        kinds[inside] = Kind.LAYER
    return kinds


def discretize(
    mesh: Mesh,
    materials: list[Material],
    *,
    order: int,
    penalty: float,
    boundary: str,
    layer: MatchedLayer | None,
    kinds: np.ndarray,
    element_orders: np.ndarray,
    owners: np.ndarray,
    rank: int,
    dtype: np.dtype,
) -> Discretization:
    """Build the part of the problem whose ``owners (K,)`` equal ``rank``."""
    require_choice("boundary", boundary, BOUNDARIES)
    if require_finite("penalty", penalty) < 0:
        raise InputError(f"penalty must be zero or positive, not {penalty}")
    check_elements(mesh)
    reference, faces = reference_element(mesh.dimension, order), mesh.dimension + 1
    solid, impedance = kinds >= Kind.SOLID, impedances(mesh, materials)
    across = mesh.neighbours.ravel()
    inner, own = across >= 0, np.repeat(owners == rank, faces)
    width = np.repeat(np.where(solid, mesh.dimension, 1), faces)
    remote = own & inner & ~own[across]

    shared, ordered = remote.reshape(-1, faces).any(axis=1), _morton_order(mesh.centroids)
    keys = np.where(owners == rank, 2 * kinds + shared, -1)[ordered]
    members = [ordered[keys == key] for key in np.unique(keys[keys >= 0])[::-1]]

    outgoing, used = np.full(len(across), -1), mesh.dimension  # Padding reads the first slots, which stay zero.

    def allot(widths: np.ndarray) -> np.ndarray:
        nonlocal used
        starts = used + np.cumsum(widths) - widths
        used += int(widths.sum())
        return starts

    for elements in members:
        numbers = (elements[:, None] * faces + np.arange(faces)).ravel()
        outgoing[numbers] = allot(width[numbers])
        used += MOST_LANES * faces * mesh.dimension
    sends, receives = {}, {}
    for other in np.unique(owners[across[remote] // faces]):
        mine = np.flatnonzero(remote & (owners[across // faces] == other))
        theirs = np.sort(across[mine])
        outgoing[theirs] = allot(width[theirs])
        sends[int(other)], receives[int(other)] = (_spread(outgoing[side], width[side]) for side in (mine, theirs))

    incoming = np.where(inner, outgoing[across], 0)
    incoming[own & ~inner] = allot(width[own & ~inner])
    wet = np.flatnonzero(inner & (width < width[across]) & (own | own[across]))
    interface = Interface(
        coupling(mesh, reference, wet, impedance, penalty), used, np.c_[outgoing[wet], outgoing[across[wet]]]
    )
    incoming[wet] = allot(np.full(len(wet), faces))
    incoming[across[wet]] = incoming[wet] + 1
    used += MOST_LANES * faces

    groups = []
    for elements in members:
        kind, stretch = Kind(kinds[elements[0]]), None
        fluxes = element_fluxes(mesh, elements, solid, impedance, penalty, boundary)
        if kind >= Kind.SOLID and boundary == "absorbing":
            absorb_shear(fluxes, mesh, reference, elements, materials)
        if kind == Kind.LAYER and layer is not None:
            first = np.flatnonzero(kinds == kind)[:1]
            speed = materials[mesh.regions[first[0]]].sound_speed_at(mesh.centroids[first])[0]
            stretch = layer._stretch(mesh, elements, speed)
        varying = kind in (Kind.VARYING_FLUID, Kind.VARYING_SOLID)
        points = reference.volume.points if varying else np.full((1, faces), 1 / faces)
        components = int(width[elements[0] * faces])
        primal_weight, dual_weight = _group_weights(mesh, materials, elements, points, components, dtype)
        groups.append(
            Group(
                kind=kind,
                elements=elements,
                shared=bool(shared[elements[0]]),
                components=components,
                kept=(np.arange(order + 1) <= element_orders[elements, None]).astype(dtype),
                primal_weight=primal_weight,
                dual_weight=dual_weight,
                fluxes=fluxes,
                first_slot=int(outgoing[elements[0] * faces]),
                sources=incoming.reshape(-1, faces)[elements],
                stretch=stretch,
            )
        )
    return Discretization(mesh, materials, reference, boundary, impedance, groups, interface, used, sends, receives)


def _group_weights(
    mesh: Mesh, materials: list[Material], elements: np.ndarray, points: np.ndarray, components: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    size = components * mesh.dimension
    primal = np.empty((len(elements), len(points), 1, 1), dtype)
    dual = np.empty((len(elements), len(points), size, size), dtype)
    for region in np.unique(mesh.regions[elements]):
        rows = np.flatnonzero(mesh.regions[elements] == region)
        for part in np.array_split(rows, 1 + len(rows) * dual[0].size // 500_000):
            primal[part, :, 0, 0], dual[part] = weights_at(mesh, materials[region], elements[part], points)
    return primal, dual


def _spread(starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The ranges ``start, ..., start + width - 1``, one after another."""
    return np.repeat(starts - np.cumsum(widths) + widths, widths) + np.arange(widths.sum())


def _morton_order(points: np.ndarray) -> np.ndarray:
    """An order along a space-filling curve, which keeps neighbours near each other in memory."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 1023).astype(np.int64)
    axes = np.arange(points.shape[1])
    return np.argsort(sum((cells >> bit & 1) @ (1 << bit * len(axes) + axes) for bit in range(10)), kind="stable")
