"""From a mesh and its materials to groups of like elements, with all the coefficients that the engines need."""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference
from solvers.scheme.fluxes import Coupling, Fluxes, absorb_shear, coupling, element_fluxes, impedances
from solvers.scheme.kinds import Kind
from solvers.scheme.layer import Layer, layer_stretch
from solvers.scheme.loss import Loss, fit_loss
from solvers.scheme.media import Material
from solvers.scheme.numbering import Numbering, number
from solvers.scheme.rates import Rates
from solvers.scheme.relaxation import Mechanisms
from solvers.scheme.weights import Weights, group_weights
from solvers.support.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """The whole problem in space, as `WaveSolver` describes its arguments.

    Attributes:
        kinds, element_orders, damping: ``(K,)``.
        free_faces: ``(K, d + 1)``.
    """

    mesh: Mesh
    materials: list[Material]
    reference: Reference
    penalty: float
    boundary: str
    layer: Layer | None
    max_frequency: float | None
    kinds: np.ndarray
    element_orders: np.ndarray
    damping: np.ndarray
    free_faces: np.ndarray
    rates: Rates


@dataclass(frozen=True, eq=False, kw_only=True)
class Group:
    """n elements of one kind, with m primal components: 1 in a fluid, d in a solid.

    Attributes:
        elements: ``(n,)``, their numbers in the mesh.
        borders: Whether they touch another process's part of the mesh.
        degree_mask: ``(n, order + 1)``, 1 for each polynomial degree that the element uses, else 0.
        damping: ``(n,)`` in 1/s.
        velocity_substeps, stress_substeps: The updates of each field in one step.
        mechanisms: How they relax, if they are lossy.
        first_slot: Element i sends component c of face f to slot ``first_slot + (i * faces + f) * m + c``.
        sources: ``(n, faces)``, the first slot that each face receives from.
        stretch: In the matched layer, the stretch of the coordinates and its frequency shift.
    """

    kind: Kind
    elements: np.ndarray
    borders: bool
    components: int
    degree_mask: np.ndarray
    damping: np.ndarray
    velocity_substeps: int
    stress_substeps: int
    weights: Weights
    mechanisms: Mechanisms | None
    fluxes: Fluxes
    first_slot: int
    sources: np.ndarray
    stretch: tuple[np.ndarray, float] | None

    @property
    def is_solid(self) -> bool:
        return Kind.SOLID in self.kind

    @property
    def holds_pressure(self) -> bool:
        """Whether the primal field is a physical pressure."""
        return not self.kind & (Kind.SOLID | Kind.LAYER)


@dataclass(frozen=True, eq=False)
class Interface:
    """n fluid-solid faces. ``sources (n, 2)`` are the slots that the fluid and the solid send to; face i answers the
    fluid in slot ``first_slot + i * (1 + d)`` and the solid in the d slots after it. ``substeps (n,)``, descending,
    say how often in a step."""

    coupling: Coupling
    substeps: np.ndarray
    first_slot: int
    sources: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Discretization(Model):
    """A model with one process's part of the semi-discrete problem.

    Attributes:
        impedance: ``(K,)`` for the whole mesh.
        losses: By region, for those that are lossy.
        slots: How many message slots there are.
        sends, receives: For each neighbouring process, the slots that go to it and those that it fills.
    """

    impedance: np.ndarray
    losses: dict[int, Loss]
    groups: list[Group]
    interface: Interface
    slots: int
    sends: dict[int, np.ndarray]
    receives: dict[int, np.ndarray]


def discretize(model: Model, owners: np.ndarray, rank: int, dtype: np.dtype) -> Discretization:
    """Build the part of the problem whose ``owners (K,)`` equal ``rank``."""
    mesh = model.mesh
    impedance = impedances(mesh, model.materials)
    losses = _fit_losses(model)
    distinct = list(dict.fromkeys(loss.mechanisms for loss in losses.values()))
    mechanism_sets = np.zeros(len(model.materials), int)
    for region, loss in losses.items():
        mechanism_sets[region] = distinct.index(loss.mechanisms)
    traits = np.array([model.kinds, mechanism_sets[mesh.regions], model.rates.velocity, model.rates.stress])
    labels = np.ravel_multi_index(tuple(traits), traits.max(axis=1) + 1)
    components = np.where(model.kinds & Kind.SOLID, mesh.dimension, 1)
    numbering = number(mesh, labels, components, model.rates, owners, rank)
    return Discretization(
        **vars(model),
        impedance=impedance,
        losses=losses,
        groups=[_group(model, elements, numbering, impedance, losses, dtype) for elements in numbering.members],
        interface=_interface(model, numbering, impedance),
        slots=numbering.slots,
        sends=numbering.sends,
        receives=numbering.receives,
    )


