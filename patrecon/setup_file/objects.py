"""The tables of a setup file that describe the object: materials, shapes, sources and meshes."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import phantoms
from patrecon import files
from patrecon.setup.setup import Source
from patrecon.setup_file import pictures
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
_FROM_FILES: dict[str, Callable[..., Shape]] = {
    "surface": pictures.surface,
    "mask": pictures.mask,
    "ct": pictures.skull,
}
_PATTERNS = {"gaussian": "Gaussian", "shepp-logan": "SheppLogan", "vessels": "Vessels"}
SHAPES = (*_GEOMETRIC, *_FROM_FILES)
_MATERIAL_KEYS = keys_of(Material)


def read_medium(table: Table) -> Material:
    """The background fluid."""
    if "shear_speed" in table or "stiffness" in table:
        raise InputError(f"{table.place}: the medium is a fluid, with no shear; put solids in a [[region]]")
    table.allow(["sound_speed", "density"])
    table.require("sound_speed")
    return table.build(Material, **_maps(table))


def read_regions(tables: Iterable[Table]) -> list[Region]:
    """The regions in painting order. A Shepp-Logan skull makes two."""
    regions: list[Region] = []
    for table in tables:
        name = table.choice("shape", (*SHAPES, "shepp-logan"))
        if name == "shepp-logan":
            table.allow(["shape", "center", "scale", *_MATERIAL_KEYS])
            added = table.build(phantoms.SheppLogan).skull(_read_material(table))
        else:
            shape = read_shape(table, [*_MATERIAL_KEYS, "material"] if name == "ct" else _MATERIAL_KEYS)
            added = [Region(shape, _read_material(table))]
        if added[0].material is None and (name == "ct" or not regions):
            mapped = ', or material = "hounsfield"' if name == "ct" else ""
            warnings.warn(f"{table.place} has no material, so it is background; give sound_speed{mapped}", stacklevel=2)
        regions += added
    return regions


def read_shape(table: Table, other_keys: Iterable[str] = ()) -> Shape:
    """The shape that a table describes. It may also hold `other_keys`."""
    name = table.choice("shape", SHAPES)
    builder = _FROM_FILES.get(name) or getattr(phantoms, _GEOMETRIC[name])
    outlines = [key for key in keys_of(builder) if key in ("vertices", "points")]
    table.allow(["shape", *keys_of(builder), *other_keys, *(["unit"] if outlines else [])])
    return table.build(builder, **{key: read_points(table, key, 2) for key in outlines})


def read_source(table: Table) -> Source:
    """One term of the initial pressure."""
    name = table.choice("shape", (*_PATTERNS, "image", *(shape for shape in SHAPES if shape != "ct")))
    if name in SHAPES:
        return table.build(phantoms.Uniform, shape=read_shape(table, ["amplitude"]))
    builder = pictures.initial_pressure if name == "image" else getattr(phantoms, _PATTERNS[name])
    table.allow(["shape", *keys_of(builder)])
    return table.build(builder)


def read_tagged_mesh(table: Table, medium: Material) -> tuple[Mesh, dict[int, Material]]:
    """A mesh made elsewhere, in metres, and the material of each of its tags."""
    table.allow(["file", "unit", "materials"])
    with table.blamed():
        mesh = files.read_mesh(table.file("file"), unit=table.get("unit", "m"))
    materials: dict[int, Material] = {}
    for entry in table.tables("materials"):
        entry.allow(["tag", *_MATERIAL_KEYS])
        if (tag := entry.require("tag")) in materials:
            raise InputError(f"{entry.place}: tag {tag} is listed twice")
        materials[tag] = _read_material(entry) or medium
    return mesh, materials


def _read_material(table: Table) -> Material | None:
    given = [key for key in _MATERIAL_KEYS if key in table]
    if "material" in table:
        table.choice("material", ["hounsfield"])
        if given:
            raise InputError(f'{table.place}: material = "hounsfield" takes {given[0]} from the CT; remove one of them')
        return table.build(pictures.bone)
    return table.build(Material, **_maps(table)) if given else None


def _maps(table: Table) -> dict[str, Any]:
    keys = [key for key in _MATERIAL_KEYS if isinstance(table.get(key), dict)]
    return {key: table.table(key).read(pictures.property_map) for key in keys}
