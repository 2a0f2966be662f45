"""Which axis of a stored array is which, and which frames and wavelengths to take from it."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from patrecon.files.access.contents import Index
from patrecon.files.access.guards import check_size, listing, shape_text
from patrecon.records.data import Data
from patrecon.records.limits import MOST_SAMPLES, MOST_SENSORS
from solvers.support.errors import InputError


class Selection(NamedTuple):
    """One set of traces in an array: its label, its place, the number of its frame, and its wavelength if known."""

    label: str
    part: Index
    frame: int
    wavelength: float | None


def settle_axes(
    what: str, shape: tuple[int, ...], declared: Sequence[str] | None, sensors: int | None
) -> tuple[str, ...]:
    """The meaning of each axis, with "" for a spare one of length 1.

    Undeclared axes are told apart by the number of sensors. Without that, time is the longer.
    """
    if 0 in shape:
        raise InputError(f"{what} is empty")
    what = f"{what} is {shape_text(shape)}"
    axes = _infer(what, shape, sensors) if declared is None else _fit(what, shape, declared)
    count = shape[axes.index("sensor")]
    if sensors is not None and count != sensors:
        raise InputError(
            f"{what}, which as {json.dumps([name for name in axes if name])} is {count} sensors, "
            f"but the setup has {sensors}: correct [sensors] or [data] axes"
        )
    if "iq" in axes and shape[axes.index("iq")] != 2:
        raise InputError(f'{what}, but its axis "iq" must have length 2, for I and Q: correct [data] axes')
    for axis, name, most in (("sensor", "sensors", MOST_SENSORS), ("time", "samples", MOST_SAMPLES)):
        if (length := shape[axes.index(axis)]) > most:
            raise InputError(f"{what}, which is {length:,} {name}, beyond the limit of {most:,}: check [data] axes")
    return axes


def selections(
    what: str, shape: tuple[int, ...], axes: tuple[str, ...], data: Data, wavelengths: Sequence[float]
) -> Iterator[Selection]:
    """Each set of traces that `data` selects."""
    lengths = {"frame": 1, "wavelength": 1} | dict(zip(axes, shape, strict=True))
    frames = _chosen(what, "frame", data.frame, lengths["frame"], [])
    colours = _chosen(what, "wavelength", data.wavelength, lengths["wavelength"], wavelengths)
    check_size((len(frames), len(colours)), f"{what}, in frames and wavelengths alone,")
    labelled = [name for name in ("frame", "wavelength") if getattr(data, name) == "all"]
    is_known = len(wavelengths) == lengths["wavelength"] and all(0 < value < math.inf for value in wavelengths)
    for frame in frames:
        for wavelength in colours:
            at = {"frame": frame, "wavelength": wavelength, "": 0}
            parts = [f"{name}{at[name]:0{len(str(lengths[name] - 1))}}" for name in labelled]
            index = tuple(at.get(name, slice(None)) for name in axes)
            yield Selection("-".join(parts), index, frame, wavelengths[wavelength] if is_known else None)


def _fit(what: str, shape: tuple[int, ...], declared: Sequence[str]) -> tuple[str, ...]:
    if len(declared) == len(shape):
        return tuple(declared)
    if len(declared) > len(shape) and {"sensor", "time"} <= set(declared[: len(shape)]):
        return tuple(declared[: len(shape)])  # MATLAB and IPASC drop last axes of length 1.
    if len(declared) == sum(length > 1 for length in shape):
        names = iter(declared)
        return tuple(next(names) if length > 1 else "" for length in shape)
    raise InputError(
        f"{what}, which does not fit the axes {json.dumps(list(declared))}: "
        f"give [data] axes one name for each of its {len(shape)} axes"
    )


def _infer(what: str, shape: tuple[int, ...], sensors: int | None) -> tuple[str, ...]:
    lengths = shape if len(shape) == 2 else tuple(length for length in shape if length > 1)
    if len(lengths) < 2:
        raise InputError(f"{what}, but traces need two axes: name them with [data] variable")
    if len(lengths) > 2:
        raise InputError(
            f'{what}: say what each axis is with [data] axes, from "sensor", "time", "frame" and "wavelength"'
        )
    if sensors is not None and sensors not in lengths:
        raise InputError(
            f"{what}, but the setup has {sensors} sensors: correct [sensors], "
            "or name another array with [data] variable"
        )
    if lengths[0] == lengths[1]:
        raise InputError(
            f'{what}, so either axis could be time: set [data] axes = ["sensor", "time"] or ["time", "sensor"]'
        )
    sensor_first = lengths[0] == (min(lengths) if sensors is None else sensors)
    if sensors is not None and sensors == max(lengths):
        logging.getLogger("patrecon").info("%s: read as %d sensors with %d samples each", what, sensors, min(lengths))
    return _fit(what, shape, ("sensor", "time") if sensor_first else ("time", "sensor"))


def _chosen(what: str, name: str, choice: int | str | None, count: int, values: Sequence[float]) -> range:
    if choice == "all" or (choice is None and count == 1):
        return range(count)
    if choice is not None and int(choice) < count:
        return range(int(choice), int(choice) + 1)
    if count == 1:
        raise InputError(f"{what} has one {name}: remove [data] {name} = {choice}, or correct axes")
    known = f" ({listing([f'{value:g}' for value in values])})" if len(values) == count else ""
    raise InputError(
        f"{what} has {count} {name}s{known}: "
        f'set [data] {name} to an index from 0 to {count - 1}, or to "all"'
        + ("" if choice is None else f", not {choice}")
    )
