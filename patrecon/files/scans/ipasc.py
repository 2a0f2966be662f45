"""The IPASC layout of photoacoustic data in HDF5."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents
from patrecon.files.access.stamp import GROUP, stamp
from patrecon.records.traces import Traces
from solvers.support.errors import InputError

PRESSURE = "binary_time_series_data"
SAMPLING_RATE = "meta_data/ad_sampling_rate"
START_TIME = GROUP + "start_time"
IMPULSE_RESPONSE = GROUP + "impulse_response"
AXES = ("sensor", "time", "wavelength", "frame")

_DEVICE = "meta_data_device/"
_FIELD_OF_VIEW = _DEVICE + "general/field_of_view"
_POSITION = re.compile(_DEVICE + r"detectors/[^/]*?(\d+)/detector_position")
_DATA_TYPES = {"float32": "float", "float64": "double"}


def is_ipasc(contents: Contents) -> bool:
    """Whether the file has IPASC's array of traces, readable or not."""
    return PRESSURE in contents.entries or PRESSURE in contents.refused


def is_element_tag(name: str) -> bool:
    """Whether a dataset describes one detector or one illuminator."""
    return name.startswith((_DEVICE + "detectors/", _DEVICE + "illuminators/"))


def detector_positions(contents: Contents) -> NDArray[np.float64] | None:
    """The positions (detectors, 3) in metres, in the order of the detectors' numbers."""
    matches = filter(None, map(_POSITION.fullmatch, [*contents.entries, *contents.refused]))
    names = [contents.find(match[0]) for match in sorted(matches, key=lambda match: int(match[1]))]
    if not any(contents.entries[name].is_real for name in names):
        return None
    for name in names:
        if contents.entries[name].long_axes != (3,):
            raise InputError(f'{contents.path}: "{name}" must hold three coordinates')
    return np.array([contents.read(name).ravel() for name in names], dtype=np.float64)


def field_of_view(contents: Contents) -> NDArray[np.float64] | None:
    """The start and end (3, 2) of the imaged box along each axis, in metres."""
    entry = contents.entries.get(_FIELD_OF_VIEW)
    if entry is None or not entry.is_real or entry.long_axes not in ((6,), (3, 2)):
        return None
    return contents.read(_FIELD_OF_VIEW).astype(np.float64).reshape(3, 2)


def wavelengths(contents: Contents) -> list[float]:
    """The optical wavelengths as stored, under the present key or the older one."""
    for key in ("acquisition_wavelengths", "acquisition_optical_wavelengths"):
        entry = contents.entries.get(f"meta_data/{key}")
        if entry is not None and entry.is_real:
            return [float(value) for value in contents.read(f"meta_data/{key}").ravel()]
    return []


def datasets(traces: Traces) -> dict[str, Any]:
    """The datasets of an IPASC file. A 2D device lies in the plane z = 0."""
    import uuid

    if traces.positions is None or traces.sampling_rate is None:
        raise InputError("an IPASC file needs positions and a sampling rate: give both, or use .npz")
    count, dimension = traces.positions.shape
    positions = np.pad(traces.positions, ((0, 0), (0, 3 - dimension)))
    low, high = positions.min(axis=0), positions.max(axis=0)
    half_side = ((high - low).max() or 1.0) / 2 * (np.arange(3) < dimension)
    box = (low + high)[:, None] / 2 + half_side[:, None] * [-1, 1]
    pressure = traces.pressure[:, :, None, None]
    device = str(uuid.uuid4())
    return {
        PRESSURE: pressure,
        SAMPLING_RATE: float(traces.sampling_rate),
        "meta_data/uuid": str(uuid.uuid4()),
        "meta_data/encoding": "raw",
        "meta_data/compression": "raw",
        "meta_data/data_type": _DATA_TYPES[pressure.dtype.name],
        "meta_data/dimensionality": "time",
        "meta_data/sizes": np.array(pressure.shape),
        # Some readers need one wavelength for each slice of the data. Zero says it is unknown.
        "meta_data/acquisition_wavelengths": np.array([traces.wavelength or 0.0]),
        "meta_data/photoacoustic_imaging_device_reference": device,
        _DEVICE + "general/unique_identifier": device,
        _DEVICE + "general/num_detectors": count,
        _DEVICE + "general/num_illuminators": 0,
        _DEVICE + "illuminators": None,  # PACFISH's check wants the group, even with nothing in it.
        _FIELD_OF_VIEW: box.ravel(),
        **{
            f"{_DEVICE}detectors/{number:010d}/detector_position": position for number, position in enumerate(positions)
        },
        **({} if traces.start_time is None else {START_TIME: float(traces.start_time)}),
        **({} if traces.impulse_response is None else {IMPULSE_RESPONSE: traces.impulse_response}),
        **{GROUP + name: value for name, value in stamp(traces.setup_text).items()},
    }
