"""Surfaces in STL, through meshio."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from patrecon.files.access.guards import PathLike, existing_file, mesh_bytes, reading
from patrecon.files.access.units import metres_per
from solvers.support.errors import InputError

if TYPE_CHECKING:
    from phantoms import Surface


def read_surface(path: PathLike, *, unit: str = "m") -> Surface:
    """A closed surface in metres, from an STL file, text or binary, whose `unit` is "m", "mm" or the like."""
    import meshio

    from phantoms import Surface

    file = existing_file(path)
    with reading(file, "STL file"):
        content = mesh_bytes(file)
        is_binary = len(content) == 84 + 50 * int.from_bytes(content[80:84], "little")
        if not is_binary and not (content.lstrip().startswith(b"solid") and b"endsolid" in content[-1024:]):
            raise InputError(f"{file} is not a whole STL file: it is truncated or mislabelled; export it again")
        with np.errstate(over="ignore"):  # meshio's own test for binary overflows on text
            stored = meshio.stl.read(file)
        triangles = stored.get_cells_type("triangle")
    try:
        return Surface(vertices=stored.points.astype(float) * metres_per(unit), triangles=triangles)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
