"""The tables of a setup file that describe the object: shapes, regions, sources and meshes."""

import warnings
from collections.abc import Callable, Iterable

import phantoms
from patrecon import files
from patrecon.setup.setup import Source
from patrecon.setup_file import pictures
from patrecon.setup_file.materials import MATERIAL_KEYS, read_material, warn_of_unstated_power
from patrecon.setup_file.sensor_table import read_points
from patrecon.setup_file.table import Table, keys_of
from phantoms.shape import Region, Shape
from solvers.geometry.mesh import Mesh
from solvers.scheme.media import Material
from solvers.support.errors import InputError

# Classes are given by name, so that only those in use are imported.
_GEOMETRIC = {
    "circle": "Circle",
    "ellipse": "Ellipse",
    "polygon": "Polygon",
    "curve": "Curve",
    "sphere": "Sphere",
    "ellipsoid": "Ellipsoid",
}
_FROM_FILES: dict[str, tuple[Callable[[Table], Shape], list[str]]] = {
    "surface": (pictures.surface, pictures.SURFACE_KEYS),
    "mask": (pictures.mask, pictures.MASK_KEYS),
    "ct": (pictures.skull, pictures.CT_KEYS),
}
_PATTERNS = {"gaussian": "Gaussian", "shepp-logan": "SheppLogan", "vessels": "Vessels"}
SHAPES = (*_GEOMETRIC, *_FROM_FILES)


def read_regions(tables: Iterable[Table], medium: Material) -> list[Region]:
    """The regions in painting order."""
    regions: list[Region] = []
    for table in tables:
        added = read_region(table)
        is_ct = table.choice("shape", (*SHAPES, "shepp-logan")) == "ct"
        if added[0].material is None and (is_ct or not regions):
            named = f'material = "{"hounsfield" if is_ct else "cortical-bone"}"'
            warnings.warn(
                f"{table.place} has no material, so it is background; give sound_speed, or {named}", stacklevel=2
            )
        warn_of_unstated_power(table, medium)
        regions += added
    return regions


def read_region(table: Table) -> list[Region]:
    """The regions of one table. A Shepp-Logan skull makes two, and so does a CT with air."""
    name = table.choice("shape", (*SHAPES, "shepp-logan"))
    if name == "shepp-logan":
        table.allow(["shape", "center", "scale", *MATERIAL_KEYS])
        return table.build(phantoms.SheppLogan).skull(read_material(table))
    if name != "ct":
        return [Region(read_shape(table, MATERIAL_KEYS), read_material(table))]
    table.allow(["shape", *pictures.CT_KEYS, "air", *MATERIAL_KEYS])
    ct = pictures.ct(table)
    return table.build(phantoms.ct_regions, hounsfield=ct.values, material=read_material(table, ct), **ct.geometry)


def read_shape(table: Table, other_keys: Iterable[str] = ()) -> Shape:
    """The shape that a table describes. It may also hold `other_keys`."""
    name = table.choice("shape", SHAPES)
    if name in _FROM_FILES:
        read, keys = _FROM_FILES[name]
        table.allow(["shape", *keys, *other_keys])
        return read(table)
    builder = getattr(phantoms, _GEOMETRIC[name])
    outlines = [key for key in keys_of(builder) if key in ("vertices", "points")]
    table.allow(["shape", *keys_of(builder), *other_keys, *(["unit"] if outlines else [])])
    return table.build(builder, **{key: read_points(table, key, 2) for key in outlines})


def read_source(table: Table) -> Source:
    """One term of the initial pressure."""
    name = table.choice("shape", (*_PATTERNS, "image", *(shape for shape in SHAPES if shape != "ct")))
    if name in SHAPES:
        return table.build(phantoms.Uniform, shape=read_shape(table, ["amplitude"]))
    if name == "image":
        table.allow(["shape", *pictures.PICTURE_KEYS, "amplitude"])
        return pictures.initial_pressure(table)
    builder = getattr(phantoms, _PATTERNS[name])
    table.allow(["shape", *keys_of(builder)])
    return table.build(builder)


def read_tagged_mesh(table: Table, medium: Material) -> tuple[Mesh, dict[int, Material]]:
    """A mesh made elsewhere, in metres, and the material of each of its tags."""
    table.allow(["file", "unit", "materials"])
    with table.blamed():
        mesh = files.read_mesh(table.file("file"), unit=table.get("unit", "m"))
    materials: dict[int, Material] = {}
    for entry in table.tables("materials"):
        entry.allow(["tag", *MATERIAL_KEYS])
        if (tag := entry.require("tag")) in materials:
            raise InputError(f"{entry.place}: tag {tag} is listed twice")
        materials[tag] = read_material(entry) or medium
        warn_of_unstated_power(entry, medium)
    return mesh, materials
