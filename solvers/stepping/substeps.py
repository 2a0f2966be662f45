"""Local time steps: small or fast elements divide the step of the rest.

Velocities are kicked at their element's own rate. Stress and pressure drift in between, and must be at hand for every
kick next door, so they take the finest rate of the element and its neighbours. This is an asynchronous variational
integrator. It is reciprocal, like plain leapfrog, if an injection is spread evenly over its step.

A stiff element beside a coarse kick rings at the step's own frequency, which costs a percent in the traces of a thin
table of bone. So its neighbours take its rate too, and the rate changes between ordinary elements.

The time error is removed for the whole step. Elements that divide it have less, so their waves end up too slow by up to
``(w step)^2 / 24``, a few parts in a thousand at the top of the band. The step is divided only where that pays well.
"""

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import operations
from solvers.scheme.kinds import Kind
from solvers.scheme.media import Material, loss_tangents
from solvers.scheme.rates import stress_substeps
from solvers.stepping.stability import local_steps

_LADDERS = ((1, 2, 4, 8, 16), (1, 3, 6, 12), (1, 2, 6, 12))  # Each rung divides the next.
# The least gain in speed. A fine 2D mesh errs by far less than substeps do, unless the fit of bone's loss errs as much.
_WORTHWHILE, _WORTHWHILE_IF_PRECISE = 1.2, 1.5
_DAMPED = 0.01  # The loss tangent of a Q of 50.
_OVERHEAD = 6e5  # What a substep costs however little it does, in operations.
_TRIALS = 24


def choose_substeps(
    mesh: Mesh, materials: list[Material], orders: np.ndarray, kinds: np.ndarray, undivided: np.ndarray | None = None
) -> np.ndarray:
    """The substeps ``(K,)`` of each element that make a run cheapest.

    ``undivided (K,)`` marks elements that must take whole steps, as must those whose faces are driven.
    """
    limits = cautious_limits(mesh, materials, orders, kinds)
    costs = operations(reference_element(mesh.dimension, int(orders.max())))[kinds]
    best = np.ones(len(mesh), int)
    is_precise = mesh.dimension == 2 and not _has_damped_bone(mesh, materials)
    least = relative_work(mesh, limits, costs, best) / (_WORTHWHILE_IF_PRECISE if is_precise else _WORTHWHILE)
    longest = min(np.quantile(limits, 0.8), 16 * limits.min())
    for step in np.geomspace(limits.min(), longest, _TRIALS)[1:]:
        for ladder in map(np.array, _LADDERS):
            rungs = np.searchsorted(ladder, step / limits * (1 - 1e-9))
            if rungs.max() >= len(ladder):
                continue
            substeps = stress_substeps(mesh, ladder[rungs])  # The overlap.
            if undivided is not None and (stress_substeps(mesh, substeps)[undivided] > 1).any():
                continue
            if (work := relative_work(mesh, limits, costs, substeps)) < least:
                best, least = substeps, work
    return best


def relative_work(mesh: Mesh, limits: np.ndarray, costs: np.ndarray, substeps: np.ndarray) -> float:
    """Operations for each second of simulated time, given each element's longest step and its cost for one."""
    updates = 0.7 * stress_substeps(mesh, substeps) + 0.3 * substeps  # Between kicks, a halo only sends its messages.
    return float((costs @ updates + _OVERHEAD * substeps.max()) / (limits * substeps).min())


def cautious_limits(mesh: Mesh, materials: list[Material], orders: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """`local_steps`, less what thin elements and the unrelaxed speed of lossy bone take from them."""
    corners = mesh.vertices[mesh.elements]
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
    roundness = np.sqrt(2 * mesh.dimension * (mesh.dimension + 1)) * mesh.inradii / longest  # 1 if regular.
    stiffened = kinds & (Kind.SOLID | Kind.LOSSY) == Kind.SOLID | Kind.LOSSY
    return local_steps(mesh, materials, orders) * (0.75 + 0.25 * roundness) * np.where(stiffened, 0.94, 1)


def _has_damped_bone(mesh: Mesh, materials: list[Material]) -> bool:
    """Whether there are solids, and none of them rings."""
    tangents = []
    for region in np.unique(mesh.regions):
        material = materials[region]
        if material.is_solid:
            if not material.is_lossy:
                return False
            points = mesh.centroids[mesh.regions == region]
            tangents.append(np.median(loss_tangents(material, points, [material.reference_frequency]).max(axis=1)))
    return bool(tangents and min(tangents) > _DAMPED)
