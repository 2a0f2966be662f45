"""What the sensors recorded."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.records.seam import exporter
from solvers.support.errors import InputError
from solvers.support.validation import assign, real_array, require_finite, require_positive


@dataclass(frozen=True, eq=False, repr=False)
class Traces:
    """Pressure against time at each sensor, for one laser pulse.

    Attributes:
        pressure: Array [sensor, sample] in Pa, positive in compression. Integers become floats.
        positions: Array (sensors, 2 or 3) in metres, row i for trace i; None if unknown.
        sampling_rate: In Hz; None if unknown.
        start_time: Time of sample 0 after the laser pulse, in seconds; None if unknown.
        setup_text: The setup that made the traces, which `save` stores with them.
        wavelength: Of the light, as the file states it, which should be in metres; None if unknown.
        impulse_response: The sensors' response as the instrument gives it, in the form that `Sensors` takes; None if
            unknown. Like the positions, it serves a setup that has no sensors.
    """

    pressure: NDArray[np.floating[Any]]
    positions: NDArray[np.floating[Any]] | None = None
    sampling_rate: float | None = None
    _: KW_ONLY
    start_time: float | None = None
    setup_text: str = ""
    wavelength: float | None = None
    impulse_response: NDArray[np.floating[Any]] | None = None

    def __post_init__(self) -> None:
        pressure = real_array("pressure", self.pressure)
        if pressure.ndim != 2 or pressure.size == 0:
            raise InputError(f"pressure must be [sensor, sample], but has shape {pressure.shape}")
        assign(self, pressure=pressure)
        if self.positions is not None:
            positions = real_array("positions", self.positions).astype(float)
            count = len(pressure)
            if positions.shape not in ((count, 2), (count, 3)):
                raise InputError(
                    f"positions has shape {positions.shape}, but {count} traces need "
                    f"({count}, 2) or ({count}, 3): one row for each sensor"
                )
            if not np.isfinite(positions).all():
                raise InputError("positions holds values that are not finite")
            assign(self, positions=positions)
        if self.sampling_rate is not None:
            assign(self, sampling_rate=require_positive("sampling_rate", self.sampling_rate))
        if self.start_time is not None:
            assign(self, start_time=require_finite("start_time", self.start_time))
        if self.wavelength is not None:
            assign(self, wavelength=require_positive("wavelength", self.wavelength))
        if self.impulse_response is not None:
            assign(self, impulse_response=real_array("impulse_response", self.impulse_response))

    @property
    def times(self) -> NDArray[np.float64]:
        """Time of each sample after the laser pulse, (samples,) in seconds."""
        if self.sampling_rate is None:
            raise InputError("the data give no sampling rate: set [acquisition] sampling_rate (Hz)")
        samples = np.arange(self.pressure.shape[1], dtype=np.float64)
        return (self.start_time or 0.0) + samples / self.sampling_rate

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the traces, whole or not at all, as .npz, .mat or IPASC .h5/.hdf5, or draw them as .png."""
        exporter().write_traces(self, path)

    def __repr__(self) -> str:
        rate = f" at {self.sampling_rate:g} Hz" if self.sampling_rate else ""
        return f"<Traces of {len(self.pressure)} sensors, {self.pressure.shape[1]} samples{rate}>"

    def _repr_png_(self) -> bytes:
        return exporter().picture_of(self)
