"""The `[data]` table: where the traces are in a file, and how to clean them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Literal

import numpy as np

from solvers.support.errors import InputError
from solvers.support.validation import assign, frozen_array, real_array, require_finite

_AXES = ("sensor", "time", "frame", "wavelength", "iq")
# Checkpoints hash the repr, so these fields appear in it only when they are set.
_SHOWN_IF_SET = ("offset", "mute_after", "gains", "carrier_frequency")


@dataclass(frozen=True, kw_only=True, repr=False)
class Data:
    """How to find measured traces in a file and how to clean them.

    Attributes:
        variable: Name of the array; needed only if several could be the traces.
        axes: Meaning of each of its axes, from "sensor", "time", "frame", "wavelength" and, for the
            real and imaginary parts of complex data, "iq". For a MATLAB file, in the order that MATLAB shows.
        frame: Index of the frame, from 0, or "all".
        wavelength: Index of the wavelength, from 0, or "all".
        remove_offset: Subtract each sensor's constant baseline.
        mute_before: Zero the traces before this time after the laser pulse, in seconds.
        band: (low, high) in Hz, where a zero-phase filter halves the amplitude. A low edge of 0
            or a high edge of `inf` leaves that side open.
        hilbert: Use the Hilbert transform of the traces, which turns a cosine into a sine.
        scale: Factor from the file's unit to Pa; negative to invert the polarity.
        dtype: For raw binary, the NumPy type of a value, such as "int16" or ">f4".
        shape: For raw binary, the length of each axis, the last varying fastest.
        offset: For raw binary, the bytes before the array. With it, the file may go on past the array.
        mute_after: Zero the traces after this time after the laser pulse, in seconds.
        gains: A factor for each channel, which multiplies its trace.
        carrier_frequency: For complex (IQ) data, the frequency in Hz that was shifted to zero; 0 if none was.
    """

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    frame: int | Literal["all"] | None = None
    wavelength: int | Literal["all"] | None = None
    remove_offset: bool = False
    mute_before: float | None = None
    band: tuple[float, float] | None = None
    hilbert: bool = False
    scale: float = 1.0
    dtype: str | None = None
    shape: tuple[int, ...] | None = None
    offset: int | None = None
    mute_after: float | None = None
    gains: tuple[float, ...] | None = None
    carrier_frequency: float | None = None

    def __post_init__(self) -> None:
        for name in ("axes", "band", "shape"):
            value = getattr(self, name)
            if value is not None:
                if np.ndim(value) != 1:
                    raise InputError(f"[data] {name} must be a list, not {value!r}")
                assign(self, **{name: tuple(value)})
        if self.gains is not None:
            assign(self, gains=_channel_gains(self.gains))
        self._check_selection()
        self._check_cleaning()
        self._check_raw_layout()

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = [name for name, value in values.items() if value is not None or name not in _SHOWN_IF_SET]
        return f"Data({', '.join(f'{name}={values[name]!r}' for name in shown)})"

    def _check_selection(self) -> None:
        axes = self.axes
        if axes is not None and not ({"sensor", "time"} <= set(axes) <= set(_AXES) and len(set(axes)) == len(axes)):
            raise InputError(
                f'[data] axes = {list(axes)} must name "sensor" and "time", and may name '
                '"frame", "wavelength" and "iq", each once'
            )
        for name, index in (("frame", self.frame), ("wavelength", self.wavelength)):
            if index not in (None, "all") and not _is_whole(index, least=0):
                raise InputError(f'[data] {name} must be an index from 0 or "all", not {index!r}')

    def _check_cleaning(self) -> None:
        band = self.band
        if band is not None and not (len(real_array("[data] band", band)) == 2 and 0 <= band[0] < band[1]):
            raise InputError(f"[data] band = {list(band)} must be [low, high] in Hz, with 0 <= low < high")
        first = -np.inf if self.mute_before is None else require_finite("[data] mute_before", self.mute_before)
        last = np.inf if self.mute_after is None else require_finite("[data] mute_after", self.mute_after)
        if last <= first:
            raise InputError(f"[data] mute_after = {last:g} s must be later than mute_before = {first:g} s")
        if (
            self.carrier_frequency is not None
            and require_finite("[data] carrier_frequency", self.carrier_frequency) < 0
        ):
            raise InputError(f"[data] carrier_frequency must be 0 or more, not {self.carrier_frequency:g}")
        if require_finite("[data] scale", self.scale) == 0:
            raise InputError("[data] scale must be finite and not zero, but is 0")

    def _check_raw_layout(self) -> None:
        if (self.dtype is None) != (self.shape is None):
            raise InputError("raw binary data need both [data] dtype and [data] shape")
        if self.offset is not None and not _is_whole(self.offset, least=0):
            raise InputError(f"[data] offset must be a whole number of bytes, 0 or more, not {self.offset!r}")
        if self.dtype is None or self.shape is None:
            if self.offset is not None:
                raise InputError(
                    "[data] offset counts the bytes before a raw array, so it needs dtype and shape; "
                    "to subtract a baseline, use remove_offset = true"
                )
            return
        try:
            numeric = np.dtype(self.dtype).kind in "iuf"
        except (TypeError, ValueError, SyntaxError):
            numeric = False
        if not numeric:
            raise InputError(
                f'[data] dtype = "{self.dtype}" is not a type of real number: '
                'use, say, "int16", "uint16", "float32", or ">i2" for big-endian'
            )
        if not self.shape or not all(_is_whole(length, least=1) for length in self.shape):
            raise InputError(f"[data] shape = {list(self.shape)} must list positive whole numbers")


def _channel_gains(gains: object) -> tuple[float, ...]:
    factors = frozen_array("[data] gains", gains)
    if not factors.ndim or not factors.size or factors.size != max(factors.shape):
        raise InputError("[data] gains must list one factor for each channel; for one factor in all, use scale")
    if not factors.all():
        raise InputError(
            f"[data] gains is 0 for channel {np.abs(factors).argmin()}: to leave a channel out, "
            "list it in [sensors] dead and give it a gain of 1"
        )
    return tuple(factors.ravel().tolist())


def _is_whole(value: object, *, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least
