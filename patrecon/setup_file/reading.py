"""A `Setup` from a TOML file."""

import os
from dataclasses import replace
from pathlib import Path

from patrecon import files
from patrecon.setup.grid import Grid
from patrecon.setup.settings import Acquisition, Solver
from patrecon.setup.setup import Origin, Setup, with_origin
from patrecon.setup_file import objects
from patrecon.setup_file.data_table import read_data
from patrecon.setup_file.materials import read_medium
from patrecon.setup_file.sensor_table import read_sensors
from patrecon.setup_file.syntax import parse_toml
from patrecon.setup_file.table import Table, keys_of
from solvers.support.errors import InputError

_TABLES = ("medium", "region", "mesh", "sensors", "acquisition", "data", "source", "solver", "image")


def read_setup(path: str | os.PathLike[str]) -> Setup:
    """Read a setup file: TOML in SI units, with angles in degrees and paths relative to the file.

    Raises:
        InputError: With the file, the table, the key and the mend, if the file is not a usable setup.
    """
    path = Path(path)
    text = files.read_text(path)
    root = Table(parse_toml(text, path), "", path, [path])
    root.allow(_TABLES)
    medium = read_medium(root.table("medium"))
    image = _read_grid(root.table("image")) if "image" in root else None
    mesh, mesh_materials = objects.read_tagged_mesh(root.table("mesh"), medium) if "mesh" in root else (None, {})
    with root.blamed():
        setup = Setup(
            medium=medium,
            regions=objects.read_regions(root.tables("region"), medium),
            acquisition=root.table("acquisition").read(Acquisition),
            data=read_data(root.table("data")),
            sources=[objects.read_source(table) for table in root.tables("source")],
            solver=root.table("solver").read(Solver),
            image=image,
            mesh=mesh,
            mesh_materials=mesh_materials,
        )
        if "sensors" in root:
            placed = image or setup.regions or setup.sources or mesh
            setup = replace(setup, sensors=read_sensors(root.table("sensors"), setup.dimension if placed else None))
        elif image is None:
            raise InputError("add [sensors] to simulate, or [image] to reconstruct")
    return with_origin(setup, Origin(path, text, tuple(root.files)))


def _read_grid(table: Table) -> Grid:
    table.allow(keys_of(Grid))
    return table.build(Grid, support=objects.read_shape(table.table("support")) if "support" in table else None)
