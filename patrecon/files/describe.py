"""What a file holds, in words."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from patrecon.files.access.contents import Contents
from patrecon.files.access.guards import PathLike, listing, shape_text, split_spec
from patrecon.files.arrays.formats import detect_format, extension, holds_arrays, open_arrays
from patrecon.files.arrays.ithera import description_of
from patrecon.files.meshes.simplices import read_mesh
from patrecon.files.pictures.images import read_picture
from patrecon.files.pictures.picture import Picture
from patrecon.files.scans import ipasc
from patrecon.files.scans.positions import imaging_axes
from patrecon.files.surfaces import read_surface

_MOST_LINES = 60


def describe_file(path: PathLike) -> str:
    """Several lines on what a file holds: its arrays with shapes and types, or its picture, surface or mesh."""
    file, _ = split_spec(path)
    if extension(file) in (".stl", ".msh"):
        return "\n  ".join(_mesh_lines(file))
    file_format = format_of(file)
    if holds_arrays(file_format) or file_format == "unknown":
        with open_arrays(file) as contents:
            return "\n  ".join([f"{file}: {contents.kind}", *_array_lines(contents), *_ipasc_lines(contents)])
    return "\n  ".join([f"{file}: {file_format} picture", *_picture_lines(read_picture(path))])


def format_of(path: Path) -> str:
    """`detect_format` for a file or a folder, which holds an iThera scan or else a DICOM series."""
    return "DICOM" if path.is_dir() and not description_of(path) else detect_format(path)


def _picture_lines(picture: Picture) -> Iterator[str]:
    counts = picture.values.shape[::-1]
    pixel = " x ".join(f"{1e3 * step:.4g}" for step in picture.pixel) + " mm" if picture.pixel else "unstated size"
    yield f"{shape_text(counts)} pixels ({', '.join('xyz'[: len(counts)])}) of {pixel}"
    yield f"values from {picture.values.min():g} to {picture.values.max():g}"
    if picture.affine is not None:
        corners = np.array(list(product(*((0, count - 1) for count in counts))))
        places = corners @ picture.affine[:3, : len(counts)].T + picture.affine[:3, 3]
        yield f"in the file's coordinates (right, front, head), as for landmarks: {_ranges(places)} m"


def _array_lines(contents: Contents) -> Iterator[str]:
    names = [name for name in contents.entries if not ipasc.is_element_tag(name)]
    if len(names) > _MOST_LINES:
        names.sort(key=lambda name: -np.prod(contents.entries[name].shape, dtype=float))
    width = max(map(len, names[:_MOST_LINES]), default=0)
    for name in names[:_MOST_LINES]:
        yield f"{name:{width}}  {_value(contents, name)}"
    if len(names) > _MOST_LINES:
        yield f"and {len(names) - _MOST_LINES} smaller arrays"
    for name, reason in list(contents.refused.items())[:_MOST_LINES]:
        yield f"{name} {reason}"
    for name, elements in contents.elements.items():
        if elements.listed < elements.count:
            yield f"{name} has {elements.count} elements, of which the first {elements.listed} were looked at"
    if contents.header:
        yield f"columns: {listing(contents.header)}"


def _value(contents: Contents, name: str) -> str:
    if (number := contents.number(name)) is not None:
        return f"{number:g}"
    if name == "wavelengths" and contents.entries[name].is_real and len(contents.entries[name].shape) == 1:
        return listing([f"{value:g}" for value in contents.read(name)])
    if text := contents.text(name):
        return repr(text) if len(text) <= 60 else f"text of {len(text)} characters"
    return contents.summary(name)


def _ipasc_lines(contents: Contents) -> Iterator[str]:
    if ipasc.PRESSURE not in contents.entries:
        return
    axes = ipasc.AXES[: len(contents.entries[ipasc.PRESSURE].shape)]
    yield f"IPASC traces with axes {', '.join(axes)}"
    if wavelengths := ipasc.wavelengths(contents):
        yield f"wavelengths: {listing([f'{value:g}' for value in wavelengths])}"
    if (stored := ipasc.detector_positions(contents)) is not None:
        positions = stored[:, imaging_axes(stored, contents)]
        yield f"{len(positions)} sensors in {positions.shape[1]}D, {_ranges(1e3 * positions)} mm"


def _mesh_lines(file: Path) -> Iterator[str]:
    if extension(file) == ".stl":
        surface = read_surface(file)
        vertices = surface.vertices
        yield f"{file}: STL surface of {len(surface.triangles)} triangles"
    else:
        mesh = read_mesh(file)
        vertices = mesh.vertices
        yield f"{file}: {mesh.dimension}D Gmsh mesh of {len(mesh)} elements, {len(mesh.curved)} of them curved"
        yield f"physical tags: {listing([str(tag) for tag in np.unique(mesh.regions)])}"
    yield f"{_ranges(vertices)}, in the file's unit"


def _ranges(points: np.ndarray) -> str:
    return ", ".join(
        f"{name} {axis.min():.4g} to {axis.max():.4g}" for name, axis in zip("xyz", points.T, strict=False)
    )
