"""The perfectly matched layer: a complex stretch of the coordinates that is linear inside each element.

Any continuous stretch ``x + displacement(x) / (s + shift)`` is reflectionless, s being the Laplace variable. This one
interpolates an outward displacement between the vertices, so its Jacobian ``S = I + G / (s + shift)`` is constant in
each element and needs no quadrature. The fluxes do not change. The weights become filters in time:

    primal_weight / det S,        det S * S^-1 dual_weight S^-T.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import barycentric_gradients
from solvers.scheme.weights import piola
from solvers.support.errors import InputError
from solvers.support.validation import assign, require_positive, require_vector

_DECAY = 5.0  # Nepers that a wave loses on its way straight out through the layer.
_SHIFT = 0.02  # Angular frequencies below this times speed / thickness are absorbed less, for stability at late times.
_CONVEX_SHIFT = 0.1  # A layer that is unevenly curved, and ends in a sponge, needs more: at 0.02 it grows slowly.
_SAFETY = 1.5  # Of the shift over the worst eigenvalue.


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedLayer:
    """Absorb waves in the fluid beyond a circle or sphere, which the mesh's straight faces must follow.

    Args:
        center: ``(d,)`` in metres.
        radius: Where the layer begins, in metres.
    """

    center: Any
    radius: float

    def __post_init__(self) -> None:
        assign(self, center=require_vector("center", self.center, 2, 3), radius=require_positive("radius", self.radius))

    def _offsets(self, mesh: Mesh) -> np.ndarray:
        offsets = mesh.vertices - self.center
        distances = np.linalg.norm(offsets, axis=1)
        inside = distances > (1 + 1e-6) * self.radius
        if (distances[mesh.elements[inside[mesh.elements].any(axis=1)]] < (1 - 1e-6) * self.radius).any():
            raise InputError("the matched layer needs straight elements that do not cross its inner radius")
        return offsets * (1 - self.radius / np.where(inside, distances, self.radius))[:, None]


@dataclass(frozen=True, eq=False)
class ConvexLayer:
    """Absorb waves in the fluid beyond any convex surface.

    Args:
        offsets: ``(V, d)``. For each vertex of one mesh, its depth in the layer times the surface's normal there.
    """

    offsets: np.ndarray

    def _offsets(self, mesh: Mesh) -> np.ndarray:
        assert self.offsets.shape == mesh.vertices.shape
        return self.offsets


Layer = MatchedLayer | ConvexLayer


def layer_elements(layer: Layer, mesh: Mesh) -> np.ndarray:
    """Whether each element ``(K,)`` lies in the layer."""
    return np.asarray(layer._offsets(mesh).any(axis=1))[mesh.elements].any(axis=1)


def layer_stretch(layer: Layer, mesh: Mesh, elements: np.ndarray, speed: float) -> tuple[np.ndarray, float]:
    """G ``(n, d, d)`` of some elements along the reference axes, and the layer's frequency shift, both in 1/s.

    An eigenvalue g of G gives the filters a pole at ``s = -g - shift``. Where a surface's curvature changes quickly,
    interpolation can make g slightly negative, so the shift is raised until every pole decays.
    """
    offsets = layer._offsets(mesh)
    every = np.flatnonzero(layer_elements(layer, mesh))
    if mesh.is_curved[every].any():
        raise InputError("the matched layer needs straight elements that do not cross its inner radius")
    rate = speed / np.linalg.norm(offsets, axis=1).max()
    volume, transform = piola(mesh, every, np.ones((1, mesh.dimension + 1)) / (mesh.dimension + 1))
    gradient = offsets[mesh.elements[every]].swapaxes(1, 2) @ barycentric_gradients(mesh.dimension)
    stretch = _DECAY * rate * transform[:, 0] @ gradient / volume[..., None]
    shift = _SHIFT * rate
    if isinstance(layer, ConvexLayer):
        shift = max(_CONVEX_SHIFT * rate, -_SAFETY * float(np.linalg.eigvals(stretch).real.min()))
    return stretch[np.searchsorted(every, elements)], shift


def filters(
    primal_weight: np.ndarray, dual_weight: np.ndarray, stretch: np.ndarray, shift: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The two weights as recursive filters, by the trapezoidal rule, which keeps them symmetric.

    Each is a matrix per element from (rate, memory) to (weighted rate, new memory): ``(n, 1 + d, 1 + d)`` for the
    primal field and ``(n, d + d^2, d + d^2)`` for the dual one. The weights are ``(n, 1, 1)`` and ``(n, d, d)``.
    """
    dimension = stretch.shape[1]
    keep = 1 / (1 + shift * step / 2)
    scaled, identity = stretch * keep * step / 2, np.eye(dimension)
    # det S and the adjugate of S as polynomials in the integrator (Faddeev and LeVerrier).
    determinant, adjugate = [], [identity]
    for power in range(1, dimension + 1):
        determinant.append(np.trace(scaled @ adjugate[-1], axis1=1, axis2=2)[:, None, None] / power)
        adjugate.append(determinant[-1] * identity - scaled @ adjugate[-1])

    def integrals(signal: np.ndarray, memory: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Repeated integrals of the signal, in units of half a step, and the memory after the step."""
        values = [signal]
        for past in memory:
            values.append(keep * past + values[-1])
        return values[1:], [2 * value - past for value, past in zip(values[1:], memory, strict=True)]

    def primal(rate: np.ndarray, memory: np.ndarray) -> list[np.ndarray]:
        history = sum(map(np.multiply, determinant, integrals(0 * rate, memory)[0]))
        result = (rate - history) / (1 + sum(determinant))
        return [primal_weight * result, *integrals(result, memory)[1]]

    def dual(rate: np.ndarray, memory: np.ndarray) -> list[np.ndarray]:
        transposed = scaled.swapaxes(1, 2)
        squeezed = np.linalg.solve(identity + transposed, rate - keep * transposed @ memory[0])
        # The weight is applied last in scale, so that the memory keeps the rate's units.
        scale = np.abs(dual_weight).max(axis=(1, 2), keepdims=True)
        weighted = dual_weight / scale @ squeezed
        values, later = integrals(weighted, memory[1:])
        result = weighted + sum(map(np.matmul, adjugate[1:dimension], values))
        return [scale * result, *integrals(squeezed, memory[:1])[1], *later]

    def matrix(rule: Callable[[np.ndarray, np.ndarray], list[np.ndarray]], size: int) -> np.ndarray:
        inputs = np.eye(size * (1 + dimension)).reshape(1 + dimension, size, -1)
        return np.concatenate(rule(inputs[0], inputs[1:]), axis=1)

    return matrix(primal, 1), matrix(dual, dimension)
