"""Improve tetrahedra by connecting the same vertices in another way.

Collapsing an edge, swapping an edge and swapping a face are one operation here: a vertex, edge or face is
removed, and the cavity of elements that had it is filled with a fan from one of the cavity's other vertices,
the hub. The fan is made of the cavity's elements that lack the hub, with the hub in place of each removed
vertex in turn. It is valid if all its volumes are positive.
"""

from dataclasses import dataclass

import numpy as np

from phantoms.groups import members_of
from phantoms.meshing.space.draft import EDGES, FACES, Draft, cost, distinct, longest_edges, volumes

_LONGEST = 1.75  # edge that a change may make, in wanted lengths
_SHIFT = 0.04  # volume that a change may hand from one region to another, in cubed wanted lengths
_OPPOSED = -0.3  # cosine between normals on the two sides of a wall
_DIRE = 0.05  # quality of an element that must go even if a wall is dented


@dataclass(frozen=True)
class _Changes:
    """Change i removes the elements ``removed[old[i] : old[i + 1]]``, and makes those from ``new[i]`` on likewise."""

    gains: np.ndarray
    removed: np.ndarray
    old: list[int]
    elements: np.ndarray
    regions: np.ndarray
    new: np.ndarray


def reconnect(draft: Draft, poor: np.ndarray) -> None:
    """Make the best changes round the elements ``poor`` that do not overlap one another."""
    elements = draft.elements[poor]
    proposals = (
        _collapses(draft, elements),
        _swaps(draft, elements[:, EDGES].reshape(-1, 2)),
        _swaps(draft, elements[:, FACES].reshape(-1, 3)),
    )
    found = [changes for simplices, hubs in proposals if (changes := _evaluate(draft, simplices, hubs))]
    ranked = [(-gain, kind, row) for kind, each in enumerate(found) for row, gain in enumerate(each.gains.tolist())]
    removed: set[int] = set()
    made, regions = [draft.elements[:0]], [draft.regions[:0]]
    for loss, kind, row in sorted(ranked):
        changes = found[kind]
        cavity = changes.removed[changes.old[row] : changes.old[row + 1]].tolist()
        if loss < 0 and removed.isdisjoint(cavity):
            removed.update(cavity)
            made.append(changes.elements[changes.new[row] : changes.new[row + 1]])
            regions.append(changes.regions[changes.new[row] : changes.new[row + 1]])
    remaining = np.ones(len(draft.elements), bool)
    remaining[list(removed)] = False
    new = np.concatenate(made)
    draft.elements = np.concatenate([draft.elements.compress(remaining, axis=0), new])
    draft.regions = np.concatenate([draft.regions[remaining], *regions])
    draft.qualities = np.concatenate([draft.qualities[remaining], draft.quality(new)])


