"""A disc of nine-node quadrilaterals: a bulging square in the middle, and rings of elements round it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_CORE = 0.65  # the middle square's half width, as a fraction of the first radius

# An element's nodes in a 3 x 3 patch: corners anticlockwise, then the middle of each edge, then the centre.
_PATCH = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]


@dataclass(frozen=True)
class Disc:
    """Node coordinates ``(n, 2)``, elements ``(k, 9)``, and the elements whose second edge is the disc's rim."""

    nodes: np.ndarray
    elements: np.ndarray
    rim: np.ndarray


def mesh_disc(radii: Sequence[float], size: float) -> Disc:
    """Mesh out to the last of the ascending `radii`, with edges on each of those circles.

    Elements are about `size` deep, and that wide at the first radius. Farther out they widen with the radius, as the
    wavelength along the circle does for any wave that comes from inside.
    """
    across = int(np.ceil(np.pi / 2 * radii[0] / size))
    u, v = np.meshgrid(*2 * [np.linspace(-1, 1, 2 * across + 1)], indexing="ij")
    core = _CORE * radii[0] * (u * (1 + np.sqrt(1 - v**2 / 2)) + 1j * v * (1 + np.sqrt(1 - u**2 / 2))) / 2
    core_numbers = np.arange(core.size).reshape(core.shape)
    edge = np.concatenate([np.rot90(core_numbers, -turn)[-1, :-1] for turn in range(4)])

    circle = np.exp(1j * (2 * np.pi * np.arange(len(edge)) / len(edge) - np.pi / 4))
    curves = [core.ravel()[edge], *(radius * circle for radius in radii)]
    layers = []
    for inner, outer in pairwise(curves):
        count = max(1, round(np.abs(outer - inner).max() / size))
        layers.append(np.linspace(inner, outer, 2 * count + 1)[1:])
    rings = np.concatenate(layers)
    ring_numbers = np.vstack([edge, core.size + np.arange(rings.size).reshape(rings.shape)])
    closed = np.column_stack([ring_numbers, ring_numbers[:, 0]])

    nodes = np.concatenate([core.ravel(), rings.ravel()])
    elements = np.vstack([_elements(core_numbers), _elements(closed)])
    return Disc(np.column_stack([nodes.real, nodes.imag]), elements, np.arange(len(elements))[-4 * across :])


def _elements(numbers: np.ndarray) -> np.ndarray:
    patches = np.lib.stride_tricks.sliding_window_view(numbers, (3, 3))[::2, ::2]
    return np.column_stack([patches[..., i, j].ravel() for i, j in _PATCH])
