"""The band in which a scan has signal, and the filter that gives all of that band an equal say in a focus."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from patrecon.scanner.scenes.band import STOP
from patrecon.scanner.scenes.scene import Scene
from solvers.support.errors import InputError

_DYNAMIC_RANGE = 1e-4  # of power, below which no frequency is raised any further
_OCTAVES = 3


@dataclass(frozen=True)
class Spectrum:
    """The traces' ``coefficients[sensor, frequency]`` at ``frequencies`` in Hz, with their smoothed mean power.

    Attributes:
        start: The time of the first of the samples that were transformed.
    """

    coefficients: np.ndarray
    frequencies: np.ndarray
    power: np.ndarray
    start: float

    @property
    def noise(self) -> float:
        """The power of white noise, taken as the least at any frequency."""
        return float(self.power.min())

    def band(self, highest: float) -> tuple[float, float]:
        """The frequency that halves the signal's energy up to ``highest``, and the last at which it stands out."""
        inside = (self.frequencies > 0) & (self.frequencies <= highest)
        frequencies, signal = self.frequencies[inside], self.power[inside] - self.noise
        if len(frequencies) < 8:
            raise InputError("too few samples reach the image to focus on: check [image], start_time and max_frequency")
        clear = frequencies[signal >= max(_DYNAMIC_RANGE * signal.max(), min(2 * self.noise, signal.max() / 2))]
        middle = frequencies[np.searchsorted(np.cumsum(signal), signal.sum() / 2)]
        return float(middle), float(max(clear[-1], frequencies[7]))

    def whitened(self, top: float, dimension: int) -> np.ndarray:
        """The coefficients over `_OCTAVES` below ``top``, such that their sum's image has a flat radial spectrum."""
        ratio = self.frequencies[self.frequencies < top] / top
        power = self.power[: len(ratio)]
        window = np.sin(np.pi / 2 * np.clip(np.minimum(ratio * 2**_OCTAVES - 0.5, 3 - 3 * ratio), 0, 1)) ** 2
        signal = np.maximum(power - self.noise, 0)
        gain = window * ratio ** ((dimension - 1) / 2) * np.sqrt(signal) / (power + _DYNAMIC_RANGE * power.max())
        whitened = self.coefficients[:, : len(ratio)] * gain
        return whitened / (np.abs(whitened).max() or 1)


def spectrum_of(scene: Scene, pressure: np.ndarray, first: float, last: float) -> Spectrum:
    """Of ``pressure[live sensor, sample]`` between two times, with the phase of the sensors' response undone."""
    from scipy.signal.windows import tukey

    times = scene.times
    used = np.flatnonzero((times >= first) & (times <= last))
    if len(used) < 8:
        raise InputError("too few samples reach the image to focus on: check [image] and start_time")
    length = fft.next_fast_len(2 * len(used), real=True)
    frequencies = fft.rfftfreq(length, times[1] - times[0])
    coefficients = fft.rfft(pressure[:, used] / np.abs(pressure).max() * tukey(len(used), 0.1), length)
    coefficients *= np.exp(-1j * np.angle(scene.sensors.response(frequencies)))
    power = ndimage.gaussian_filter1d(np.mean(np.abs(coefficients) ** 2, axis=0), 3, mode="mirror")
    return Spectrum(coefficients, frequencies, power, float(times[used[0]]))


def highest_frequency(scene: Scene, speed: float) -> float:
    """The most that the setup's pixels, band and ``max_frequency`` let through."""
    setup = scene.setup
    limits = [speed / (2 * scene.grid.pixel), STOP * (setup.solver.max_frequency or np.inf)]
    return float(min(*limits, setup.data.band[1] if setup.data.band else np.inf))
