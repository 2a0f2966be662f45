"""The reference simplex: an orthonormal polynomial basis, quadrature, and the matrices built from them.

The reference simplex is regular, with unit volume, and its first axis runs along the edge from vertex 0 to vertex 1.
Each basis function is then even or odd in that axis, which leaves most entries of the derivative matrices zero.
Points are given in barycentric coordinates. Face ``f`` lies opposite vertex ``f``.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import comb, factorial

import numpy as np


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A rule on a simplex: barycentric ``points (Q, d + 1)``, ``weights (Q,)`` with sum 1, and ``basis (Q, modes)``."""

    points: np.ndarray
    weights: np.ndarray
    basis: np.ndarray

    @property
    def projection(self) -> np.ndarray:
        """The matrix ``(modes, Q)`` from values at the points to coefficients: the paper's P_q."""
        return self.basis.T * self.weights


@dataclass(frozen=True, eq=False)
class Reference:
    """The operators of one dimension and order.

    Attributes:
        volume: The rule inside the element; its ``basis`` is the paper's V_q.
        face: The rule on a face, with the face's own orthonormal basis.
        derivative: ``(d, modes, modes)``, along each reference axis.
        trace: ``(faces, face modes, modes)``, from an element's coefficients to those on each face.
        normals: ``(faces, d)``, outward, with the face's area as length.
    """

    dimension: int
    order: int
    volume: Quadrature
    face: Quadrature
    derivative: np.ndarray
    trace: np.ndarray
    normals: np.ndarray

    @property
    def modes(self) -> int:
        return self.trace.shape[2]

    @property
    def degrees(self) -> np.ndarray:
        """The total degree ``(modes,)`` of each basis function."""
        return mode_indices(self.dimension, self.order).sum(axis=1)

    @property
    def face_modes(self) -> int:
        return self.trace.shape[1]


@cache
def reference_element(dimension: int, order: int) -> Reference:
    """The operators for polynomials of total degree ``order``."""
    volume = quadrature(dimension, order, 2 * order)
    face = quadrature(dimension - 1, order, 2 * order)
    trace = np.array([face.projection @ basis(order, points) for points in on_faces(face.points)])
    return Reference(
        dimension=dimension,
        order=order,
        volume=volume,
        face=face,
        derivative=_without_rounding(volume.projection @ basis_gradient(order, volume.points)),
        trace=_without_rounding(trace),
        normals=_without_rounding(-dimension * barycentric_gradients(dimension)),
    )


@cache
def quadrature(dimension: int, order: int, degree: int) -> Quadrature:
    """A fully symmetric rule that is exact up to ``degree``, with the basis of ``order``."""
    import modepy

    rule: modepy.Quadrature
    if dimension == 1:
        nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
        rule = modepy.Quadrature(nodes[None], weights)
    elif dimension == 2:
        rule = modepy.XiaoGimbutasSimplexQuadrature(degree, dimension)
    else:
        rules = (modepy.JaskowiecSukumarQuadrature(number, dimension) for number in (degree - 1, degree))
        rule = next(rule for rule in rules if rule.exact_to >= degree)
    points = _from_unit(rule.nodes)
    return Quadrature(points, rule.weights / rule.weights.sum(), basis(order, points))


def on_faces(points: np.ndarray) -> np.ndarray:
    """Barycentric points ``(n, d)`` of a face, placed on each face of the element: ``(d + 1, n, d + 1)``."""
    return np.array([np.insert(points, face, 0.0, axis=1) for face in range(points.shape[1] + 1)])


@cache
def barycentric_nodes(dimension: int, order: int) -> np.ndarray:
    """The Lobatto nodes ``(nodes, d + 1)`` of Blyth and Pozrikidis, which define a curved element of this degree."""
    inner = np.polynomial.Legendre.basis(order).deriv().roots().real
    indices = mode_indices(dimension, order)
    lobatto = np.r_[0, (1 + inner) / 2, 1][np.c_[order - indices.sum(axis=1), indices]]
    used = lobatto > 0
    return lobatto + used * ((1 - lobatto.sum(axis=1)) / used.sum(axis=1))[:, None]


def order_of(dimension: int, count: int) -> int | None:
    """The degree whose polynomials have ``count`` coefficients, if there is one."""
    return next((order for order in range(1, count) if comb(order + dimension, dimension) == count), None)


@cache
def barycentric_gradients(dimension: int) -> np.ndarray:
    """The gradient ``(d + 1, d)`` of each barycentric coordinate along the reference axes."""
    vertices = np.zeros((dimension + 1, dimension))
    for axis in range(dimension):
        vertices[: axis + 1, axis] = -1
        vertices[axis + 1, axis] = axis + 1
    vertices /= np.linalg.norm(vertices, axis=0)
    vertices /= (abs(np.linalg.det(vertices[1:] - vertices[0])) / factorial(dimension)) ** (1 / dimension)
    return np.linalg.inv(np.c_[vertices, np.ones(dimension + 1)])[:dimension].T


def basis(order: int, points: np.ndarray) -> np.ndarray:
    """The Dubiner basis ``(n, modes)`` at barycentric points ``(n, d + 1)``, even functions first.

    The functions are orthonormal in the mean over the simplex. Each is a product of one Jacobi polynomial per axis,
    in homogeneous form, so no division spoils the vertices and complex points are allowed.
    """
    products: dict[tuple[int, ...], np.ndarray] = {(): np.ones(len(points), points.dtype)}
    for axis in range(points.shape[1] - 1):
        below, own = points[:, : axis + 1].sum(axis=1), points[:, axis + 1]
        total = max(map(sum, products))
        factors = [_jacobi(order - used, 2 * used + axis, own - below, own + below) for used in range(total + 1)]
        products = {
            (*index, degree): value * factor * np.sqrt((2 * (sum(index) + degree) + axis + 1) / (axis + 1))
            for index, value in products.items()
            for degree, factor in enumerate(factors[sum(index)])
        }
    return np.array([products[index] for index in map(tuple, mode_indices(points.shape[1] - 1, order))]).T


def basis_gradient(order: int, points: np.ndarray) -> np.ndarray:
    """Derivatives ``(d, n, modes)`` of the basis along the reference axes, by the complex step."""
    directions = barycentric_gradients(points.shape[1] - 1).T
    return np.array([basis(order, points + 1e-30j * direction).imag * 1e30 for direction in directions])


@cache
def mode_indices(dimension: int, order: int) -> np.ndarray:
    """The degree ``(modes, d)`` of each basis function's factors. The first factor's sets the parity."""
    indices = [index for index in product(range(order + 1), repeat=dimension) if sum(index) <= order]
    return np.array(sorted(indices, key=lambda index: (index[0] % 2, sum(index))))


def _jacobi(order: int, alpha: int, x: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    """``scale^n P_n^(alpha, 0)(x / scale)`` for n up to ``order``, by the three-term recurrence."""
    values = [np.ones_like(x), ((alpha + 2) * x + alpha * scale) / 2]
    for n in range(2, order + 1):
        m = 2 * n + alpha
        lead = (m - 1) * (m * (m - 2) * x + alpha**2 * scale) * values[-1]
        values.append(
            (lead - 2 * (n + alpha - 1) * (n - 1) * m * scale**2 * values[-2]) / (2 * n * (n + alpha) * (m - 2))
        )
    return values[: order + 1]


def _from_unit(nodes: np.ndarray) -> np.ndarray:
    coordinates = (nodes.T + 1) / 2
    return np.c_[1 - coordinates.sum(axis=1), coordinates]


def _without_rounding(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.abs(matrix) < 1e-11 * np.abs(matrix).max(), 0.0, matrix)
