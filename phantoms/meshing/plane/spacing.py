"""Where the vertices go along each arc."""

import numpy as np

from phantoms.meshing.plane.arcs import Arc
from phantoms.meshing.plane.painting import Painting
from phantoms.meshing.plane.sizing import TURN, wanted_lengths
from phantoms.polylines import cross, nearest_on_segments, norm

ROW_HEIGHT = np.sqrt(3) / 2


def arc_sizes(arcs: list[Arc], painting: Painting) -> np.ndarray:
    """The wanted edge length along each arc: the smaller of those of the regions on its two sides."""
    probes = []
    for arc in arcs:
        before, after = arc.stroke.loop.at(arc.start + (arc.stop - arc.start) * np.array([0.4999, 0.5001]))
        across = (after - before)[::-1] * (1, -1) * painting.tolerance / norm(after - before)
        probes += [before + 1.1 * across, before - 1.1 * across]
    own = painting.sizes[[arc.stroke.region for arc in arcs]]
    beside = painting.size_at(np.array(probes)).reshape(-1, 2).min(axis=1)
    return np.where(np.isfinite(beside), beside, own)


def place_vertices(arcs: list[Arc], sizes: np.ndarray) -> list[np.ndarray]:
    """For each arc, the parameters of its vertices from one end to the other."""
    rulers = [_Ruler(arc, wanted) for arc, wanted in zip(arcs, wanted_lengths(arcs, sizes), strict=True)]
    placed = [ruler.even() for ruler in rulers]
    loops = sorted((i for i, arc in enumerate(arcs) if arc.ends is None), key=lambda i: -rulers[i].marks[-1])
    for rank, i in enumerate(loops):
        for j in reversed(loops[:rank]):
            if len(placed[j]) > 1.25 * len(placed[i]):
                break
            facing = rulers[i].facing(arcs[j], placed[j])
            if facing is not None:
                placed[i] = facing
                break
    return placed


class _Ruler:
    """An arc's samples, with ``marks`` that count the wanted edges up to each."""

    def __init__(self, arc: Arc, wanted: np.ndarray) -> None:
        self.arc = arc
        self.parameters = arc.samples()
        self.points = arc.stroke.loop.at(self.parameters)
        steps = np.diff(self.points, axis=0)
        lengths = norm(steps)
        heading = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
        self.least = 1 if arc.ends else int(np.ceil(min(np.ptp(heading), 2 * np.pi) / TURN - 0.2))
        fractions = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
        wanted = np.interp(fractions, (np.arange(len(wanted)) + 0.5) / len(wanted), wanted)
        self.marks = np.append(0.0, np.cumsum(lengths / wanted))
        self.size = lengths.sum() / self.marks[-1]

    def even(self) -> np.ndarray:
        count = max(self.least, int(np.ceil(self.marks[-1] - 0.25)))
        return np.interp(np.linspace(0, self.marks[-1], count + 1), self.marks, self.parameters)

    def facing(self, other: Arc, placed: np.ndarray) -> np.ndarray | None:
        """Vertices that make regular rows of triangles with those of a loop alongside, if there is a thin layer."""
        reach = 2.5 * ROW_HEIGHT * self.size
        if norm(self.points - other.stroke.loop.at(placed[0])).min() > reach:
            return None
        coarse = np.append(np.arange(0, len(self.points) - 1, 4), len(self.points) - 1)
        starts, ends = self.points[coarse[:-1]], self.points[coarse[1:]]
        gaps, segment, fraction = nearest_on_segments(other.stroke.loop.at(placed[:-1]), starts, ends, 2 * reach)
        gap = np.sort(gaps)[len(gaps) // 2] / self.size
        if not np.isfinite(gaps).all() or gap * self.size > reach:
            return None
        total = self.marks[-1]
        marks = np.interp(segment + fraction, np.arange(len(coarse)), self.marks[coarse])
        theirs = other.stroke.loop.at(placed)
        if cross(theirs[:-1], theirs[1:]).sum() * cross(self.points[:-1], self.points[1:]).sum() < 0:
            marks = marks[::-1]
        marks = np.unwrap(np.append(marks, marks[0]), period=total)
        if abs(marks[-1] - marks[0] - total) > total / 2:
            return None
        # One row of triangles has its vertices staggered. Two rows, or a sliver of a row, have them opposite.
        marks = marks[:-1] + (np.diff(marks) / 2 if 0.2 < gap < 1.2 else 0)
        for _ in range(20):
            steps = np.diff(marks, append=marks[0] + total)
            if steps.min() > 0.8 * min(steps.mean(), 1) and steps.max() < 1.2:
                laps, within = np.divmod(np.append(marks, marks[0] + total), total)
                return laps + np.interp(within, self.marks, self.parameters)
            marks = marks + (steps - np.roll(steps, 1)) / 4
        return None
