"""A Verasonics workspace: buffers RcvData{n}, which the structs Receive and Trans describe if they were saved too."""

from __future__ import annotations

import itertools
import logging
import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry, Index
from patrecon.files.access.guards import check_size
from patrecon.files.scans.facts import Facts
from patrecon.files.scans.positions import verasonics_positions
from solvers.support.errors import InputError

_AXES = ("time", "sensor", "frame")
_BUFFER = re.compile(r"(.*/)?RcvData\{(\d+)\}")


def is_buffer(name: str) -> bool:
    """Whether an array's name is that of a receive buffer."""
    return _BUFFER.fullmatch(name) is not None


def without_settings(names: list[str]) -> list[str]:
    """If there is a buffer among these names: those of the buffers and of the arrays outside any cell or struct."""
    return (
        [name for name in names if is_buffer(name) or not re.search("[/{]", name)]
        if any(map(is_buffer, names))
        else names
    )


def take_buffer(contents: Contents, name: str) -> Facts:
    """Make a buffer's entry hold one acquisition in each frame and one element in each column, where that is known."""
    match = _BUFFER.fullmatch(name)
    assert match is not None
    group = match[1] or ""
    stored = contents.entries[name]
    if len(stored.shape) not in (2, 3):
        return Facts()
    receives = _first_frame(contents, group, int(match[2]))
    rows = _rows(contents, receives, stored.shape[0])
    columns = _columns(contents, group, stored.shape[1])
    if receives or not np.array_equal(columns, range(stored.shape[1])):
        check_size(stored.shape[: 2 if stored.partial else 3], f'{contents.path}: "{name}"')
        contents.entries[name] = _rearranged(stored, rows, columns)
        logging.getLogger("patrecon").info(
            '%s: "%s" is read as %d elements in the order of Trans.Connector, with %d acquisitions to a frame',
            *(contents.path, name, len(columns), len(rows)),
        )
    rate = contents.number(f"{receives[0]}decimSampleRate") if receives else None
    return Facts(_AXES, verasonics_positions(contents, group), rate and 1e6 * rate)


def _first_frame(contents: Contents, group: str, buffer: int) -> list[str]:
    """The prefix of the fields of each Receive that writes to the buffer's first frame, with rows of its own."""
    name = f"{group}Receive"
    found: dict[Any, Any] = {}
    for number in itertools.count(1):
        contents.list_elements(name, number)
        receive = f"{name}/" if number == 1 and f"{name}/bufnum" in contents.entries else f"{name}({number})/"
        if (target := contents.number(f"{receive}bufnum")) is None:
            break
        if target == buffer and contents.number(f"{receive}framenum") != 1:
            break
        if target == buffer and (start := contents.number(f"{receive}startSample")):
            found.setdefault(start, receive)
    return [found[start] for start in sorted(found)]


def _rows(contents: Contents, receives: list[str], count: int) -> list[range]:
    """The rows of each acquisition in a frame of `count` rows, cut to the shortest."""
    for receive in receives:
        if (mode := contents.text(f"{receive}sampleMode")) not in ("", "NS200BW", "custom"):
            raise InputError(
                f"{contents.path}: Receive.sampleMode is {mode}, whose samples are not evenly spaced in time; "
                "save the traces as an array of their own, real or complex"
            )
    if any(contents.number(f"{receive}startDepth") for receive in receives):
        warnings.warn(
            f"{contents.path}: Receive.startDepth is not 0, so the record starts late: give [acquisition] start_time",
            stacklevel=2,
        )
    starts = [int(contents.number(f"{receive}startSample") or 0) - 1 for receive in receives] or [0]
    ends = [int(contents.number(f"{receive}endSample") or 0) for receive in receives] or [count]
    length = min(end - start for start, end in zip(starts, ends, strict=True))
    if min(starts) < 0 or length <= 0 or max(starts) + length > count:
        raise InputError(f"{contents.path}: Receive's startSample and endSample do not fit a buffer of {count} rows")
    return [range(start, start + length) for start in starts]


def _columns(contents: Contents, group: str, count: int) -> NDArray[Any]:
    """The column of each element, or all `count` columns where Trans does not give each element its own."""
    if (name := f"{group}Trans/Connector") not in contents.entries:
        return np.arange(count)
    columns = contents.read(name).ravel().astype(int) - 1
    if len(columns) and len(set(columns)) == len(columns) and columns.min() >= 0 and columns.max() < count:
        return columns
    warnings.warn(
        f"{contents.path}: Trans.Connector does not give each element one of the buffer's {count} columns, as with a "
        "multiplexed probe, so the traces stay in the order of the columns",
        stacklevel=2,
    )
    return np.arange(count)


def _rearranged(stored: Entry, rows: list[range], columns: NDArray[Any]) -> Entry:
    count = len(rows) * (stored.shape[2] if len(stored.shape) == 3 else 1)

    def acquisition(number: int) -> Any:
        frame, place = divmod(number, len(rows))
        part = slice(rows[place].start, rows[place].stop)
        return stored.load((part, slice(None), frame)[: len(stored.shape)])[:, columns]

    def load(index: Index) -> Any:
        values = acquisition(index[2]) if isinstance(index[2], int) else np.dstack([*map(acquisition, range(count))])
        return values[index[:2]]

    return Entry((len(rows[0]), len(columns), count), stored.dtype, load, stored.partial)
