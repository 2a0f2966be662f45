"""Cut the shapes' boundaries into the arcs that stay visible, joined at shared vertices.

Boundaries are taken from the top layer of paint downwards. Each ends where it goes under one that is already there,
or comes within the tolerance of it, so crossing, touching and coinciding boundaries all become T-junctions.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phantoms.meshing.plane.painting import Painting, Stroke
from phantoms.polylines import cross, nearest_on_segments, norm

# Lengths in tolerances: how far a junction may move to join a vertex, and how far it is looked for.
_SNAP, _REACH = 4, 16


@dataclass(eq=False)
class Arc:
    """A stroke from parameter ``start`` to ``stop``, between two vertices. A free closed loop has none."""

    stroke: Stroke
    start: float
    stop: float
    ends: tuple[int, int] | None

    def samples(self) -> np.ndarray:
        """The arc's first and last parameter, and the stroke's between them."""
        around = (self.stroke.parameters[:-1] + np.arange(-1, 3)[:, None]).ravel()
        between = around[(around > self.start + 1e-9) & (around < self.stop - 1e-9)]
        return np.concatenate([[self.start], between, [self.stop]])


def visible_arcs(painting: Painting) -> tuple[np.ndarray, list[Arc]]:
    """The vertices ``(n, 2)`` at corners and junctions, and the arcs."""
    network = _Network(painting)
    for number, stroke in enumerate(painting.strokes):
        network.add(number, stroke)
    return np.reshape(network.vertices, (-1, 2)), network.arcs


class _Network:
    """The arcs so far, and for searches their fine segments, with the stroke and parameters of each."""

    def __init__(self, painting: Painting) -> None:
        self.painting, self.tolerance = painting, painting.tolerance
        self.vertices: list[np.ndarray] = []
        self.arcs: list[Arc] = []
        self.segments, self.spans, self.owners = np.zeros((0, 2, 2)), np.zeros((0, 2)), np.zeros(0, int)
        self.regions = np.array([stroke.region for stroke in painting.strokes])

    def add(self, number: int, stroke: Stroke) -> None:
        low, high = stroke.points.min(axis=0), stroke.points.max(axis=0)
        margin = 2 * _REACH * self.tolerance
        nearby = ((self.segments[:, 0] > low - margin) & (self.segments[:, 0] < high + margin)).all(axis=1)
        hosts = np.flatnonzero(nearby & (self.regions[self.owners] != stroke.region))
        visible = self._visible(stroke, hosts)
        if visible.all():
            arcs = self._cut_at_corners(Arc(stroke, 0.0, 1.0, None))
        else:
            arcs = [arc for first, last in _runs(visible) for arc in self._joined(stroke, first, last, hosts)]
        self.arcs += arcs
        if arcs:
            spans = np.concatenate([np.c_[t[:-1], t[1:]] for t in (arc.samples() for arc in arcs)])
            self.segments = np.concatenate([self.segments, stroke.loop.at(spans)])
            self.spans = np.concatenate([self.spans, spans])
            self.owners = np.append(self.owners, np.full(len(spans), number))

    def _nearest(self, points: np.ndarray, hosts: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
        return nearest_on_segments(points, self.segments[hosts, 0], self.segments[hosts, 1], reach * self.tolerance)

    def _visible(self, stroke: Stroke, hosts: np.ndarray) -> np.ndarray:
        """Which of the stroke's samples lie in the open, clear of the arcs so far."""
        points = stroke.points[:-1]
        if stroke.region == 0:
            return np.ones(len(points), bool)
        exposed = self.painting.region_of(points, above=stroke.region) == 0
        distance, nearest, _ = self._nearest(points, hosts, 1)
        visible = exposed & np.isinf(distance)
        # A stroke that bridges a narrow gap between two boundaries parts two regions, though no sample is clear.
        for first, last in _runs(exposed):
            if last - first < _SNAP and not visible.take(range(first, last + 1), mode="wrap").any():
                before, after = nearest.take([first - 1, last + 1], mode="wrap")
                if self.owners[hosts[before]] != self.owners[hosts[after]]:
                    visible[np.arange(first, last + 1) % len(points)] = True
        return visible

    def _joined(self, stroke: Stroke, first: int, last: int, hosts: np.ndarray) -> list[Arc]:
        """The arcs of a run of visible samples, with both its ends joined to the network."""
        start, first_host, first_parameter = self._landing(stroke, first, -1, hosts)
        stop, last_host, last_parameter = self._landing(stroke, last, 1, hosts)
        arc = Arc(stroke, start, stop, None)
        length = norm(np.diff(stroke.loop.at(arc.samples()), axis=0)).sum()
        if first_host is last_host and length < 2 * _SNAP * self.tolerance:
            return []
        arc.ends = self._junction(first_host, first_parameter), self._junction(last_host, last_parameter)
        if arc.ends[0] == arc.ends[1] and length < _REACH * self.tolerance:
            return []
        return self._cut_at_corners(arc)

    def _landing(self, stroke: Stroke, sample: int, step: int, hosts: np.ndarray) -> tuple[float, Stroke, float]:
        """Where a stroke, followed on from a sample, meets the network: its parameter, the host, and the host's."""
        laps, samples = np.divmod(sample + step * np.arange(_REACH // 2), len(stroke.parameters) - 1)
        parameters, points = stroke.parameters[samples] + laps, stroke.points[samples]
        hosts = hosts[norm(self.segments[hosts, 0] - points[0]) < 2 * _REACH * self.tolerance]
        own, other = np.diff(points, axis=0)[:, None], self.segments[hosts, 1] - self.segments[hosts, 0]
        offsets, area = self.segments[hosts, 0] - points[:-1, None], cross(own, other)
        area[np.abs(area) < 0.05 * norm(own) * norm(other)] = np.nan
        along_own, along_other = cross(offsets, other) / area, cross(offsets, own) / area
        hits = np.argwhere((np.abs(along_own - 0.5) < 0.5 + 1e-6) & (np.abs(along_other - 0.5) < 0.5 + 1e-6))
        if len(hits):
            i, j = hits[0]
            parameter, fraction = (
                parameters[i] + along_own[i, j] * (parameters[i + 1] - parameters[i]),
                along_other[i, j],
            )
        else:
            _, (j,), (fraction,) = self._nearest(points[1:2], hosts, 2 * _REACH)
            parameter = parameters[1]
        low, high = self.spans[hosts[j]]
        return parameter, self.painting.strokes[self.owners[hosts[j]]], low + fraction * (high - low)

    def _junction(self, host: Stroke, parameter: float) -> int:
        """The vertex at a parameter of a stroke: one that is nearly there, or a new one that cuts an arc in two."""

        def beyond(arc: Arc) -> float:
            return abs((parameter - (arc.start + arc.stop) / 2 + 0.5) % 1 - 0.5) - (arc.stop - arc.start) / 2

        arc = min((arc for arc in self.arcs if arc.stroke is host), key=beyond)
        parameter = arc.start + (parameter - arc.start) % 1
        point = host.loop.at(np.array(parameter))
        if arc.ends is None:
            vertex = self._vertex(point)
            arc.start, arc.stop, arc.ends = parameter % 1, parameter % 1 + 1, (vertex, vertex)
            return vertex
        gaps = norm(host.loop.at(np.array([arc.start, arc.stop])) - point)
        if gaps.min() < _SNAP * self.tolerance or parameter >= arc.stop:
            return arc.ends[gaps.argmin()]
        vertex = self._vertex(point)
        self.arcs.append(replace(arc, start=parameter, ends=(vertex, arc.ends[1])))
        arc.stop, arc.ends = parameter, (arc.ends[0], vertex)
        return vertex

    def _cut_at_corners(self, arc: Arc) -> list[Arc]:
        loop, snap = arc.stroke.loop, _SNAP * self.tolerance
        if not len(loop.corners):
            return [arc]
        if arc.ends is None:
            vertex = self._vertex(loop.at(loop.corners[0]))
            start, stop, ends = loop.corners[0], loop.corners[0] + 1, (vertex, vertex)
            snap = 0
        else:
            start, stop, ends = arc.start, arc.stop, arc.ends
        around = (loop.corners + np.arange(-1, 3)[:, None]).ravel()
        corners = list(around[(around > start + 1e-9) & (around < stop - 1e-9)])
        # A corner beside a junction moves to it.
        if corners and norm(loop.at(corners[0]) - self.vertices[ends[0]]) < snap:
            start = corners.pop(0)
        if corners and norm(loop.at(corners[-1]) - self.vertices[ends[1]]) < snap:
            stop = corners.pop()
        vertices = [ends[0], *(self._vertex(loop.at(corner)) for corner in corners), ends[1]]
        pieces = zip(pairwise([start, *corners, stop]), pairwise(vertices), strict=True)
        return [Arc(arc.stroke, low, high, pair) for (low, high), pair in pieces]

    def _vertex(self, point: np.ndarray) -> int:
        self.vertices.append(point)
        return len(self.vertices) - 1


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each run of true flags in a cycle. The last may count on past the end."""
    firsts, lasts = np.flatnonzero(flags & ~np.roll(flags, 1)), np.flatnonzero(flags & ~np.roll(flags, -1))
    if len(firsts) and lasts[0] < firsts[0]:
        lasts = np.append(lasts[1:], lasts[0] + len(flags))
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))
