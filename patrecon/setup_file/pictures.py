"""Shapes, materials and sources that a setup file takes from other files. Each function reads one table."""

import warnings
from dataclasses import replace

import numpy as np

import phantoms
from patrecon import files
from patrecon.files.pictures.picture import Picture, border
from patrecon.setup.setup import Source
from patrecon.setup_file.table import Table, keys_of
from phantoms.pose import Placing, Pose
from phantoms.shape import Shape
from solvers.scheme.media import Field
from solvers.support.errors import InputError

POSE_KEYS = keys_of(Placing)
PICTURE_KEYS = ["file", "pixel", *POSE_KEYS]
MASK_KEYS = [*PICTURE_KEYS, "threshold", "invert"]
CT_KEYS = [*PICTURE_KEYS, "threshold"]
SURFACE_KEYS = ["file", *keys_of(files.read_surface)]

_BONE = 300.0  # Hounsfield units


def picture(table: Table) -> Picture:
    """The picture that a table names, in its place in the scanner."""
    result = table.build(files.read_picture, path=table.file("file"), landmarks=_landmarks(table))
    if result.pixel is None:
        raise InputError(f"{table.place}: {_name(table)} does not state the size of its pixels; give pixel, in metres")
    return result


def ct(table: Table) -> Picture:
    """A `picture` that must be in Hounsfield units."""
    result = picture(table)
    if result.modality not in (None, "CT"):
        found = f"{table.place}: {_name(table)} is of modality {result.modality}, not CT"
        if result.values.min() > -500:
            raise InputError(
                f'{found}, so its values are not Hounsfield units. Give a CT, or draw the bone and use shape = "mask"'
            )
        warnings.warn(f"{found}; its values are taken as Hounsfield units", stacklevel=2)
    return result


def skull(table: Table) -> Shape:
    """The bone in a CT."""
    scan = ct(table)
    with table.blamed():
        return phantoms.segment_skull(scan.values, threshold=table.get("threshold", _BONE), **scan.geometry)


def mask(table: Table) -> Shape:
    """The pixels above `threshold`, by default half-way between the picture's extremes; with `invert`, the others."""
    drawn = picture(table)
    low, high = float(drawn.values.min()), float(drawn.values.max())
    inside = (drawn.values > table.get("threshold", (low + high) / 2 if low != high else 0.0)) != table.get("invert", 0)
    if drawn.padding is not None:
        inside &= ~drawn.padding
    if not inside.all() and border(inside).all():
        warnings.warn(
            f"the mask in {_name(table)} covers its whole border; if it is dark on light, set invert", stacklevel=2
        )
    with table.blamed():
        return phantoms.Mask(values=inside, **drawn.geometry)


def property_map(table: Table, *, may_be_zero: bool) -> Field:
    """A material's property. Beyond the picture it is `outside`, by default the median of the picture's border."""
    table.allow([*PICTURE_KEYS, "outside"])
    stored = picture(table)
    least = stored.values.min()
    if least < 0 or (least == 0 and not may_be_zero):
        wanted = "no negative value" if may_be_zero else "positive values in SI units"
        raise InputError(f"{table.place}: {_name(table)} must hold {wanted}, but its least is {least:g}")
    outside = table.get("outside", float(np.median(_rim(stored))))
    if outside < 0 or (outside == 0 and not may_be_zero):
        raise InputError(f"{table.place}: outside must be {'zero or ' * may_be_zero}positive, not {outside:g}")
    with table.blamed():
        return phantoms.PixelMap(values=_padded_with(outside, stored), outside=outside, **stored.geometry)


def map_table(table: Table, key: str) -> Table:
    """The table of a region's map. One with no place of its own follows a mask or CT that is turned or registered."""
    own = table.table(key)
    stated = {name: table.values[name] for name in POSE_KEYS if name in table}
    is_picture = str(table.values.get("shape")).strip().lower() in ("mask", "ct")
    registered = "landmarks" in stated or stated.get("placement") == "file"
    follows = registered or (is_picture and ("angle" in stated or "angles" in stated))
    if follows and not any(name in own for name in POSE_KEYS):
        return replace(own, values={**own.values, **stated})
    return own


def initial_pressure(table: Table) -> Source:
    """A picture's values times `amplitude`."""
    stored = picture(table)
    with table.blamed():
        return phantoms.PixelMap(values=table.get("amplitude", 1.0) * _padded_with(0.0, stored), **stored.geometry)


def surface(table: Table) -> Shape:
    """A closed surface, in its place in the scanner."""
    return table.build(files.read_surface, path=table.file("file"), landmarks=_landmarks(table))


def stated_pose(table: Table, dimension: int) -> Pose:
    """What `center` and the angles say in the table of a picture or surface, with their defaults.

    To move it by a rigid ``motion``, write ``(motion @ stated_pose(table, d)).arguments()`` into the table.
    """
    placing = table.build(Placing)
    center = placing.center
    if center is None and not placing.uses_file_coordinates:
        unturned = replace(table, values={key: value for key, value in table.values.items() if key not in POSE_KEYS})
        is_surface = str(table.values.get("shape")).strip().lower() == "surface"
        center = np.mean(surface(unturned).bounds(), axis=0) if is_surface else picture(unturned).center
    return Pose.of(dimension, center, placing.angle, placing.angles)


def _landmarks(table: Table) -> object:
    """Those listed, or the rows of a file."""
    if not isinstance(listed := table.get("landmarks"), str):
        return listed
    with table.blamed():
        return files.read_array(table.file("landmarks"))


def _name(table: Table) -> str:
    return str(table.require("file"))


def _rim(stored: Picture) -> np.ndarray:
    """The values on the sides of a picture as its file has it."""
    if stored.padding is None:
        return border(stored.values)
    from scipy.ndimage import binary_dilation

    return stored.values[binary_dilation(stored.padding, border_value=1) & ~stored.padding]


def _padded_with(value: float, stored: Picture) -> np.ndarray:
    return stored.values if stored.padding is None else np.where(stored.padding, value, stored.values)
