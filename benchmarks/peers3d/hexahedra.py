"""A ball of 27-node hexahedra: a rounded cube, inside layers that follow a cubed sphere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# An element's nodes on the lattice {0, 1, 2}^3, in SPECFEM3D's order: corners, edges, faces, centre.
_NODES = """
    000 200 220 020 002 202 222 022
    100 210 120 010 001 201 221 021 102 212 122 012
    110 101 211 121 011 112
    111
"""
NODE_OFFSETS = np.array([[int(digit) for digit in node] for node in _NODES.split()])
TOP_FACE = [4, 5, 6, 7, 16, 17, 18, 19, 25]

_ROUNDING = 0.75  # 0 leaves the cube as it is, and 1 makes it a ball. Between them, its corners allow the longest step.


@dataclass(frozen=True)
class Ball:
    """Nodes ``(n, 3)``, their indices ``(elements, 27)``, and each element's layer, which is 0 in the cube.

    Outside the cube, an element's third axis points outwards.
    """

    nodes: np.ndarray
    elements: np.ndarray
    layers: np.ndarray


def mesh_ball(divisions: int, core: float, core_layers: int, radii: Sequence[float]) -> Ball:
    """Mesh a ball so that every sphere of the ascending `radii` is made of faces.

    The cube has `divisions` elements along each edge, and reaches `core` from the origin along the axes.
    `core_layers` lead from it to the first sphere, and one layer from each sphere to the next.
    """
    axis = np.tan(np.pi / 4 * np.linspace(-1, 1, 2 * divisions + 1))  # At equal angles.
    cube = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1)
    blocks = [_elements(core * _rounded(cube))]
    layers = [np.zeros(divisions**3, int)]

    count = core_layers + len(radii) - 1
    blend = np.linspace(0, 1, 2 * core_layers + 1)[:-1, None]
    distances = np.interp(np.arange(2 * len(radii) - 1) / 2, np.arange(len(radii)), radii)[:, None]
    for turns in range(3):
        for face in (cube[:, :, -1], cube[::-1, :, 0]):
            surface = np.roll(face, turns, axis=-1)[:, :, None]
            rays = surface / np.linalg.norm(surface, axis=-1, keepdims=True)
            inner = (1 - blend) * core * _rounded(surface) + blend * radii[0] * rays
            blocks.append(_elements(np.concatenate([inner, distances * rays], axis=2)))
            layers.append(np.tile(np.arange(1, count + 1), divisions**2))

    points = np.concatenate(blocks).reshape(-1, 3)
    keys = np.rint(points / radii[-1] * 2**30).astype(np.int64)
    _, first, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return Ball(points[first], numbers.reshape(-1, 27), np.concatenate(layers))


def _rounded(points: np.ndarray) -> np.ndarray:
    """Draw the edges and corners of the cube [-1, 1]^3 inwards."""
    second = np.roll(points, 1, axis=-1) ** 2
    third = np.roll(points, 2, axis=-1) ** 2
    return points * np.sqrt(1 - _ROUNDING * ((second + third) / 2 - second * third / 3))


def _elements(lattice: np.ndarray) -> np.ndarray:
    """The nodes ``(elements, 27, 3)`` of a block of points ``(2 l + 1, 2 m + 1, 2 n + 1, 3)``."""
    origins = 2 * np.indices([size // 2 for size in lattice.shape[:3]]).reshape(3, -1, 1)
    return lattice[tuple(origins + NODE_OFFSETS.T[:, None])]
