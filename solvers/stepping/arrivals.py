"""How soon a wave can cross the mesh, so that elements need be stepped only while they matter."""

import numpy as np

from solvers.scheme.discretization import Discretization

_DETOUR = 1.04  # Paths along the graph's edges are at most about this much longer than straight ones.
_PRECURSOR = 0.6  # The scheme's own waves run ahead of true ones by less than this many elements.
_CHUNK = 500  # Vertices whose paths are listed together.
_LEVELS = 4096  # To which speeds are rounded up.


def useful_windows(
    parts: Discretization,
    step: float,
    sources: np.ndarray,
    receivers: np.ndarray,
    deadlines: np.ndarray | float,
    *,
    transposable: bool = True,
) -> np.ndarray:
    """The windows ``(K, 2)`` for `Stepper.use_windows`, of waves that leave the elements ``sources`` in step 0 and are
    heard in the elements ``receivers (n,)`` until ``deadlines``, in seconds.

    Substeps are reciprocal only because one is like the next. So in a ``transposable`` run, elements that take substeps
    and touch share one window, and a skull is stepped nearly throughout.
    """
    paths = Paths(parts)
    opens = np.floor(paths.earliest_arrivals(sources) / step)
    closes = np.ceil(-paths.earliest_arrivals(receivers, -np.asarray(deadlines)) / step)
    if not transposable:
        return np.c_[opens, closes]
    clusters = _clusters(parts)
    earliest = np.full(len(opens), np.inf)
    latest = -earliest
    np.minimum.at(earliest, clusters, opens)
    np.maximum.at(latest, clusters, closes)
    return np.c_[earliest, latest][clusters]


def mirrored(windows: np.ndarray, last_step: int) -> np.ndarray:
    """The windows of the transposed run, if the forward one ends with the step of this count."""
    return last_step - windows[:, ::-1]


class Paths:
    """Between vertices up to two edges apart, at the greatest speed found beside each edge."""

    def __init__(self, parts: Discretization) -> None:
        mesh = self._mesh = parts.mesh
        count = len(mesh.vertices)
        corners = np.triu_indices(mesh.dimension + 1, 1)
        first, second = (mesh.elements[:, corner].ravel() for corner in corners)
        speeds = np.repeat(_fastest_speeds(parts), len(corners[0]))
        self._margins = _PRECURSOR * (self._lengths(first, second) / speeds).reshape(len(mesh), -1).mean(axis=1)
        first, second, speeds = _fastest(np.r_[first, second], np.r_[second, first], np.r_[speeds, speeds], count)
        self._first, self._second, speeds = _two_edges(first, second, speeds, count)
        self._times = self._lengths(self._first, self._second) / (_DETOUR * speeds)

    def earliest_arrivals(self, elements: np.ndarray, delays: np.ndarray | float = 0.0) -> np.ndarray:
        """Times ``(K,)`` in seconds before which nothing that leaves ``elements (n,)`` at ``delays`` reaches each."""
        mesh = self._mesh
        arrivals = np.full(len(mesh.vertices), np.inf)
        np.minimum.at(arrivals, mesh.elements[elements], np.broadcast_to(delays, len(elements))[:, None])
        # Bellman and Ford's method: go on from the vertices that were just reached sooner.
        improved = np.isfinite(arrivals)
        while len(edges := np.flatnonzero(improved[self._first])):
            before = arrivals.copy()
            np.minimum.at(arrivals, self._second[edges], before[self._first[edges]] + self._times[edges])
            improved = arrivals < before
        return arrivals[mesh.elements].min(axis=1) - self._margins

    def _lengths(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in np.ascontiguousarray(self._mesh.vertices.T)))


def _clusters(parts: Discretization) -> np.ndarray:
    """``(K,)``, one number for elements that take substeps and touch."""
    mesh, subcycled = parts.mesh, parts.rates.stress > 1
    if not subcycled.any():
        return np.arange(len(mesh))
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    across = mesh.neighbours // (mesh.dimension + 1)
    elements, faces = np.nonzero((across >= 0) & subcycled[:, None] & subcycled[across])
    graph = csr_array((np.ones(len(elements)), (elements, across[elements, faces])), shape=(len(mesh), len(mesh)))
    return connected_components(graph, directed=False)[1]


def _fastest_speeds(parts: Discretization) -> np.ndarray:
    """``(K,)``: of pressure waves, unrelaxed, in any direction, at any of an element's quadrature points."""
    mesh = parts.mesh
    speeds = np.zeros(len(mesh))
    for region in np.unique(mesh.regions).tolist():
        material = parts.materials[region]
        elements = np.flatnonzero(mesh.regions == region)
        points = mesh.positions(elements[: 1 if material.is_uniform else None], parts.reference.volume.points)
        flat = points.reshape(-1, mesh.dimension)
        speed = material.sound_speed_at(flat)
        if material.stiffness is not None:
            christoffel_trace = np.einsum("naiaj->nij", material.elasticity_at(flat))
            speed = np.sqrt(np.linalg.eigvalsh(christoffel_trace)[:, -1] / material.density_at(flat))
        if region in parts.losses:
            speed = speed * np.sqrt(parts.losses[region].moduli_at(flat)[:, 0, 0])
        speeds[elements] = speed.reshape(len(points), -1).max(axis=1)
    return speeds


def _fastest(first: np.ndarray, second: np.ndarray, speeds: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Each directed edge once, with its greatest speed, sorted by its first vertex."""
    levels = np.ceil(speeds / speeds.max() * (_LEVELS - 1)).astype(np.int64)
    keys = np.sort((first * count + second) * _LEVELS + levels)  # Far quicker than sorting the speeds alongside.
    edges, levels = np.divmod(keys, _LEVELS)
    last = np.diff(edges, append=-1) != 0
    return *np.divmod(edges[last], count), levels[last] * speeds.max() / (_LEVELS - 1)


def _two_edges(first: np.ndarray, second: np.ndarray, speeds: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """`_fastest` of some sorted edges, and of every pair of them that joins end to start."""
    starts = np.searchsorted(first, np.arange(count + 1))
    found = []
    for own in np.split(np.arange(len(first)), starts[_CHUNK:-1:_CHUNK]):
        onward = np.diff(starts)[second[own]]
        before = np.repeat(own, onward)
        after = np.arange(onward.sum()) + np.repeat(starts[second[own]] - np.cumsum(onward) + onward, onward)
        ends = first[np.r_[own, before]], second[np.r_[own, after]]
        if len(own):
            found.append(_fastest(*ends, np.r_[speeds[own], np.maximum(speeds[before], speeds[after])], count))
    return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))
