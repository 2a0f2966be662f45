"""The edges that a mesh must have: those along the domain's boundary and between regions."""

from dataclasses import dataclass, replace

import numpy as np

from phantoms.meshing.plane.arcs import Arc, visible_arcs
from phantoms.meshing.plane.painting import Painting
from phantoms.meshing.plane.spacing import arc_sizes, place_vertices
from phantoms.polylines import close_pairs, cross, crossings, nearest_on_segments, norm
from solvers.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Edges along arcs.

    Attributes:
        vertices: ``(V, 2)``.
        edges: ``(E, 2)`` vertex numbers.
        arc: ``(E,)``, the position in ``arcs`` of each edge's arc.
        spans: ``(E, 2)``, the parameters of its ends.
        sizes: ``(E,)``, the edge length that was asked for there.
    """

    arcs: list[Arc]
    vertices: np.ndarray
    edges: np.ndarray
    arc: np.ndarray
    spans: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, painting: Painting) -> "Interfaces":
        """Evenly spaced edges along all that shows of the painting's boundaries."""
        junctions, arcs = visible_arcs(painting)
        sizes = arc_sizes(arcs, painting)
        vertices, edges, spans, count = [junctions], [], [], len(junctions)
        for arc, parameters in zip(arcs, place_vertices(arcs, sizes), strict=True):
            vertices.append(arc.stroke.loop.at(parameters[1:-1] if arc.ends else parameters[:-1]))
            new = count + np.arange(len(vertices[-1]))
            numbers = np.r_[arc.ends[0], new, arc.ends[1]] if arc.ends else np.r_[new, count]
            edges.append(np.c_[numbers[:-1], numbers[1:]])
            spans.append(np.c_[parameters[:-1], parameters[1:]])
            count += len(new)
        owner = np.repeat(np.arange(len(arcs)), [len(part) for part in edges])
        return cls(arcs, np.concatenate(vertices), np.concatenate(edges), owner, np.concatenate(spans), sizes[owner])

    @property
    def chords(self) -> np.ndarray:
        """``(E, 2)``, from each edge's first vertex to its second."""
        return self.vertices[self.edges[:, 1]] - self.vertices[self.edges[:, 0]]

    @property
    def middles(self) -> np.ndarray:
        """``(E, 2)``, of the chords."""
        return self.vertices[self.edges].mean(axis=1)

    @property
    def on_domain(self) -> np.ndarray:
        """``(E,)``, whether each edge is part of the domain's boundary."""
        return np.array([arc.stroke.region == 0 for arc in self.arcs])[self.arc]

    def bulges(self, fractions: np.ndarray) -> np.ndarray:
        """``(E, n, 2)``, from each chord to its curve, at ``fractions (n,)`` of the way along."""
        weights = np.c_[1 - np.r_[0, 1, fractions], np.r_[0, 1, fractions]]
        parameters = self.spans @ weights.T
        points = np.empty((*parameters.shape, 2))
        for number, arc in enumerate(self.arcs):
            own = self.arc == number
            points[own] = arc.stroke.loop.at(parameters[own])
        return (points - weights @ points[:, :2])[:, 2:]

    def clearance(self, points: np.ndarray, radius: float) -> np.ndarray:
        """The distance ``(n,)`` from each point to the nearest chord; infinite beyond ``radius``."""
        return nearest_on_segments(points, self.vertices[self.edges[:, 0]], self.vertices[self.edges[:, 1]], radius)[0]

    def split(self, chosen: np.ndarray) -> "Interfaces":
        """With the edges that ``chosen (E,)`` marks cut in half."""
        new = len(self.vertices) + np.arange(chosen.sum())
        middles = (self.middles + self.bulges(np.array([0.5]))[:, 0])[chosen]
        edges, spans = self.edges.copy(), self.spans.copy()
        edges[chosen, 1], spans[chosen, 1] = new, spans[chosen].mean(axis=1)
        return replace(
            self,
            vertices=np.concatenate([self.vertices, middles]),
            edges=np.concatenate([edges, np.c_[new, self.edges[chosen, 1]]]),
            spans=np.concatenate([spans, np.c_[spans[chosen, 1], self.spans[chosen, 1]]]),
            arc=np.append(self.arc, self.arc[chosen]),
            sizes=np.append(self.sizes, self.sizes[chosen]),
        )

    def untangled(self) -> "Interfaces":
        """With edges split until their chords bound the same regions as their curves."""
        current = self
        for _ in range(8):
            tangled = current._tangled()
            if not tangled.any():
                return current
            current = current.split(tangled)
        x, y = current.vertices[-1]
        raise InputError(
            f"boundaries run too close together to mesh at ({x:.4g}, {y:.4g}): move them apart or overlap them"
        )

    def _tangled(self) -> np.ndarray:
        """Edges that cross or repeat another, or that have a vertex between chord and curve."""
        chords, lengths = self.chords, norm(self.chords)
        _, kind, counts = np.unique(
            np.sort(self.edges) @ (len(self.vertices), 1), return_inverse=True, return_counts=True
        )
        tangled = (counts[kind] > 1) | (self.edges[:, 0] == self.edges[:, 1])
        if tangled.any():
            return tangled
        edge, vertex = close_pairs(self.middles, self.vertices, lengths.max() / 2)
        offsets = self.vertices[vertex] - self.vertices[self.edges[edge, 0]]
        along = (offsets * chords[edge]).sum(axis=1) / lengths[edge] ** 2
        height = cross(chords[edge], offsets)
        curve = 4 * along * (1 - along) * cross(chords, self.bulges(np.array([0.5]))[:, 0])[edge]
        foreign = (self.edges[edge] != vertex[:, None]).all(axis=1)
        tangled[
            edge[foreign & (np.abs(along - 0.5) < 0.5) & (height * curve >= 0) & (abs(height) < 1.5 * abs(curve))]
        ] = True
        if not tangled.any():
            tangled[crossings(self.vertices, self.edges).ravel()] = True
        return tangled
