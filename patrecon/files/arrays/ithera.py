"""A scan as an iThera MSOT instrument saves it: NAME.msot describes it in XML, beside NAME.bin and NAME.irf."""

from __future__ import annotations

import base64
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry, Index
from patrecon.files.access.guards import FileWarning, check_size, listing
from patrecon.files.access.text import read_text
from solvers.support.errors import InputError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

KIND = "iThera scan"
AXES = ("frame", "wavelength", "sensor", "time")

_PREFIXES = {"none": 1.0, "G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
# Of each pulse: our name, the tag, and its prefix where the tag states none.
_READINGS = (("z_position", "Z-POS", "m"), ("temperature", "TEMPERATURE", "none"), ("energy", "LASER-ENERGY", "m"))
_RESPONSE_MARK = 1000.0  # Some instruments add this to the first value of the impulse response.


def description_of(path: Path) -> Path | None:
    """The .msot file, if `path` is one, is the .bin or .irf file beside one, or is a folder with just one."""
    if path.is_dir():
        found = [file for file in path.iterdir() if file.suffix.lower() == ".msot" and not file.name.startswith("._")]
        return found[0] if len(found) == 1 else None
    return _beside(path, ".msot") if path.suffix.lower() in (".msot", ".bin", ".irf") and path.exists() else None


@contextmanager
def open_ithera(path: Path) -> Iterator[Contents]:
    """The converter's counts as "pressure", with `AXES`, and what the description says of them, in SI units."""
    from xml.etree import ElementTree

    description = description_of(path) or path
    text = read_text(description)
    if "<!ENTITY" in text or "<DataModelMsotProject" not in text:
        raise InputError(f"{description} is not the description of an iThera scan: check that it is the file you meant")
    root = ElementTree.fromstring(text)

    def every(tags: str) -> list[Element]:
        if found := root.findall(".//" + "/".join(f"{{*}}{tag}" for tag in tags.split("/"))):
            return found
        raise InputError(f"{description} lacks the tag {tags}, without which the scan cannot be read")

    projections = every("FRAME-DESC/PROJECTION")
    positions = [[float(value.text or "") for value in sensor.iterfind("{*}VALUE")] for sensor in projections]
    rate = _quantity(every("SAMPLING-FREQUENCY")[0], "M")
    wavelengths = [_quantity(element, "n") for element in every("WAVELENGTHS/WAVELENGTH")]
    pulses = every("ScanFrames/DataModelScanFrame")
    sweeps = _sweeps(description, pulses, wavelengths)
    shape = (len(positions), int(every("RECORDED-LENGTH")[0].text or ""))
    arrays: dict[str, Any] = {"positions": positions, "sampling_rate": rate, "wavelengths": wavelengths}
    for name, tag, prefix in _READINGS:
        readings = [pulse.find(f".//{{*}}{tag}") for pulse in pulses]
        if all(reading is not None and reading.text for reading in readings):
            arrays[name] = np.array([_quantity(reading, prefix) for reading in readings])[sweeps]
    if len(response := _impulse_response(description, root)):
        times = (np.arange(len(response)) - len(response) // 2) / rate
        arrays["impulse_response"] = np.column_stack([times, response])
    if delay := float(root.findtext(".//{*}DAQTriggerDelay") or 0):
        warnings.warn(
            f"{description} has DAQTriggerDelay = {delay:g}, in no stated unit, which is not applied: "
            "give it as [acquisition] start_time",
            FileWarning,
            stacklevel=2,
        )
    entries = {name: Entry.of(values) for name, values in arrays.items()}
    yield Contents(path, KIND, {"pressure": _counts(description, _records(pulses)[sweeps], shape), **entries})


def _beside(path: Path, suffix: str) -> Path | None:
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def _quantity(element: Any, prefix: str) -> float:
    """An element's number in its SI unit, given the prefix to assume if it states none."""
    return float(f"{float(element.text) * _PREFIXES[element.get('unit-modifier', prefix)]:.15g}")


def _sweeps(description: Path, pulses: list[Element], wavelengths: list[float]) -> NDArray[np.intp]:
    """The number (frames, wavelengths) of each pulse. A last sweep that lacks some wavelengths is left out."""
    stated = [pulse.find(".//{*}WAVELENGTH") for pulse in pulses]
    cycle = np.resize(wavelengths, len(pulses))
    used = cycle if None in stated else np.array([_quantity(element, "n") for element in stated])
    if np.array_equal(used, cycle):
        columns = [np.arange(start, len(pulses), len(wavelengths)) for start in range(len(wavelengths))]
    else:  # Several pulses at one wavelength before the next.
        columns = [np.flatnonzero(used == wavelength) for wavelength in wavelengths]
    frames = min(map(len, columns))
    if not frames:
        missing = [f"{1e9 * value:g}" for value, column in zip(wavelengths, columns, strict=True) if not len(column)]
        raise InputError(f"{description}: the scan stopped before its first pulse at {listing(missing)} nm")
    return np.column_stack([column[:frames] for column in columns])


def _records(pulses: list[Element]) -> NDArray[np.int64]:
    """Which record of the .bin file holds each pulse."""
    stated = [int(pulse.findtext("{*}IDOffset") or -1) for pulse in pulses]
    return np.array(stated if min(stated) >= 0 and len(set(stated)) == len(stated) else range(len(pulses)))


def _counts(description: Path, records: NDArray[np.int64], shape: tuple[int, int]) -> Entry:
    """The traces of the `records` (frames, wavelengths) of the .bin file, each of `shape` (sensors, samples)."""
    file = _beside(description, ".bin")
    if file is None:
        raise InputError(f"{description.with_suffix('.bin')}, which holds the scan's traces, is missing: copy it too")
    stored = (int(records.max()) + 1, *shape)
    if (size := file.stat().st_size) < (needed := 2 * math.prod(stored)):
        raise InputError(f"{file} has {size:,} bytes, but {description.name} describes {needed:,}: copy it again")

    def load(index: Index) -> Any:
        return np.memmap(file, "<u2", "r", shape=stored)[records[index[:2]]][(..., *index[2:])]

    return Entry((*records.shape, *shape), np.dtype("u2"), load, partial=True)


def _impulse_response(description: Path, root: Element) -> NDArray[np.float64]:
    """The response, centred on its middle value, from the .irf file or the description; empty if neither has one."""
    if file := _beside(description, ".irf"):
        check_size([file.stat().st_size], file)
        content = file.read_bytes()
    else:  # Presets use the same tag for a switch.
        texts = [element.text or "" for element in root.iterfind(".//{*}ImpulseResponse")]
        content = base64.b64decode(next((text for text in texts if len(text.strip()) > len("false")), ""))
    response = np.frombuffer(content, "<f8").copy()
    if len(response) and response[0] > _RESPONSE_MARK / 2:
        response[0] -= _RESPONSE_MARK
    return response
