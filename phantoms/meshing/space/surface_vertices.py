"""Vertices on the unconstrained boundaries, placed so that Delaunay tetrahedra follow them."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from phantoms.meshing.space.boundary import project_on_all
from phantoms.meshing.space.draft import EDGES
from phantoms.meshing.space.sampling import thin_out
from phantoms.meshing.space.scene import Scene, is_visible

# In wanted edge lengths:
_APART = 0.85  # least distance between vertices on one side of a wall
_ACROSS = 0.13  # least distance between vertices on its two sides
_SQUEEZED = 0.25  # least distance from the others of a vertex that mends a piercing
_PIERCED = 0.06  # how far an edge must reach on both sides of a boundary to pierce it
_FROM_CONSTRAINED = 0.29  # least distance from a triangulated boundary


def place_vertices(scene: Scene) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices ``(n, 3)``, the boundaries ``(n, boundaries)`` that each lies on, and whether it is on a sharp edge.

    Sharp edges and the curves where two boundaries cross are served first. On a thin wall each vertex gets a
    partner straight across, so that the wall becomes one layer of elements with no hole in it.
    """
    flags = np.eye(len(scene.boundaries), dtype=bool)
    groups = [(scene.boundaries[number].corners, flags[number]) for number in scene.unconstrained]
    sharp = sum(len(points) for points, _ in groups)
    groups += [(_crossing(scene, a, b), flags[a] | flags[b]) for a, b in combinations(scene.unconstrained, 2)]
    normals = [np.zeros_like(points) for points, _ in groups]
    for number in scene.unconstrained:
        boundary = scene.boundaries[number]
        groups.append((boundary.cloud, flags[number]))
        normals.append(boundary.measure(boundary.cloud)[1])
    points = np.concatenate([points for points, _ in groups])
    on = np.concatenate([np.tile(flag, (len(points), 1)) for points, flag in groups])
    sizes = np.where(on, scene.spacings, np.inf).min(axis=1)
    free = _is_clear(scene, points, sizes)
    sizes = scene.sizing.at(points, sizes)
    chosen = _choose(points, np.concatenate(normals), on.argmax(axis=1), sizes, free)
    return points[chosen], on[chosen], chosen < sharp


