"""Surfaces in STL, through meshio."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from patrecon.files.access.guards import PathLike, existing_file, mesh_bytes, reading
from patrecon.files.access.units import metres_per
from phantoms.pose import Placing
from solvers.support.errors import InputError

if TYPE_CHECKING:
    from phantoms import Surface


def read_surface(
    path: PathLike,
    *,
    unit: str = "m",
    center: ArrayLike | None = None,
    angles: ArrayLike | None = None,
    placement: str = "middle",
    landmarks: ArrayLike | None = None,
) -> Surface:
    """A closed surface in metres, from an STL file, text or binary, whose `unit` is "m", "mm" or the like.

    The other arguments place it as `read_picture` places a volume. Its middle is that of its bounding box, which
    stays where it is unless `center` is given. With `placement` or `landmarks`, the coordinates of a file whose
    header says "SPACE=LPS", as 3D Slicer's do, are first turned to the patient's right, front and head.
    """
    import meshio

    from phantoms import Surface

    placing = Placing(center, None, angles, placement, landmarks)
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
        vertices = stored.points.astype(float) * metres_per(unit)
        if not placing.uses_file_coordinates:
            return Surface(vertices=vertices, triangles=triangles, center=center, angles=angles)
        if b"SPACE=LPS" in content[:80]:
            vertices *= [-1, -1, 1]
        surface = Surface(vertices=vertices, triangles=triangles)
        pose = placing.from_file(np.ptp(surface.vertices, axis=0))
        return Surface(vertices=pose(surface.vertices), triangles=surface.triangles)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
