"""Two ways to integrate an initial pressure, over density c^2, against the basis of a domain's fluid elements.

Each is a factor that gives moments ``(elements, modes)``. Its transpose takes the pressure's coefficients there.
``unit_volume`` is the greatest volume that a pressure of 1 Pa makes it inject.
"""

from collections.abc import Iterator

import numpy as np

from patrecon.scanner.domains.domain import Domain
from solvers.geometry.reference import basis, quadrature, reference_element

_CHUNK = 4096
_SPARE_DEGREES = {2: 6, 3: 2}  # Of the quadrature, for the detail that the spline has beyond the basis.


class PointSums:
    """From the pressure in cells of one ``volume`` round ``points (n, d)``, each taken as a point source."""

    def __init__(self, domain: Domain, points: np.ndarray, volume: float, precision: str) -> None:
        found, coordinates = domain.mesh.locate(points)
        self._count = len(points)
        self._inside = np.flatnonzero((found >= 0) & _is_fluid(domain)[found])
        self.elements, self._rows = np.unique(found[self._inside], return_inverse=True)
        self._volumes = volume * _compressibility(domain, found[self._inside], points[self._inside])
        self.unit_volume = float(self._volumes.max(initial=0))
        modes = reference_element(domain.mesh.dimension, domain.order).modes
        self._basis = np.empty((len(self._inside), modes), precision)
        for part in _chunks(len(self._inside)):
            self._basis[part] = basis(domain.order, coordinates[self._inside[part]])

    def apply(self, pressure: np.ndarray) -> np.ndarray:
        from scipy.sparse import csc_array

        volumes = pressure[self._inside] * self._volumes
        scale = np.abs(volumes).max(initial=0) or 1.0
        entries = (volumes / scale).astype(self._basis.dtype), self._rows, np.arange(len(volumes) + 1)
        return scale * (csc_array(entries, shape=(len(self.elements), len(volumes))) @ self._basis).astype(float)

    def transpose(self, coefficients: np.ndarray) -> np.ndarray:
        pressure = np.zeros(self._count)
        for part in _chunks(len(self._inside)):
            values = np.einsum("nm,nm->n", self._basis[part], coefficients[self._rows[part]])
            pressure[self._inside[part]] = values * self._volumes[part]
        return pressure


class SplineIntegrals:
    """From the coefficients ([z,] y, x) of a cubic B-spline, by the elements' quadrature.

    Args:
        origin: ``(d,)``, where the first coefficient lies.
        steps: ``(d, d)``, row i being the way from one coefficient to the next along the lattice's x, y or z.
        used: The nodes near which the spline may differ from zero. None is among the outer three on any side.
    """

    def __init__(self, domain: Domain, origin: np.ndarray, steps: np.ndarray, used: np.ndarray) -> None:
        mesh = domain.mesh
        self._shape = used.shape
        self._rule = quadrature(mesh.dimension, domain.order, 2 * domain.order + _SPARE_DEGREES[mesh.dimension])
        to_nodes = np.linalg.inv(steps)[:, ::-1]
        corners = (mesh.vertices[mesh.elements] - origin) @ to_nodes
        bulges = np.ptp(corners, axis=1) / 2
        overlaps = (corners.max(axis=1) + bulges > 0) & (corners.min(axis=1) - bulges < used.shape)
        candidates = np.flatnonzero(overlaps.all(axis=1) & _is_fluid(domain))

        elements, nodes, volumes = [], [], []
        for part in np.array_split(candidates, 1 + len(candidates) // _CHUNK):
            points = mesh.positions(part, self._rule.points)
            at = np.clip((points - origin) @ to_nodes, 1, np.array(used.shape) - 2.001)
            reached = used[tuple(np.moveaxis(np.rint(at).astype(int), 2, 0))].any(axis=1)
            part, points = part[reached], points[reached]
            jacobians = np.abs(np.linalg.det(mesh.jacobians(part, self._rule.points)))
            owners = np.repeat(part, len(self._rule.weights))
            compressibility = _compressibility(domain, owners, points.reshape(-1, mesh.dimension))
            elements.append(part)
            nodes.append(at[reached].reshape(-1, mesh.dimension).astype(np.float32))
            volumes.append(jacobians * compressibility.reshape(points.shape[:2]))
        self.elements = np.concatenate(elements)
        self._nodes = np.concatenate(nodes)
        self._volumes = np.concatenate(volumes)
        self.unit_volume = float(self._volumes.max(initial=0))

    def apply(self, spline: np.ndarray) -> np.ndarray:
        pressure = np.empty(self._volumes.size)
        spline = spline.ravel()
        for part, indices, weights in self._stencils():
            pressure[part] = np.einsum("sn,sn->n", spline[indices], weights)
        return (pressure.reshape(self._volumes.shape) * self._volumes) @ self._rule.projection.T

    def transpose(self, coefficients: np.ndarray) -> np.ndarray:
        values = (coefficients @ self._rule.projection * self._volumes).ravel()
        spline = np.zeros(np.prod(self._shape))
        for part, indices, weights in self._stencils():
            np.add.at(spline, indices.ravel(), (weights * values[part]).ravel())
        return spline.reshape(self._shape)

    def _stencils(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For runs of n quadrature points, the 4^d coefficients that each reads, and their weights: ``(4^d, n)``."""
        offsets = np.ravel_multi_index(tuple(np.indices([4] * len(self._shape))), self._shape).reshape(-1, 1)
        for part in _chunks(len(self._nodes)):
            cells, fractions = np.divmod(self._nodes[part].T.astype(float), 1)
            weights = np.ones((1, cells.shape[1]))
            for t in fractions:
                s = 1 - t
                along = np.array([s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t]) / 6
                weights = (weights[:, None] * along).reshape(-1, len(t))
            yield part, offsets + np.ravel_multi_index(tuple(cells.astype(int) - 1), self._shape), weights


def _is_fluid(domain: Domain) -> np.ndarray:
    """For each element."""
    return ~np.array([material.is_solid for material in domain.materials])[domain.mesh.regions]


def _compressibility(domain: Domain, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
    """1 / (density c^2) at ``points (n, d)``, which lie in ``elements (n,)``."""
    regions = domain.mesh.regions[elements]
    result = np.empty(len(points))
    for region in np.unique(regions):
        material, inside = domain.materials[region], points[regions == region]
        result[regions == region] = 1 / (material.density_at(inside) * material.sound_speed_at(inside) ** 2)
    return result


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))
