"""Meshes of triangles or tetrahedra, some of them curved."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import factorial

import numpy as np

from solvers.geometry.locate import locate
from solvers.geometry.matrices import determinant, inverse
from solvers.geometry.reference import (
    barycentric_gradients,
    barycentric_nodes,
    basis,
    basis_gradient,
    order_of,
    quadrature,
)
from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign

_CHUNK = 1000  # Curved elements whose Jacobians are worked out together.


@dataclass(frozen=True, eq=False)
class Mesh:
    """A conforming mesh of simplices.

    Each element's vertex numbers are sorted, so two neighbours parametrise their common face alike.

    Args:
        vertices: ``(V, d)`` in metres.
        elements: ``(K, d + 1)`` vertex numbers.
        regions: ``(K,)``, the number of each element's material.
        curved: ``(C,)``, the elements that are curved. Set by `with_curves`.
        nodes: ``(C, nodes, d)``, the nodes of those elements.
    """

    vertices: np.ndarray
    elements: np.ndarray
    regions: np.ndarray
    curved: np.ndarray = field(default_factory=lambda: np.zeros(0, int), kw_only=True)
    nodes: np.ndarray = field(default_factory=lambda: np.zeros((0, 0, 0)), kw_only=True)

    def __post_init__(self) -> None:
        vertices, elements = np.array(self.vertices, float), np.sort(np.array(self.elements, np.int64), axis=-1)
        regions = np.array(self.regions, np.int64)
        if vertices.ndim != 2 or vertices.shape[1] not in (2, 3) or not np.isfinite(vertices).all():
            raise InputError("a mesh's vertices must be finite, with two or three columns")
        if elements.shape != (regions.size, vertices.shape[1] + 1) or regions.ndim != 1 or not regions.size:
            raise InputError(f"a mesh needs {vertices.shape[1] + 1} vertex numbers and one region for each element")
        if elements.min() < 0 or elements.max() >= len(vertices) or regions.min() < 0:
            raise InputError("a mesh's elements name vertices that it does not have, or negative regions")
        assign(self, vertices=vertices, elements=elements, regions=regions)

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.vertices.shape[1]

    @property
    def geometry_order(self) -> int:
        """The polynomial degree of the curved elements; 1 if there are none."""
        return order_of(self.dimension, self.nodes.shape[1]) or 1

    def straight_nodes(self, order: int) -> np.ndarray:
        """The nodes ``(K, nodes, d)`` of degree ``order`` that the elements have while they are straight."""
        return barycentric_nodes(self.dimension, order) @ self.vertices[self.elements]

    def with_curves(self, indices: np.ndarray, nodes: np.ndarray) -> "Mesh":
        """This mesh with elements ``indices (C,)`` curved through ``nodes (C, nodes, d)``, and the rest straight."""
        indices, nodes = np.array(indices, np.int64), np.array(nodes, float)
        if not len(indices):
            return Mesh(self.vertices, self.elements, self.regions)
        if nodes.shape[::2] != (len(indices), self.dimension) or not order_of(self.dimension, nodes.shape[1]):
            raise InputError(f"nodes of shape {nodes.shape} do not fit {len(indices)} curved elements")
        return replace(self, curved=indices, nodes=nodes)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """``(K, d + 1)``: across the face opposite each vertex, ``element * (d + 1) + face``; -1 on the boundary."""
        faces = np.stack([np.delete(self.elements, face, axis=1) for face in range(self.dimension + 1)], axis=1)
        faces = faces.reshape(-1, self.dimension)
        order = np.lexsort(faces.T)
        same = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
        if (same[1:] & same[:-1]).any():
            raise InputError("the mesh has a face that more than two elements share: remove its repeated elements")
        result = np.full(len(faces), -1)
        first, second = order[:-1][same], order[1:][same]
        result[first], result[second] = second, first
        return result.reshape(len(self), -1)

    @cached_property
    def centroids(self) -> np.ndarray:
        """``(K, d)``, the mean of each element's vertices."""
        return self.vertices[self.elements].mean(axis=1)

    @cached_property
    def volumes(self) -> np.ndarray:
        """``(K,)``, the area or volume of each element as if straight."""
        corners = self.vertices[self.elements]
        return np.abs(determinant(corners[:, 1:] - corners[:, :1])) / factorial(self.dimension)

    @cached_property
    def face_areas(self) -> np.ndarray:
        """``(K, d + 1)``, the length or area of each face as if straight."""
        corners = self.vertices[self.elements]
        edges = np.stack([np.diff(np.delete(corners, f, axis=1), axis=1) for f in range(self.dimension + 1)], axis=1)
        spans = edges[:, :, 0] if self.dimension == 2 else np.cross(edges[:, :, 0], edges[:, :, 1]) / 2
        return np.linalg.norm(spans, axis=2)

    @property
    def inradii(self) -> np.ndarray:
        """``(K,)``, the radius of the ball inscribed in each element as if straight."""
        return self.dimension * self.volumes / self.face_areas.sum(axis=1)

    def positions(self, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Positions ``(n, Q, d)`` in ``elements (n,)`` of barycentric ``points ([n,] Q, d + 1)``."""
        result = points @ self.vertices[self.elements[elements]]
        bent, bulges = self._bulges_of(elements)
        if bent.any():
            own = points if points.ndim == 2 else points[bent]
            values = basis(self.geometry_order, own.reshape(-1, self.dimension + 1))
            result[bent] += values.reshape(*own.shape[:-1], -1) @ bulges
        return result

    def jacobians(self, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Derivatives ``(n, Q, d, d)`` of position (rows) by reference coordinate (columns); see `positions`."""
        corners = self.vertices[self.elements[elements]]
        straight = (corners - corners[:, :1]).swapaxes(1, 2) @ barycentric_gradients(self.dimension)
        result = np.repeat(straight[..., None], points.shape[-2], axis=3)  # Points last, so that each entry is a row.
        bent, bulges = self._bulges_of(elements)
        if bent.any():
            own = points if points.ndim == 2 else points[bent]
            slopes = basis_gradient(self.geometry_order, own.reshape(-1, self.dimension + 1))
            if points.ndim == 2:
                result[bent] += np.tensordot(bulges, slopes, (1, 2))
            else:
                result[bent] += np.einsum("nmi,jnqm->nijq", bulges, slopes.reshape(-1, *own.shape[:2], bulges.shape[1]))
        return np.moveaxis(result, 3, 1)

    def distortion(self) -> np.ndarray:
        """``(C,)``, the least over the greatest Jacobian of each curved element. Zero or less means inverted."""
        points = barycentric_nodes(self.dimension, self.geometry_order + 3)
        ratios = []
        for curved in self._curved_in_chunks():
            corners = self.vertices[self.elements[curved]]
            handedness = np.sign(determinant(corners.swapaxes(1, 2) @ barycentric_gradients(self.dimension)))
            volumes = determinant(self.jacobians(curved, points)) * handedness[:, None]
            ratios.append(volumes.min(axis=1) / np.abs(volumes).max(axis=1))
        return np.concatenate(ratios)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The element ``(n,)`` that holds each point, or -1, and barycentric coordinates ``(n, d + 1)``."""
        return locate(self, as_points(points, self.dimension))

    @cached_property
    def is_curved(self) -> np.ndarray:
        """``(K,)``, whether each element is curved."""
        return self._curve_numbers >= 0

    @cached_property
    def _tightest_inradii(self) -> np.ndarray:
        """``(K,)``, the inradius that each element would have if it were squeezed all over as much as anywhere."""
        radii, points = self.inradii, quadrature(self.dimension, 1, 4).points
        for curved in self._curved_in_chunks():
            gradients = barycentric_gradients(self.dimension) @ inverse(self.jacobians(curved, points))
            radii[curved] = 1 / np.linalg.norm(gradients, axis=3).sum(axis=2).max(axis=1)
        return radii

    @cached_property
    def _curve_numbers(self) -> np.ndarray:
        numbers = np.full(len(self), -1)
        numbers[self.curved] = np.arange(len(self.curved))
        return numbers

    @cached_property
    def _bulges(self) -> np.ndarray:
        """Coefficients ``(C, modes, d)`` of the curved elements' departure from straight."""
        if not len(self.curved):
            return self.nodes
        points = barycentric_nodes(self.dimension, self.geometry_order)
        straight = points @ self.vertices[self.elements[self.curved]]
        return np.linalg.inv(basis(self.geometry_order, points)) @ (self.nodes - straight)

    def _curved_in_chunks(self) -> list[np.ndarray]:
        return np.array_split(self.curved, 1 + len(self.curved) // _CHUNK)

    def _bulges_of(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bent = self.is_curved[elements]
        return bent, self._bulges[self._curve_numbers[elements][bent]]


def tightest_inradii(mesh: Mesh) -> np.ndarray:
    """``(K,)``, the inradius that each element would have if it were squeezed all over as much as anywhere."""
    return mesh._tightest_inradii