def snap_to_crossings(scene: Scene, points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the domain's vertices onto the unconstrained boundaries that cross it, where the triangles allow.

    Returns the vertices, and the boundaries ``(n, boundaries)`` that each lies on.
    """
    on = np.zeros((len(points), len(scene.boundaries)), bool)
    on[:, 0] = True
    size, edges = scene.spacings[0], np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]
    for number in scene.unconstrained:
        boundary = scene.boundaries[number]
        levels = boundary.level(points)[edges]
        nearer = np.unique(edges[(levels.prod(axis=1) < 0) & (np.abs(levels[:, 0]) <= np.abs(levels[:, 1])), 0])
        nearer = nearer[on[nearer].sum(axis=1) == 1]
        flags = on[nearer]
        flags[:, number] = True
        targets = project_on_all(scene.boundaries, points[nearer], flags)
        reached = np.abs(boundary.level(targets)) < 0.02 * size
        for vertex, target in zip(nearer[reached], targets[reached], strict=True):
            fan = triangles[(triangles == vertex).any(axis=1)]
            before, after = points[fan], np.where((fan == vertex)[..., None], target, points[fan])
            old, new = (
                np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) for corners in (before, after)
            )
            if ((old * new).sum(axis=1) / np.linalg.norm(old, axis=1)).min() > 0.35 * size**2:
                points = points.copy()
                points[vertex], on[vertex, number] = target, True
    return points, on


def piercings(scene: Scene, vertices: np.ndarray, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """More vertices, where edges pass right through an unconstrained boundary, and the boundaries that each lies on."""
    edges = np.sort(elements[:, EDGES].reshape(-1, 2), axis=1) @ [len(vertices), 1]
    edges = np.transpose(np.divmod(np.unique(edges), len(vertices)))
    found, on = [np.zeros((0, 3))], [np.zeros((0, len(scene.boundaries)), bool)]
    steps = np.linspace(0, 1, 9)[:, None, None]
    for number in scene.unconstrained:
        boundary, size = scene.boundaries[number], scene.spacings[number]
        nearby = edges[np.abs(boundary.level(vertices))[edges].min(axis=1) < 1.2 * size]
        start, stop = vertices[nearby.T]
        paths = start + steps * (stop - start)
        levels = boundary.level(paths.reshape(-1, 3)).reshape(len(steps), -1) / size
        levels *= size / scene.sizing.at(vertices, size)[nearby].min(axis=1)
        through = (levels.min(axis=0) < -_PIERCED) & (levels.max(axis=0) > _PIERCED)
        crossed = through & (levels[:-1] * levels[1:] < 0)
        crossed[[0, -1]] &= np.abs(levels[[0, -1]]) > _PIERCED
        points = boundary.project((paths[:-1] + paths[1:])[crossed] / 2)
        points = points[is_visible(scene.boundaries, number, points)]
        points = points[_is_clear(scene, points, size)]
        room = KDTree(np.concatenate([vertices, *found])).query(points)[0] / scene.sizing.at(points, size)
        points = points[np.argsort(-room)[: (room > _SQUEEZED).sum()]]
        found.append(points[thin_out(points, 0.4 * size)])
        on.append(np.tile(np.arange(len(scene.boundaries)) == number, (len(found[-1]), 1)))
    return np.concatenate(found), np.concatenate(on)


def _is_clear(scene: Scene, points: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    """Whether points are inside the domain and leave room for elements between them and the constrained boundaries."""
    distances = np.array([scene.boundaries[number].measure(points)[0] for number in scene.constrained])
    return (distances[0] < 0) & (np.abs(distances).min(axis=0) > _FROM_CONSTRAINED * sizes)


def _crossing(scene: Scene, earlier: int, later: int) -> np.ndarray:
    """Visible points on both of two boundaries, where they meet at a fair angle."""
    first, second = pair = scene.boundaries[earlier], scene.boundaries[later]
    size = scene.spacings[[earlier, later]].min()
    points = second.cloud[np.abs(first.level(second.cloud)) < 0.2 * size]
    points = project_on_all(pair, points, np.ones((len(points), 2), bool))
    distances, normals = second.measure(points)
    keep = (np.abs(distances) < 0.02 * size) & (np.abs((normals * first.measure(points)[1]).sum(axis=1)) < 0.95)
    for number in set(range(earlier + 1, len(scene.boundaries))) - {later}:
        keep &= scene.boundaries[number].level(points) > 0
    return points[keep]


def _choose(
    points: np.ndarray, normals: np.ndarray, owners: np.ndarray, sizes: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The indices of well-spaced points, taken in order from those that are ``free``."""
    tree, chosen = KDTree(points), []

    def take(index: int) -> np.ndarray:
        """Choose a point and bar its surroundings. Returns the free points straight across a wall, best first."""
        chosen.append(index)
        near = np.array(tree.query_ball_point(points[index], _APART * sizes[index], return_sorted=True))
        offsets = (points[near] - points[index]) / sizes[index]
        alignment = normals[near] @ normals[index]
        distances = np.linalg.norm(offsets, axis=1)
        heights = offsets @ normals[index]
        # The two lips of a crack face each other only in part.
        lips = (alignment < 0.2) & (np.minimum(heights, -(offsets * normals[near]).sum(axis=1)) > 0.55 * distances)
        across = np.where(owners[near] == owners[index], (alignment < -0.5) | lips, np.abs(alignment) > 0.8)
        free[near[~across | (distances < _ACROSS)]] = False
        aside = np.where(lips & (alignment > -0.5), (distances / 2) ** 2, distances**2 - heights**2)
        partners = free[near] & (aside < 0.25**2)
        return near[partners][np.argsort(aside[partners])]

    for index in range(len(points)):
        if free[index]:
            for partner in take(index)[:1]:
                take(partner)
    return np.array(chosen, int)
