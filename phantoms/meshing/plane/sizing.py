"""How long the edges along each arc should be.

Edges are shorter in tight bends, on thin layers and near short arcs. The triangles there are then small in every
direction, so that they can take a lower polynomial degree, and the time step hardly falls.
"""

import numpy as np

from phantoms.meshing.plane.arcs import Arc
from phantoms.polylines import close_pairs, cross, norm

TURN = np.pi / 3  # The most that an edge should turn through.

_PER_THICKNESS = 2.5  # Of an edge on a thin layer.
_GROWTH = 0.5  # Of the edge length with distance from a detail.
# In units of the element size:
_SPACING = 1 / 16  # of the samples
_SHORTEST_IN_BEND, _SHORTEST_ON_LAYER, _SHORTEST_NEAR_ARC = 0.25, 0.33, 0.25


def wanted_lengths(arcs: list[Arc], sizes: np.ndarray) -> list[np.ndarray]:
    """For each arc, the wanted edge length on each of many equal parts of it. ``sizes`` are those without detail."""
    parts = [_sample(arc, size) for arc, size in zip(arcs, sizes, strict=True)]
    counts = [len(part[0]) for part in parts]
    points, tangents, wanted = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    size = np.repeat(sizes, counts)
    inner = np.flatnonzero(np.repeat([arc.stroke.region > 0 for arc in arcs], counts))
    if len(inner):
        thickness = _thickness(points[inner], tangents[inner], size[inner])
        wanted[inner] = np.minimum(
            wanted[inner], np.maximum(_PER_THICKNESS * thickness, _SHORTEST_ON_LAYER * size[inner])
        )
    details = np.flatnonzero(wanted < 0.99 * size)
    reach = np.clip(np.ptp(wanted), _SPACING * sizes.max(), 0.6 * sizes.max()) / _GROWTH
    i, j = close_pairs(points[details], points, reach)
    np.minimum.at(wanted, j, wanted[details[i]] + _GROWTH * norm(points[details[i]] - points[j]))
    return np.split(wanted, np.cumsum(counts)[:-1])


def _sample(arc: Arc, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middles ``(n, 2)`` of equal parts of an arc, their directions, and the edge length that suits its bends."""
    parameters = arc.samples()
    along = np.append(0.0, np.cumsum(norm(np.diff(arc.stroke.loop.at(parameters), axis=0))))
    count = max(int(np.ceil(along[-1] / (_SPACING * size) - 1e-6)), 2 if arc.ends else 8)
    ends = arc.stroke.loop.at(np.interp(np.linspace(0, along[-1], count + 1), along, parameters))
    steps = np.diff(ends, axis=0)
    tangents = steps / norm(steps)[:, None]
    turns = np.abs(np.arcsin(np.clip(cross(np.roll(tangents, 1, axis=0), tangents), -1, 1)))
    if arc.ends:
        turns[0] = 0
    window = 6
    bend = np.convolve(
        np.pad(turns, (window // 2 - 1, window // 2), mode="symmetric" if arc.ends else "wrap"),
        np.ones(window),
        "valid",
    )
    wanted = np.clip(window * along[-1] / count * TURN / np.maximum(bend, 1e-9), _SHORTEST_IN_BEND * size, size)
    if arc.ends:
        wanted = np.minimum(wanted, max(2 * along[-1], _SHORTEST_NEAR_ARC * size))
    return (ends[1:] + ends[:-1]) / 2, tangents, wanted


def _thickness(points: np.ndarray, tangents: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How far ``(n,)`` straight across from each point another boundary lies; infinite if too far to matter."""
    i, j = close_pairs(points, points, 1.02 * sizes.max() / _PER_THICKNESS)
    offsets = points[j] - points[i]
    across = np.abs(cross(tangents[i], offsets))
    aside = np.abs((tangents[i] * offsets).sum(axis=1))
    facing = (aside < 0.6 * _SPACING * sizes[j] + 0.2 * across) & (across > np.maximum(0.3 * aside, 0.01 * sizes[i]))
    facing &= np.abs((tangents[i] * tangents[j]).sum(axis=1)) > 0.6
    thickness = np.full(len(points), np.inf)
    np.minimum.at(thickness, i[facing], across[facing])
    return thickness
