"""Which elements form a group, and which message slots each face sends to and receives from.

Faces are numbered ``element * (d + 1) + face``. A face takes one slot for each component of its primal field.
"""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.scheme.halos import Halo, find_halo
from solvers.scheme.rates import Rates

MOST_LANES = 32  # Groups leave room for this many elements' slots at a time, whatever the backend.


@dataclass(frozen=True, eq=False)
class Numbering:
    """One process's groups and slots.

    Attributes:
        members: The elements of each group, with neighbours near each other.
        outgoing, incoming: ``(K, d + 1)``, the first slot that each face sends to and receives from.
        coupled_faces: The fluid's side of the fluid-solid faces that touch this process, most substeps first.
        first_coupled_slot: Where the answers on those faces begin: one slot for the fluid, then d for the solid.
        sends, receives: For each neighbouring process, the slots that go to it and those that it fills.
    """

    members: list[np.ndarray]
    halo: Halo
    outgoing: np.ndarray
    incoming: np.ndarray
    coupled_faces: np.ndarray
    first_coupled_slot: int
    slots: int
    sends: dict[int, np.ndarray]
    receives: dict[int, np.ndarray]


class _Slots:
    """Hands out consecutive slots."""

    def __init__(self, used: int) -> None:
        self.used = used

    def take(self, widths: np.ndarray) -> np.ndarray:
        starts = self.used + np.cumsum(widths) - widths
        self.used += int(widths.sum())
        return starts


def number(
    mesh: Mesh, labels: np.ndarray, components: np.ndarray, rates: Rates, owners: np.ndarray, rank: int
) -> Numbering:
    """Group the elements whose ``owners (K,)`` equal ``rank`` by their ``labels (K,)``, and lay out their messages."""
    faces = mesh.dimension + 1
    across = mesh.neighbours.ravel()
    interior = across >= 0
    own = np.repeat(owners == rank, faces)
    width = np.repeat(components, faces)
    halo = find_halo(mesh, owners, rank)

    ordered = _morton_order(mesh.centroids)
    keys = np.where(owners == rank, 2 * labels + halo.borders, -1)[ordered]
    members = [ordered[keys == key] for key in np.unique(keys[keys >= 0])[::-1]]

    slots = _Slots(mesh.dimension)  # Padding reads the first slots, which stay zero.
    outgoing = np.full(len(across), -1)
    for elements in members:
        numbers = (elements[:, None] * faces + np.arange(faces)).ravel()
        outgoing[numbers] = slots.take(width[numbers])
        slots.used += MOST_LANES * faces * mesh.dimension
    for theirs in halo.their_faces.values():
        outgoing[theirs] = slots.take(width[theirs])

    incoming = np.where(interior, outgoing[across], 0)
    incoming[own & ~interior] = slots.take(width[own & ~interior])
    coupled = np.flatnonzero(interior & (width < width[across]) & (own | own[across]))
    substeps = np.maximum(rates.stress[coupled // faces], rates.stress[across[coupled] // faces])
    coupled = coupled[np.argsort(-substeps, kind="stable")]
    first_coupled_slot = slots.used
    incoming[coupled] = slots.take(np.full(len(coupled), faces))
    incoming[across[coupled]] = incoming[coupled] + 1
    return Numbering(
        members=members,
        halo=halo,
        outgoing=outgoing.reshape(-1, faces),
        incoming=incoming.reshape(-1, faces),
        coupled_faces=coupled,
        first_coupled_slot=first_coupled_slot,
        slots=slots.used + MOST_LANES * faces,
        sends={other: _ranges(outgoing[side], width[side]) for other, side in halo.own_faces.items()},
        receives={other: _ranges(outgoing[side], width[side]) for other, side in halo.their_faces.items()},
    )


def _ranges(starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The ranges ``start, ..., start + width - 1``, one after another."""
    offsets = np.cumsum(widths) - widths
    return np.repeat(starts - offsets, widths) + np.arange(widths.sum())


def _morton_order(points: np.ndarray) -> np.ndarray:
    """An order along a space-filling curve, which keeps neighbours near each other in memory."""
    extent = np.ptp(points, axis=0).max() or 1
    cells = ((points - points.min(axis=0)) / extent * 1023).astype(np.int64)
    axes = np.arange(points.shape[1])
    codes = np.zeros(len(points), np.int64)
    for bit in range(10):
        codes += (cells >> bit & 1) @ (1 << bit * len(axes) + axes)
    return np.argsort(codes, kind="stable")
