"""How large an element may be for a wavelength, and how low its order."""

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.scheme.media import Material
from solvers.stepping.stability import local_steps

DEFAULT_ORDER = {2: 6, 3: 4}
DEFAULT_PENALTY = 0.15  # Enough to damp what the mesh cannot carry. More only shortens the step.
_EDGE_PER_DEGREE = {2: 0.28, 3: 0.36}  # In wavelengths.
_STRAYS = 0.002  # The share of elements that may have one degree too few for their size,
_WORTHWHILE = 1.05  # if that lengthens the step by this factor.


def element_size(dimension: int, order: int | np.ndarray, wavelength: float, distance: float) -> np.ndarray:
    """The edge length that carries waves down to ``wavelength`` over ``distance``.

    The constants come from runs against exact traces. Beyond 64 wavelengths the error that builds up on the way takes
    over; it falls as the size to the power 2 order + 1.
    """
    per_wavelength = _EDGE_PER_DEGREE[dimension] * (order - 0.9 + 0.3 / order)
    return wavelength * per_wavelength * max(distance / wavelength / 64, 1) ** (-1 / (2 * order + 1))


def element_orders(mesh: Mesh, materials: list[Material], order: int, sizes: np.ndarray) -> np.ndarray:
    """Orders ``(K,)`` that stop small elements from shortening the step for all the others.

    ``sizes`` is the edge length that each region asked for. Only elements that allow a much shorter step than most do
    give up degrees, and only while their resolution stays near that of a full-sized one. A few strays, thin or bent
    round a dent in a skull, may give up one more. Waves cross few of them.
    """
    corners = mesh.vertices[mesh.elements]
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
    needed = np.clip(np.ceil(order * longest / (1.3 * sizes[mesh.regions])), min(order, 2), order).astype(int)
    steps = local_steps(mesh, materials, np.arange(1, order + 1)[:, None])
    rows = np.arange(len(mesh))
    resolved, nearly = steps[needed - 1, rows], steps[np.maximum(needed - 1, min(order, 2)) - 1, rows]
    target = min(np.quantile(resolved, _STRAYS, method="lower"), nearly.min())
    if target < _WORTHWHILE * resolved.min():
        target = resolved.min()
    return (steps >= min(target, 0.8 * np.median(steps[-1])) * (1 - 1e-9)).sum(axis=0)
