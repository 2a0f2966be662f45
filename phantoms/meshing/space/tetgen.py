"""The constrained Delaunay step, by TetGen."""

import numpy as np

from phantoms.meshing.isolation import MesherError, run_isolated


def tetrahedralize(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill closed surfaces with tetrahedra that have all the ``points`` inside as vertices and ``triangles`` as faces.

    Returns:
        The vertices, which are ``points`` and then any that had to be added; the elements ``(K, 4)``; and
        the number ``(K,)`` of the compartment between the surfaces that each is in.
    """
    import meshpy.tet  # noqa: F401  (loaded once here, and not again in every child process)

    middle, scale = points.mean(axis=0), np.ptp(points, axis=0).max()
    scaled = (points - middle) / scale
    vertices, elements, compartments = run_isolated(_run, scaled, triangles, timeout=60 + 2e-3 * len(points))
    if not len(elements):
        raise MesherError("the mesher made no elements: look for a domain far thinner than the element size")
    vertices = middle + scale * vertices
    return vertices, elements, np.unique(compartments, return_inverse=True)[1]


def _run(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from meshpy import tet

    geometry = tet.MeshInfo()
    geometry.set_points(points.tolist())
    geometry.set_facets(triangles.tolist())
    # Keep the surfaces as they are (Y, M) and the vertices' numbers (J); number the compartments (A).
    mesh = tet.tetrahedralize(geometry, tet.Options("pYMJA"))
    return np.array(mesh.points), np.array(mesh.elements, int), np.array(mesh.element_attributes).ravel()
