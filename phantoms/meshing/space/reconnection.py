"""Improve tetrahedra by connecting the same vertices in another way.

Collapsing an edge, swapping an edge and swapping a face are one operation here: a vertex, edge or face is
removed, and the cavity of elements that had it is filled with a fan from one of the cavity's other vertices,
the hub. The fan is made of the cavity's elements that lack the hub, with the hub in place of each removed
vertex in turn. It is valid if all its volumes are positive.
"""

from dataclasses import dataclass

import numpy as np

from phantoms.groups import members_of
from phantoms.meshing.space.draft import EDGES, FACES, Draft, cost, inradii, longest_edges, volumes

_LONGEST = 1.75  # edge that a change may make, in wanted lengths
_SHIFT = 0.04  # volume that a change may hand from one region to another, in cubed wanted lengths


@dataclass(frozen=True)
class _Change:
    gain: float
    removed: np.ndarray
    elements: np.ndarray
    regions: np.ndarray


def reconnect(draft: Draft, poor: np.ndarray) -> None:
    """Make the best changes round the elements ``poor`` that do not overlap one another."""
    elements = draft.elements[poor]
    costs = cost(np.maximum(draft.quality(draft.elements), 1e-9))
    proposals = (
        _collapses(draft, elements),
        _swaps(draft, elements[:, EDGES].reshape(-1, 2)),
        _swaps(draft, elements[:, FACES].reshape(-1, 3)),
    )
    changes = [change for simplices, hubs in proposals for change in _evaluate(draft, costs, simplices, hubs)]
    removed = np.zeros(len(draft.elements), bool)
    made = []
    for change in sorted(changes, key=lambda change: -change.gain):
        if not removed[change.removed].any():
            removed[change.removed] = True
            made.append(change)
    draft.elements = np.concatenate([draft.elements[~removed], *(change.elements for change in made)])
    draft.regions = np.concatenate([draft.regions[~removed], *(change.regions for change in made)])


def _collapses(draft: Draft, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices ``(n, 1)`` that may go, each with a neighbour on the same boundaries as its hub."""
    edges = elements[:, EDGES].reshape(-1, 2)
    going, hubs = np.unique(np.r_[edges, edges[:, ::-1]], axis=0).T
    allowed = ~draft.pinned[going] & ~draft.on[going, 0] & (draft.on[going] <= draft.on[hubs]).all(axis=1)
    return going[allowed, None], hubs[allowed]


def _swaps(draft: Draft, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges or faces that elements surround, each repeated for every vertex of its cavity as hub."""
    simplices = np.unique(np.sort(simplices, axis=1), axis=0)
    owners, cavities = _cavities(draft, simplices)
    corners = draft.elements[cavities]
    others = (corners[:, :, None] != simplices[owners, None, :]).all(axis=2)
    count = len(draft.vertices)
    swaps, hubs = np.divmod(np.unique((owners[:, None] * count + corners)[others]), count)
    members = np.bincount(owners)
    surrounded = (members == np.bincount(swaps)) & (members > 1)
    return simplices[swaps[surrounded[swaps]]], hubs[surrounded[swaps]]


def _cavities(draft: Draft, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a row of ``simplices`` and an element that has all its vertices."""
    owners, cavities = draft.around(simplices[:, 0])
    for column in simplices.T[1:]:
        has = _has(draft.elements[cavities], column[owners])
        owners, cavities = owners[has], cavities[has]
    return owners, cavities


def _has(elements: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    first, second, third, fourth = vertices == elements.T
    return first | second | third | fourth


def _evaluate(draft: Draft, costs: np.ndarray, simplices: np.ndarray, hubs: np.ndarray) -> list[_Change]:
    """Those of the proposed changes that lower the cost and keep the regions' shapes."""
    count = len(hubs)
    if not count:
        return []
    owners, cavities = _cavities(draft, simplices)
    lacking = ~_has(draft.elements[cavities], hubs[owners])
    parents, makers = draft.elements[cavities[lacking]], owners[lacking]
    fans = np.stack([np.where(parents == gone[makers, None], hubs[makers, None], parents) for gone in simplices.T], 1)
    fans, makers = fans.reshape(-1, 4), np.repeat(makers, simplices.shape[1])
    regions = np.repeat(draft.regions[cavities[lacking]], simplices.shape[1])

    before = np.bincount(owners, costs[cavities], count)
    after = np.bincount(makers, cost(inradii(draft.vertices[fans]) / draft.size_of(fans)), count)
    good = np.flatnonzero((after > 0) & (after < 0.95 * before))
    if not len(good):
        return []

    old_owners, old = members_of(np.bincount(owners, minlength=count), good)
    new_owners, new = members_of(np.bincount(makers, minlength=count), good)
    old_starts, new_starts = (np.searchsorted(group, np.arange(len(good))) for group in (old_owners, new_owners))
    old, at_hub, fans, regions = cavities[old], ~lacking[old], fans[new], regions[new]
    old_corners, new_corners = draft.vertices[draft.elements[old]], draft.vertices[fans]

    longest = np.maximum.reduceat(longest_edges(old_corners), old_starts)
    limits = np.maximum(longest[new_owners], _LONGEST * draft.sizes[fans].mean(axis=1))
    allowed = np.logical_and.reduceat(longest_edges(new_corners) <= limits, new_starts)
    for region in np.unique(draft.regions[old]):
        inside = draft.regions[old] == region
        # An interface may only be redrawn from a hub that lies on it.
        allowed &= np.logical_or.reduceat(inside, old_starts) == np.logical_or.reduceat(inside & at_hub, old_starts)
        shift = np.add.reduceat(volumes(old_corners) * inside, old_starts)
        shift -= np.add.reduceat(volumes(new_corners) * (regions == region), new_starts)
        allowed &= np.abs(shift) < _SHIFT * draft.sizes[hubs[good]] ** 3
    # Of two changes that cure the same element, the one that leaves the lower cost wins.
    gains = np.log(before[good]) - np.log(after[good])
    pieces = zip(
        gains, np.split(old, old_starts[1:]), *(np.split(a, new_starts[1:]) for a in (fans, regions)), strict=True
    )
    return [_Change(*piece) for piece, keep in zip(pieces, allowed, strict=True) if keep]
