"""The band of frequencies that a mesh carries."""

import logging
import warnings
from dataclasses import dataclass

import numpy as np

from patrecon.scanner.scenes.uniformity import needs_mesh
from patrecon.setup import Sensors, Setup

STOP = 1.3  # The low-pass ends at this multiple of max_frequency.
_AFFORDABLE = {2: 80, 3: 20}  # Wavelengths across the sensors, at which a solve takes seconds to minutes.
_AFFORDABLE_WITHOUT_MESH = {2: 1000, 3: 60}  # It bounds the sampling of the sources.


@dataclass(frozen=True)
class Lowpass:
    """A zero-phase filter along the last axis. Its matrix is symmetric, and the record's ends do not ring."""

    sampling_rate: float
    max_frequency: float

    def apply(self, pressure: np.ndarray) -> np.ndarray:
        from scipy.fft import dct, idct

        frequencies = np.arange(pressure.shape[-1]) * self.sampling_rate / (2 * pressure.shape[-1])
        edge = np.clip((frequencies / self.max_frequency - 1) / (STOP - 1), 0, 1)
        return idct(dct(pressure, norm="ortho") * np.cos(np.pi * edge / 2) ** 2, norm="ortho")

    transpose = apply


def choose_max_frequency(setup: Setup, sensors: Sensors) -> float:
    """The setup's own, or the highest that sampling, pixels and filters can use and that a run can afford."""
    if setup.solver.max_frequency:
        return setup.solver.max_frequency
    times = setup.acquisition.times
    speed = float(np.median(setup.medium.sound_speed_at(sensors.positions)))
    span = float(np.ptp(sensors.positions, axis=0).max()) or speed * times[-1]
    limits = {"the sampling rate": 0.5 / (STOP * (times[1] - times[0]))}
    if needs_mesh(setup):
        limits["the run time"] = _AFFORDABLE[setup.dimension] * speed / span
    elif setup.image is None:
        limits["the run time"] = _AFFORDABLE_WITHOUT_MESH[setup.dimension] * speed / span
    if setup.image is not None:
        limits["the pixel size"] = speed / (2 * STOP * setup.image.pixel)
    if setup.data.band is not None:
        limits["the data's band"] = setup.data.band[1]
    if sensors.center_frequency and sensors.bandwidth:
        limits["the sensors' response"] = sensors.center_frequency + 1.5 * sensors.bandwidth
    reason = min(limits, key=limits.__getitem__)
    message = f"Using max_frequency = {limits[reason]:.3g} Hz, limited by {reason}"
    if reason == "the run time":
        warnings.warn(f"{message}, so finer detail is lost; set max_frequency in [solver] to choose", stacklevel=2)
    else:
        logging.getLogger("patrecon").info(message)
    return float(limits[reason])
