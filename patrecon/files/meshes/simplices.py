"""A solver's mesh from the triangles or tetrahedra of a Gmsh file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import PathLike, existing_file, listing
from patrecon.files.access.units import metres_per
from patrecon.files.meshes.gmsh import read_gmsh
from solvers.support.errors import InputError

if TYPE_CHECKING:
    from solvers.geometry.mesh import Mesh

_SIMPLICES = {2: ("triangle", "triangle6"), 3: ("tetra", "tetra10")}
_EDGES = ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))  # the order of the middle nodes in meshio


def read_mesh(path: PathLike, *, dimension: int | None = None, unit: str = "m") -> Mesh:
    """Triangles or tetrahedra in metres, from a Gmsh .msh file whose `unit` is "m", "mm" or the like.

    Physical tags become region numbers, 0 where there are none, and second-order elements are curved. Lower-dimensional
    elements are ignored. `dimension`, 2 or 3, is checked if it is given.
    """
    from solvers.geometry.mesh import Mesh

    file = existing_file(path)
    stored = read_gmsh(file)
    found = max((block.dim for block in stored.cells), default=0)
    if found < 2 or dimension not in (None, found):
        raise InputError(
            f"{file} holds a {found}D mesh, but {f'the setup is {dimension}D' if dimension else '2D or 3D is needed'}: "
            "mesh its surfaces (2D) or volumes (3D), and put them in physical groups"
        )
    elements, tags = _simplices(file, stored, found)
    points = _in_dimension(file, stored.points, elements, found)
    used, corners = np.unique(elements[:, : found + 1], return_inverse=True)
    corners = corners.reshape(-1, found + 1)
    if len(np.unique(np.sort(corners), axis=0)) < len(corners):
        raise InputError(f"{file} lists some elements twice: put each surface or volume in one physical group only")
    if len(np.unique(points[used], axis=0)) < len(used):
        raise InputError(
            f"{file} has separate nodes at the same place, so its parts are not joined: "
            "use BooleanFragments or Coherence in Gmsh"
        )
    try:
        mesh = Mesh(points[used], corners, tags)
        mesh = mesh if elements.shape[1] == found + 1 else _curved(mesh, corners, points[elements])
        return replace(mesh, vertices=mesh.vertices * metres_per(unit), nodes=mesh.nodes * metres_per(unit))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _simplices(file: Path, stored: Any, dimension: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The nodes (elements, nodes) and the physical tag (elements,) of the highest-dimensional elements."""
    blocks = [number for number, block in enumerate(stored.cells) if block.dim == dimension]
    kinds = sorted({stored.cells[number].type for number in blocks})
    if len(kinds) > 1 or kinds[0] not in _SIMPLICES[dimension]:
        raise InputError(
            f"{file} has elements of type {listing(kinds)}: "
            "mesh with triangles or tetrahedra alone, all of order 1 or all of order 2"
        )
    elements = np.concatenate([stored.cells[number].data for number in blocks])
    if elements.min() < 0:
        raise InputError(f"{file} has elements whose nodes it does not list: export it again")
    tags = stored.cell_data.get("gmsh:physical")
    return elements, np.concatenate([tags[number] for number in blocks]) if tags else np.zeros(len(elements), int)


def _in_dimension(file: Path, points: NDArray[Any], elements: NDArray[Any], dimension: int) -> NDArray[Any]:
    spread = np.ptp(points[np.unique(elements)], axis=0)
    if dimension == 2 and (spread[2:] > 1e-9 * spread.max()).any():
        raise InputError(f"{file} holds triangles outside the x-y plane: mesh its volumes, or draw it at constant z")
    return points[:, :dimension]


def _curved(mesh: Mesh, corners: NDArray[Any], nodes: NDArray[Any]) -> Mesh:
    """The mesh with the elements curved whose middle `nodes` lie off their edges."""
    from solvers.geometry.reference import barycentric_nodes

    count = corners.shape[1]
    first, second = np.array(_EDGES[: nodes.shape[1] - count]).T
    bulges = nodes[:, count:] - (nodes[:, first] + nodes[:, second]) / 2
    lengths = np.linalg.norm(nodes[:, first] - nodes[:, second], axis=-1)
    bent = np.flatnonzero((np.linalg.norm(bulges, axis=-1) > 1e-8 * lengths).any(axis=1))
    # The mesh sorts each element's vertices, so its barycentric columns return to the file's order by rank.
    ranks = corners[bent].argsort(axis=1).argsort(axis=1)
    weights = barycentric_nodes(count - 1, 2)[:, ranks].swapaxes(0, 1)
    curves = mesh.straight_nodes(2)[bent] + 4 * (weights[..., first] * weights[..., second]) @ bulges[bent]
    mesh = mesh.with_curves(bent, curves)
    if len(bent) and (distortion := mesh.distortion()).min() <= 0:
        place = ", ".join(f"{value:.4g}" for value in nodes[bent[distortion.argmin()]].mean(axis=0))
        raise InputError(f"the curved element at ({place}) is inverted: refine there, or set Mesh.HighOrderOptimize")
    return mesh