def _fit_losses(model: Model) -> dict[int, Loss]:
    mesh = model.mesh
    losses = {}
    for region in np.unique(mesh.regions[model.kinds & Kind.LOSSY > 0]).tolist():
        if model.max_frequency is None:
            raise InputError("a material with attenuation needs max_frequency, the top of the band where its law holds")
        material = model.materials[region]
        elements = np.flatnonzero(mesh.regions == region)[: 1 if material.is_uniform else None]
        points = mesh.positions(elements, model.reference.volume.points).reshape(-1, mesh.dimension)
        losses[region] = fit_loss(material, points, model.max_frequency)
    return losses


def _group(
    model: Model,
    elements: np.ndarray,
    numbering: Numbering,
    impedance: np.ndarray,
    losses: dict[int, Loss],
    dtype: np.dtype,
) -> Group:
    mesh, reference = model.mesh, model.reference
    first = elements[0]
    kind = Kind(int(model.kinds[first]))
    solid = model.kinds & Kind.SOLID > 0
    free = model.free_faces[elements]
    fluxes = element_fluxes(mesh, elements, solid, impedance, model.penalty, model.boundary, free)
    if Kind.SOLID in kind and model.boundary == "absorbing":
        absorb_shear(fluxes, mesh, reference, elements, model.materials, free)
    others = np.where(
        mesh.neighbours[elements] < 0, elements[:, None], mesh.neighbours[elements] // (mesh.dimension + 1)
    )
    velocities, stresses = model.rates.in_step(elements[:, None], others)
    fluxes.primal_penalty[~(velocities if Kind.SOLID in kind else stresses)] = 0
    fluxes.dual_penalty[~(stresses if Kind.SOLID in kind else velocities)] = 0
    centroid = np.full((1, mesh.dimension + 1), 1 / (mesh.dimension + 1))
    points = reference.volume.points if Kind.VARYING in kind else centroid
    return Group(
        kind=kind,
        elements=elements,
        borders=bool(numbering.halo.borders[first]),
        components=kind.components(mesh.dimension),
        degree_mask=(np.arange(reference.order + 1) <= model.element_orders[elements, None]).astype(dtype),
        damping=model.damping[elements].astype(dtype),
        velocity_substeps=int(model.rates.velocity[first]),
        stress_substeps=int(model.rates.stress[first]),
        weights=group_weights(mesh, model.materials, losses, elements, points, dtype),
        mechanisms=losses[mesh.regions[first]].mechanisms if Kind.LOSSY in kind else None,
        fluxes=fluxes,
        first_slot=int(numbering.outgoing[first, 0]),
        sources=numbering.incoming[elements],
        stretch=_stretch(model, elements) if Kind.LAYER in kind else None,
    )


def _stretch(model: Model, elements: np.ndarray) -> tuple[np.ndarray, float]:
    assert model.layer is not None
    mesh = model.mesh
    first = np.flatnonzero(model.kinds & Kind.LAYER)[:1]
    speed = model.materials[mesh.regions[first[0]]].sound_speed_at(mesh.centroids[first])[0]
    return layer_stretch(model.layer, mesh, elements, speed)


def _interface(model: Model, numbering: Numbering, impedance: np.ndarray) -> Interface:
    fluid_side = numbering.coupled_faces
    solid_side = model.mesh.neighbours.ravel()[fluid_side]
    outgoing = numbering.outgoing.ravel()
    fluid, solid = (side // (model.mesh.dimension + 1) for side in (fluid_side, solid_side))
    coefficients = coupling(model.mesh, model.reference, fluid_side, impedance, model.penalty)
    velocities, stresses = model.rates.in_step(fluid, solid)
    coefficients.velocity_penalty[~velocities] = 0
    coefficients.traction_penalty[~stresses] = 0
    return Interface(
        coupling=coefficients,
        substeps=np.maximum(model.rates.stress[fluid], model.rates.stress[solid]),
        first_slot=numbering.first_coupled_slot,
        sources=np.c_[outgoing[fluid_side], outgoing[solid_side]],
    )
