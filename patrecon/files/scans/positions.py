"""Sensor positions from any file of arrays."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import PathLike, listing, shape_text, split_spec
from patrecon.files.access.stamp import stamp_group
from patrecon.files.access.units import LENGTHS, metres_per, unit_in, words
from patrecon.files.arrays.formats import open_arrays
from patrecon.files.arrays.table import TABLE
from patrecon.files.scans import ipasc
from patrecon.records.coordinates import FLAT, constant_axes, fit_dimension
from solvers.support.errors import InputError

Points = NDArray[np.floating[Any]]

_VERASONICS_SOUND_SPEED = 1540.0  # What the system assumes, in m/s, unless its Resource says otherwise.


def read_positions(path: PathLike, *, dimension: int | None = None, unit: str | None = None) -> Points:
    """Sensor positions, (sensors, dimension) in metres, from "FILE" or "FILE:NAME".

    Args:
        path: An IPASC file, or an array with one row or one column for each sensor.
        dimension: 2 or 3. In 2D a constant third coordinate is dropped. By default the file
            decides: an IPASC file by its field of view, any other by its number of coordinates.
        unit: The file's unit, such as "mm". By default, what a CSV header says, or else metres.
    """
    file, name = split_spec(path)
    given = None if unit is None else metres_per(unit)
    if dimension not in (None, 2, 3):
        raise InputError(f"dimension must be 2 or 3, not {dimension!r}")
    with open_arrays(file) as contents:
        if name is None and ipasc.is_ipasc(contents):
            stored = ipasc.detector_positions(contents)
            if stored is None:
                raise InputError(f"{file} lists no detector positions: give them in [sensors]")
            points: np.ndarray = stored if dimension == 3 else stored[:, imaging_axes(stored, contents)]
        elif name is None and "positions" not in contents.entries and "Trans/ElementPos" in contents.entries:
            if (elements := verasonics_positions(contents)) is None:
                raise InputError(f"{file}: Trans lacks the units or the frequency that give ElementPos in metres")
            points, given = elements, None
        elif contents.header and contents.find(name or TABLE):
            points, given = _from_columns(contents, given), None
        else:
            points = _as_rows(contents, contents.find(name) if name else _default_name(contents))
    finite = np.isfinite(points).all(axis=1)
    if not finite.all():
        raise InputError(f"{file}: sensor {finite.argmin()} (from 0) has no finite position")
    points = points * (given or 1.0)
    return points if dimension is None else fit_dimension(points, dimension, str(file))


def imaging_axes(positions: Points, contents: Contents) -> list[int]:
    """Which coordinates of IPASC positions to keep: two if the field of view is a thin slab around them."""
    box, constant = ipasc.field_of_view(contents), constant_axes(positions)
    if box is None or not constant:
        return [0, 1, 2]
    sides = np.abs(box[:, 1] - box[:, 0])
    normal = min(reversed(constant), key=lambda axis: sides[axis])
    in_plane = np.delete(sides, normal).min()
    off_centre = abs(positions[0, normal] - box[normal].mean())
    # A plane of sensors on one face of a shallow box images a volume; a line never does.
    centred = len(constant) > 1 or off_centre <= sides[normal] / 4 + FLAT * in_plane
    if sides[normal] < in_plane / 5 and centred:
        return [axis for axis in range(3) if axis != normal]
    return [0, 1, 2]


def verasonics_positions(contents: Contents, group: str = "") -> Points | None:
    """A Verasonics workspace's Trans.ElementPos as (elements, 3) in metres, if the file has it and its unit."""
    entry = contents.entries.get(name := f"{group}Trans/ElementPos")
    if entry is None or len(entry.shape) != 2 or entry.shape[1] < 3:
        return None
    points = contents.read(name)[:, :3].astype(np.float64)
    unit, megahertz = contents.text(f"{group}Trans/units"), contents.number(f"{group}Trans/frequency")
    if unit == "wavelengths" and megahertz:
        speed = contents.number(f"{group}Resource/Parameters/speedOfSound") or _VERASONICS_SOUND_SPEED
        return points * speed / (1e6 * megahertz)
    return 1e-3 * points if unit == "mm" else None


def could_be_positions(entry: Entry) -> bool:
    """Whether an array is a table of 2 or 3 rows or columns."""
    return entry.is_real and len(entry.long_axes) == 2 and min(entry.long_axes) in (2, 3)


def _default_name(contents: Contents) -> str:
    if "positions" in contents.entries:
        return "positions"
    lone = len(contents.entries) == 1
    return contents.choose(
        lambda entry: lone or (could_be_positions(entry) and max(entry.shape) > 3),
        "the sensor positions",
        f'[sensors] positions = "{contents.path.name}:NAME"',
    )


def _as_rows(contents: Contents, name: str) -> Points:
    """One row for each sensor, from an array that has either rows or columns for them."""
    entry = contents.entries[name]
    shape = entry.long_axes if could_be_positions(entry) else entry.shape
    shape = (1, *shape) if len(shape) == 1 else shape
    if len(shape) != 2 or not {2, 3} & set(shape) or 0 in shape:
        raise InputError(
            f'{contents.path}: "{name}" is {shape_text(entry.shape)}, but positions need 2 or 3 '
            "columns (or rows) of coordinates" + ("; name them x, y, z in a header" * (name == TABLE))
        )
    points = contents.read(name).astype(np.float64).reshape(shape)
    if set(shape) <= {2, 3} and contents.kind.startswith("MATLAB") and stamp_group(contents) is None:
        raise InputError(
            f'{contents.path}: "{name}" is {shape_text(shape)}, so the sensors could be its rows or '
            "its columns; give [sensors] positions as a CSV file with one row for each sensor"
        )
    return points if shape[1] in (2, 3) else points.T


def _from_columns(contents: Contents, given: float | None) -> Points:
    """Positions in metres from a table whose header may name the axes and their units."""
    path, header = contents.path, contents.header
    named = {axis: [n for n, label in enumerate(header) if axis in words(label)] for axis in "xyz"}
    if sum(map(bool, named.values())) >= 2:
        if any(len(columns) > 1 for columns in named.values()):
            raise InputError(
                f"{path}: several columns name the same axis ({listing(header)}); keep one column each for x, y and z"
            )
        if not named["x"]:
            raise InputError(f"{path}: none of the columns of numbers ({listing(header)}) is x; add or rename it")
        columns = [found[0] for found in named.values() if found]
    elif len(header) in (2, 3):
        columns = list(range(len(header)))
    else:
        return _as_rows(contents, TABLE) * (given or 1.0)
    labels = [header[column] for column in columns]
    if {"r", "radius", "theta", "phi", "angle"} & {word for label in labels for word in words(label)}:
        raise InputError(f"{path}: the columns ({listing(labels)}) are polar; convert them to x, y")
    return contents.read(TABLE)[:, columns] * _column_units(contents, labels, given)


def _column_units(contents: Contents, labels: list[str], given: float | None) -> Points:
    units = [unit_in(label, LENGTHS) for label in labels]
    for label, unit in zip(labels, units, strict=True):
        if unit is None and given is None and re.search(r"[(\[].*\S.*[)\]]", label):
            raise InputError(
                f'{contents.path}: the unit of column "{label}" is unknown; '
                "use m, cm, mm or um there, or set [sensors] unit"
            )
        if unit is not None and given is not None and unit != given:
            raise InputError(f'{contents.path}: column "{label}" contradicts [sensors] unit; remove one of them')
    stated = given or next(filter(None, units), 1.0)
    return np.array([unit or stated for unit in units])
