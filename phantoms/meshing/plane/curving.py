"""Bend the triangles along interfaces to follow them.

An edge from vertex a to b departs from its chord by s (1 - s) q(s), with q a polynomial. The triangle departs from
straight by la lb q((1 + lb - la) / 2) in barycentric coordinates l (the blending of Szabo and Babuska). That is a
polynomial which vanishes on the other edges and is as smooth as the curve, so high-order accuracy is kept.
"""

import numpy as np

from phantoms.meshing.plane.interfaces import Interfaces
from phantoms.polylines import norm
from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import barycentric_nodes

# The least ratio of smallest to largest Jacobian that a curved triangle may have.
LEAST_DISTORTION = 0.25

_SIDES = ((0, 1), (0, 2), (1, 2))


class Curving:
    """The curved edges of a straight mesh whose first vertices are the interfaces'.

    Attributes:
        elements: ``(C,)``, the triangles with a curved edge.
        edges: ``(C, 3)``, which of the interfaces' edges each of their sides is, or -1 if it is straight.
    """

    def __init__(self, mesh: Mesh, interfaces: Interfaces, order: int, *, straight: np.ndarray) -> None:
        self._mesh, self._nodes = mesh, barycentric_nodes(2, order)
        fractions = np.sort(self._nodes[self._nodes[:, 2] == 0, 1])[1:-1]
        bulges = interfaces.bulges(fractions)
        backward = interfaces.edges[:, 0] > interfaces.edges[:, 1]
        bulges[backward] = bulges[backward, ::-1]
        bent = np.flatnonzero(~straight & (norm(bulges).max(axis=1) > 1e-9 * norm(interfaces.chords)))

        numbers = {(a, b): edge for edge, (a, b) in zip(bent, np.sort(interfaces.edges[bent]).tolist(), strict=True)}
        candidates = np.flatnonzero(mesh.elements[:, 1] < len(interfaces.vertices))
        rows = [[numbers.get((row[a], row[b]), -1) for a, b in _SIDES] for row in mesh.elements[candidates].tolist()]
        edges = np.array(rows, int).reshape(-1, 3)
        curved = (edges >= 0).any(axis=1)
        self.elements, self.edges = candidates[curved], edges[curved]

        self._bulges = np.concatenate([bulges, np.zeros_like(bulges[:1])])
        to_coefficients = np.linalg.inv(np.vander(2 * fractions - 1)) / (fractions * (1 - fractions))
        self._blends = [
            (self._nodes[:, [a]] * self._nodes[:, [b]] * np.vander(self._nodes[:, b] - self._nodes[:, a], order - 1))
            @ to_coefficients
            for a, b in _SIDES
        ]

    def mesh(self) -> Mesh:
        """The mesh with its curves."""
        nodes = self._nodes @ self._mesh.vertices[self._mesh.elements[self.elements]]
        for blend, edges in zip(self._blends, self.edges.T, strict=True):
            nodes += blend @ self._bulges[edges]
        return self._mesh.with_curves(self.elements, nodes)

    def distorted(self) -> np.ndarray:
        """``(C,)``, which of the curved triangles are inverted or nearly so."""
        return self.mesh().distortion() < LEAST_DISTORTION if len(self.elements) else np.zeros(0, bool)

    def flatten(self, chosen: np.ndarray) -> None:
        """Take a quarter off the bulge of each edge of the curved triangles that ``chosen (C,)`` marks."""
        self._bulges[np.unique(self.edges[chosen])] *= 0.75
