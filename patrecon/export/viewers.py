"""Images as files that are only for looking at: VTU for ParaView, and PNG."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.records.image import Image
from patrecon.support.points import grid_points

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def write_vtu(path: Path, image: Image, notes: dict[str, Any]) -> None:
    """Write a grid whose points are the pixel centres, in metres, with the notes as field data."""
    import meshio

    dimension = len(image.axes)
    points = np.pad(grid_points(image.axes), ((0, 0), (0, 3 - dimension)))
    strides = np.cumprod([1, len(image.x), len(image.y)])
    first_corners = np.arange(len(points)).reshape(image.values.shape)[(slice(-1),) * dimension]
    cells = {
        "quad" if dimension == 2 else "hexahedron": first_corners.reshape(-1, 1) + _CORNERS[: 2**dimension] @ strides
    }
    if not first_corners.size:
        cells = {"vertex": np.arange(len(points))[:, None]}
    meshio.vtu.write(path, meshio.Mesh(points, cells, point_data={"image": image.values.ravel()}))
    # meshio reads field data but does not write it.
    grid = b"<UnstructuredGrid>"
    path.write_bytes(path.read_bytes().replace(grid, grid + _field_data(notes).encode(), 1))


def write_png(path: Path, image: Image, notes: dict[str, Any]) -> None:
    """Write a figure with axes in millimetres, with the notes as text chunks."""
    import PIL.Image
    from PIL.PngImagePlugin import PngInfo

    from patrecon.plots import save_image

    save_image(image, path)
    chunks = PngInfo()
    for name, value in notes.items():
        chunks.add_text(name, value if isinstance(value, str) else json.dumps(value, default=np.ndarray.tolist))
    with PIL.Image.open(path) as opened:
        figure = opened.copy()
    figure.save(path, format="PNG", pnginfo=chunks, dpi=figure.info.get("dpi"))


def _field_data(notes: dict[str, Any]) -> str:
    """Numbers as they are, and texts as their UTF-8 bytes."""
    lines = ["", "<FieldData>"]
    for name, note in notes.items():
        kind, values = ("UInt8", list(note.encode())) if isinstance(note, str) else ("Float64", np.ravel(note).tolist())
        if values:
            lines.append(
                f'<DataArray type="{kind}" Name="{name}" NumberOfTuples="{len(values)}" format="ascii">'
                f"{' '.join(map(str, values))}</DataArray>"
            )
    return "\n".join([*lines, "</FieldData>"])
