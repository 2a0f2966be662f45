"""The `[sensors]` table of a setup file."""

import numpy as np

from patrecon import files
from patrecon.files.access.units import metres_per
from patrecon.files.scans.responses import read_impulse_response
from patrecon.records.coordinates import fit_dimension
from patrecon.setup.sensors import Sensors
from patrecon.setup_file.table import Table, keys_of
from solvers.support.errors import InputError
from solvers.support.validation import frozen_array

LAYOUTS = ("ring", "arc", "line", "sphere", "hemisphere", "cylinder", "plane")
_ELEMENT_KEYS = [key for key in keys_of(Sensors) if key not in ("positions", "facing")]


def read_sensors(table: Table, dimension: int | None) -> Sensors:
    """Sensors from a layout or from positions. `dimension` is that of the rest of the setup, if it has one."""
    with table.blamed():
        if ("layout" in table) == ("positions" in table):
            table.allow(["layout", "unit", *keys_of(Sensors, *(getattr(Sensors, name) for name in LAYOUTS))])
            raise InputError(
                f'give either layout ({", ".join(LAYOUTS)}) or positions = "FILE", which may be the data file itself'
            )
        options = {key: _array(table, key) for key in ("frequency_response", "facing") if key in table}
        if isinstance(table.get("impulse_response"), str):
            options["impulse_response"] = read_impulse_response(table.file("impulse_response"))
        if "layout" in table:
            layout = getattr(Sensors, table.choice("layout", LAYOUTS))
            table.allow(["layout", *keys_of(layout), *_ELEMENT_KEYS])
            return table.build(layout, **({key: table.get(key) for key in _ELEMENT_KEYS if key in table} | options))
        table.allow(["unit", *keys_of(Sensors)])
        return table.build(Sensors, positions=read_points(table, "positions", dimension), **options)


def read_points(table: Table, key: str, dimension: int | None) -> np.ndarray:
    """Points ``(n, d)`` in metres that `key` lists or names the file of, in the table's `unit`."""
    rows = table.require(key)
    with table.blamed():
        if isinstance(rows, str):
            return files.read_positions(table.file(key), dimension=dimension, unit=table.get("unit"))
        points = frozen_array(key, rows) * metres_per(table.get("unit", "m"))
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"{key} must have one row of 2 or 3 coordinates for each point")
        return fit_dimension(points, dimension or points.shape[1], key)


def _array(table: Table, key: str) -> np.ndarray:
    value = table.get(key)
    return files.read_array(table.file(key)) if isinstance(value, str) else frozen_array(key, value)
