"""A setup file's text with new values, for another folder. Comments, order and all other values stay as they are."""

import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from patrecon.files.access.guards import split_spec
from patrecon.setup import Sensors
from patrecon.setup_file import objects, pictures
from patrecon.setup_file.syntax import parse_toml, plain_toml
from patrecon.setup_file.table import Table
from phantoms.pose import Pose
from phantoms.shape import Shape
from phantoms.variation import moved_shape
from solvers.scheme.media import PROPERTIES

_FILE_KEYS = {"file", "positions", "vertices", "points", "facing", "gains", "landmarks"}
_FILE_KEYS |= {"frequency_response", "impulse_response"}
_SHAPE_KEYS = ("center", "angle", "angles", "vertices", "points")
_DIGITS = 8


@dataclass(frozen=True)
class Edits:
    """What to change.

    Attributes:
        motion: Of all the regions, with their maps.
        values: For a region's number or a mesh's tag, new constants of its material.
        factors: The same for factors on its maps.
        tables: For the name of a table such as ``"medium"``, new values of its keys.
        sensors: New sensors, and the ratio of their radius to the old one.
    """

    motion: Pose | None = None
    values: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    factors: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    sensors: tuple[Sensors, float] | None = None


def rewritten(text: str, source: Path, target: Path, edits: Edits) -> str:
    """The ``text`` of the file at ``source``, edited, as it must read at ``target``."""
    root = Table(parse_toml(text, source), "", source, [])
    document = tomlkit.parse(plain_toml(text))
    with _silence():  # Reading the pictures again repeats what has been said.
        _edit_regions(document, root, edits)
    for entry, table in zip(
        document.get("mesh", {}).get("materials", []), root.table("mesh").tables("materials"), strict=True
    ):
        _edit_material(entry, table.require("tag"), edits)
    for name, values in edits.tables.items():
        _update(document.setdefault(name, tomlkit.table()), values)
    if edits.sensors is not None:
        _edit_sensors(document, *edits.sensors)
    _rebase_paths(document, source.parent, target.parent)
    return tomlkit.dumps(document)


def _edit_regions(document: Any, root: Table, edits: Edits) -> None:
    number, added = 1, 0
    for index, table in enumerate(root.tables("region")):
        entry, regions = document["region"][index + added], objects.read_region(table)
        _edit_material(entry, number, edits)
        number += len(regions)
        if edits.motion is None:
            continue
        _move_maps(entry, table, edits.motion)
        kind = table.choice("shape", (*objects.SHAPES, "shepp-logan"))
        if kind in ("ct", "mask", "surface"):
            _move_picture(entry, table, edits.motion)
        elif kind != "shepp-logan":
            _place(entry, moved_shape(regions[0].shape, edits.motion))
        else:  # It has no key for a turn, so it becomes its two ellipses.
            inner = tomlkit.inline_table() if isinstance(entry, tomlkit.items.InlineTable) else tomlkit.table()
            entry.pop("scale", None)
            for part, region in zip((entry, inner), regions, strict=True):
                shape: Any = moved_shape(region.shape, edits.motion)
                _update(part, {"shape": type(shape).__name__.lower(), "semi_axes": shape.semi_axes})
                _place(part, shape)
            added += 1
            document["region"].insert(index + added, inner)


def _place(entry: Any, shape: Shape) -> None:
    _update(entry, {key: getattr(shape, key) for key in _SHAPE_KEYS if hasattr(shape, key)})
    entry.pop("unit", None)


def _move_picture(entry: Any, table: Table, motion: Pose) -> None:
    _update(entry, (motion @ pictures.stated_pose(table, len(motion.shift))).arguments())


def _move_maps(entry: Any, table: Table, motion: Pose) -> None:
    """Each map gets a place of its own, whether or not it followed its region's."""
    for key in PROPERTIES:
        if isinstance(table.values.get(key), dict):
            own = pictures.map_table(table, key)
            _update(entry[key], {name: own.values[name] for name in ("placement", "landmarks") if name in own})
            _move_picture(entry[key], own, motion)


def _edit_material(entry: Any, number: int, edits: Edits) -> None:
    stated = dict(entry.get("factors", {}))
    _update(entry, {key: value / stated.get(key, 1) for key, value in edits.values.get(number, {}).items()})
    if factors := edits.factors.get(number):
        table = entry.setdefault("factors", tomlkit.inline_table())
        _update(table, {key: factor * stated.get(key, 1) for key, factor in factors.items()})


def _edit_sensors(document: Any, sensors: Sensors, ratio: float) -> None:
    if "sensors" not in document:  # They came with the data, and so may their response have.
        document["sensors"] = tomlkit.table()
        if sensors.impulse_response is not None:
            _update(document["sensors"], {"impulse_response": sensors.impulse_response})
    entry = document["sensors"]
    if str(entry.get("layout")).strip().lower() in ("ring", "arc", "sphere", "hemisphere"):
        _update(entry, {"radius": ratio * float(entry["radius"])})
        return
    if "layout" in entry:
        for key in ("layout", "count", "rings", "radius", "height", "center"):
            entry.pop(key, None)
        _update(entry, {"facing": sensors.facing})
    entry.pop("unit", None)
    _update(entry, {"positions": sensors.positions})


def _update(entry: Any, values: Mapping[str, Any]) -> None:
    for key, value in values.items():
        item = tomlkit.item(_rounded(value))
        if isinstance(item, tomlkit.items.Array) and len(item) > 3 and not isinstance(entry, tomlkit.items.InlineTable):
            item.multiline(True)
        entry[key] = item


def _rounded(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(item) for item in value]
    return value if isinstance(value, str) else float(f"{value:.{_DIGITS}g}") + 0.0


def _rebase_paths(item: Any, old: Path, new: Path) -> None:
    """Make each relative file name in a table, and in all that it holds, lead from the ``new`` folder."""
    if isinstance(item, list):
        for part in item:
            _rebase_paths(part, old, new)
    elif isinstance(item, dict):
        for key, value in list(item.items()):
            if not isinstance(value, str):
                _rebase_paths(value, old, new)
            elif key in _FILE_KEYS and (spec := _rebased(value, old, new)) != value:
                item[key] = spec


def _rebased(spec: str, old: Path, new: Path) -> str:
    plain = os.path.expanduser(spec.replace("\\", "/"))
    if os.path.isabs(plain) or old.resolve() == new.resolve():
        return spec
    path, name = split_spec(os.path.join(old, plain))
    path = path.parent.resolve() / path.name
    with suppress(ValueError):  # It may be on another drive.
        path = Path(os.path.relpath(path, new.resolve()))
    return path.as_posix() + (f":{name}" if name else "")


@contextmanager
def _silence() -> Iterator[None]:
    log = logging.getLogger("patrecon")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        log.setLevel(level)
