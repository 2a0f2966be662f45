"""The boundary of a surface of triangles or any other shape, as a distance field that the elements can follow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from phantoms.meshing.space.boundary import Boundary
from phantoms.shape import Shape
from phantoms.surface import Surface

_VOXELS = 7  # to a wanted edge length
_THINNEST = 0.3  # wall, in wanted edge lengths; thinner ones are thickened
_SMALLEST = 0.02  # piece that is kept beside a greater one, in cubed wanted edge lengths
_MARGIN = 5  # voxels round the shape


def sampled_boundary(shape: Shape, size: float, box: tuple[np.ndarray, np.ndarray]) -> Boundary:
    """The part inside ``box`` of the boundary of any shape, without what edges of length ``size`` cannot follow."""
    voxel = size / _VOXELS
    low = np.maximum(shape.bounds()[0], box[0] - size) - _MARGIN * voxel
    high = np.maximum(np.minimum(shape.bounds()[1], box[1] + size) + _MARGIN * voxel, low + voxel)
    counts = np.ceil((high - low) / voxel - 1e-6).astype(int) + 1
    # The odd fraction keeps the samples off flat sides, where rounding would decide.
    low = (low + high - voxel * (counts - 1.0137)) / 2
    skin, nearest = _skin(shape, voxel)
    inside = _occupancy(shape, skin, low, voxel, counts)
    if not inside.any():
        return Boundary(lambda points: np.full(len(points), size), voxel, rough=True)
    field = np.where(inside, 0.5 - _distances(inside), _distances(~inside) - 0.5)  # in voxels
    if nearest:
        near = np.abs(field) < 2
        points = low + voxel * np.argwhere(near)
        field[near] = np.copysign(np.linalg.norm(nearest(points) - points, axis=1) / voxel, field[near])
    else:
        # Thickening first saves the thinnest walls from being smoothed away.
        field = _smooth(_thicken(field), 0.9)
    field = _thicken(field)

    def level(points: np.ndarray) -> np.ndarray:
        return voxel * ndimage.map_coordinates(field, ((points - low) / voxel).T, float, order=1, mode="nearest")

    boundary = Boundary(level, voxel / 3, rough=True, nearest=nearest)
    cloud = boundary.project(low + voxel * np.argwhere((field <= 0) & ndimage.binary_dilation(field > 0)))
    corners = shape._creases(size) if isinstance(shape, Surface) else boundary.corners
    return replace(
        boundary,
        cloud=cloud[np.abs(level(cloud)) < 0.1 * voxel],
        corners=corners[np.abs(level(corners)) < 1.5 * voxel],
    )


def _skin(shape: Shape, voxel: float) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray] | None]:
    """Points on the boundary and, for a surface of triangles, a function that finds the nearest point on it."""
    if not isinstance(shape, Surface):
        return shape.outline(), None
    skin, normals = shape._scatter(voxel / 2)
    tree = KDTree(skin)

    def nearest(points: np.ndarray) -> np.ndarray:
        # Each point of the skin stands for a small disc in the plane of its triangle.
        discs = tree.query(points)[1]
        offsets = points - skin[discs]
        offsets -= (offsets * normals[discs]).sum(axis=1, keepdims=True) * normals[discs]
        return skin[discs] + offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True) / (0.6 * voxel), 1)

    return skin, nearest


def _occupancy(shape: Shape, skin: np.ndarray, low: np.ndarray, voxel: float, counts: np.ndarray) -> np.ndarray:
    """Which voxels ``[x, y, z]`` are inside, with walls that slip between them and without specks."""
    slabs = np.array_split(np.arange(counts[0]), -(-counts.prod() // 500_000))
    grids = (np.meshgrid(slab, *map(np.arange, counts[1:]), indexing="ij") for slab in slabs)
    inside = np.concatenate([shape.contains(low + voxel * np.stack(grid, -1).reshape(-1, 3)) for grid in grids])
    inside = inside.reshape(counts)
    indices = (skin - low) / voxel
    indices = indices[((indices >= 0) & (indices <= counts - 1)).all(axis=1)]
    missed = ndimage.map_coordinates(inside, indices.T, float, order=1) < 1e-3
    inside[tuple(np.rint(indices[missed]).astype(int).T)] = True
    pieces = ndimage.label(inside, np.ones((3, 3, 3)))[0]
    volumes = np.bincount(pieces[inside], minlength=1)
    return inside & (volumes >= min(_SMALLEST * _VOXELS**3, volumes.max()))[pieces]


def _distances(chosen: np.ndarray) -> np.ndarray:
    return ndimage.distance_transform_edt(chosen).astype(np.float32)


def _thicken(field: np.ndarray) -> np.ndarray:
    """Lower the field wherever no point nearby lies deep inside, so that thin walls grow on both sides."""
    half = _THINNEST * _VOXELS / 2
    # A wall's middle mostly falls between voxels, a quarter of one deeper than the nearest.
    depths = 0.25 - ndimage.minimum_filter(field, 2 * int(half + 1) + 1)
    return field - ndimage.uniform_filter(np.clip(half - depths, 0, half) * (depths > 0), 3)


def _smooth(field: np.ndarray, width: float) -> np.ndarray:
    """Remove the staircase with 2G - GG, for a Gaussian G: it has no second moment, so curved walls do not shrink."""
    once = ndimage.gaussian_filter(field, width, mode="nearest")
    return 2 * once - ndimage.gaussian_filter(once, width, mode="nearest")