def _collapses(draft: Draft, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices ``(n, 1)`` that may go, each with a neighbour on the same boundaries as its hub."""
    edges = elements[:, EDGES].reshape(-1, 2)
    going, hubs = np.divmod(distinct(np.r_[edges, edges[:, ::-1]] @ [len(draft.vertices), 1]), len(draft.vertices))
    allowed = ~draft.pinned[going] & ~draft.on[going, 0] & (draft.on[going] <= draft.on[hubs]).all(axis=1)
    return going[allowed, None], hubs[allowed]


def _swaps(draft: Draft, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges or faces that elements surround, each repeated for every vertex of its cavity as hub."""
    simplices = np.sort(simplices, axis=1)
    simplices = simplices[np.lexsort(simplices.T[::-1])]
    simplices = simplices[np.diff(simplices, axis=0, prepend=-1).any(axis=1)]
    owners, cavities = _cavities(draft, simplices)
    corners = draft.elements[cavities]
    others = (corners[:, :, None] != simplices[owners, None, :]).all(axis=2)
    count = len(draft.vertices)
    swaps, hubs = np.divmod(distinct((owners[:, None] * count + corners)[others]), count)
    members = np.bincount(owners)
    surrounded = (members == np.bincount(swaps)) & (members > 1)
    return simplices[swaps[surrounded[swaps]]], hubs[surrounded[swaps]]


def _cavities(draft: Draft, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a row of ``simplices`` and an element that has all its vertices."""
    fresh = np.diff(simplices, axis=0, prepend=-1).any(axis=1)  # A simplex comes once for each of its hubs.
    different = simplices[fresh]
    owners, cavities = draft.around(different[:, 0])
    for column in different.T[1:]:
        has = _has(draft.elements.take(cavities, axis=0), column[owners])
        owners, cavities = owners[has], cavities[has]
    owners, members = members_of(np.bincount(owners, minlength=len(different)), np.cumsum(fresh) - 1)
    return owners, cavities[members]


def _has(elements: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    first, second, third, fourth = vertices == elements.T
    return first | second | third | fourth


def _evaluate(draft: Draft, simplices: np.ndarray, hubs: np.ndarray) -> _Changes | None:
    """Those of the proposed changes that lower the cost. One that spoils a region's shape has no gain."""
    count = len(hubs)
    if not count:
        return None
    owners, cavities = _cavities(draft, simplices)
    lacking = ~_has(draft.elements.take(cavities, axis=0), hubs[owners])
    parents, makers = draft.elements.take(cavities[lacking], axis=0), owners[lacking]
    fans = np.stack([np.where(parents == gone[makers, None], hubs[makers, None], parents) for gone in simplices.T], 1)
    fans, makers = fans.reshape(-1, 4), np.repeat(makers, simplices.shape[1])
    regions = np.repeat(draft.regions[cavities[lacking]], simplices.shape[1])

    before = np.bincount(owners, cost(np.maximum(draft.qualities[cavities], 1e-9)), count)
    after = np.bincount(makers, cost(draft.quality(fans)), count)
    good = np.flatnonzero((after > 0) & (after < 0.95 * before))
    if not len(good):
        return None

    old_owners, old = members_of(np.bincount(owners, minlength=count), good)
    new_owners, new = members_of(np.bincount(makers, minlength=count), good)
    old_starts, new_starts = (np.searchsorted(group, np.arange(len(good))) for group in (old_owners, new_owners))
    old, at_hub, fans, regions = cavities[old], ~lacking[old], fans[new], regions[new]
    old_corners, new_corners = (draft.vertices.take(part, axis=0) for part in (draft.elements[old], fans))

    longest = np.maximum.reduceat(longest_edges(old_corners), old_starts)
    limits = np.maximum(longest[new_owners], _LONGEST * draft.sizes[fans].mean(axis=1))
    allowed = np.logical_and.reduceat(longest_edges(new_corners) <= limits, new_starts)
    old_volumes, new_volumes = volumes(old_corners), volumes(new_corners)
    # From the far side of a thin wall, a hub would dig a pit in it.
    opposed = np.einsum("nd,nkd->nk", draft.normals[hubs[good]], draft.normals[simplices[good]]).min(axis=1) < _OPPOSED
    dire = np.minimum.reduceat(draft.qualities[old], old_starts) < _DIRE
    most_shift = np.where(opposed & ~dire, 1e-6, _SHIFT) * draft.sizes[hubs[good]] ** 3
    for region in distinct(draft.regions[old]):
        inside = draft.regions[old] == region
        # An interface may only be redrawn from a hub that lies on it.
        allowed &= np.logical_or.reduceat(inside, old_starts) == np.logical_or.reduceat(inside & at_hub, old_starts)
        shift = np.add.reduceat(old_volumes * inside, old_starts)
        shift -= np.add.reduceat(new_volumes * (regions == region), new_starts)
        allowed &= np.abs(shift) < most_shift
    # Of two changes that cure the same element, the one that leaves the lower cost wins.
    gains = np.log(before[good]) - np.log(after[good])
    return _Changes(gains * allowed, old, [*old_starts.tolist(), len(old)], fans, regions, np.r_[new_starts, len(fans)])
