"""Traces as the coefficients of their cosine transform, and the bands in which a fit compares them.

The transform is orthogonal, so white noise stays white. A band keeps the coefficients between two frequencies: with no
taper, F has few small singular values, and an image takes few iterations.
"""

from dataclasses import replace
from math import ceil, log

import numpy as np
from scipy.fft import dct

from patrecon.methods.cleaning import clean, mute_window
from patrecon.methods.measurement import Measurement
from patrecon.methods.noise import estimate_noise
from patrecon.records.traces import Traces
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from solvers.support.errors import InputError

FIRST_WAVELENGTH = 0.015  # metres: an echo from a skull 3 mm out of place is then under half a period late
MARGIN = 1.25  # from the last band's top to its mesh's max_frequency. Without it the mesh's error is four times larger.
_RATIO = 2.6  # the most from one band's top to the next
_BOTTOM = 0.1  # of a band's top. Below it lie offsets and drifts.
_INFORMATION = 0.6  # of the energy in the traces' time derivative, that the last band holds
_FEWEST_COEFFICIENTS = 8


class Spectra:
    """The cleaned traces of the live sensors, scaled to norm 1.

    Attributes:
        frequencies: ``(samples,)``, of the coefficients.
        coefficients: ``(live sensors, samples)``.
        window: ``(samples,)``, the setup's muting, which a model of the traces must also have.
        scale: The norm of the traces.
    """

    def __init__(self, scene: Scene, traces: Traces, deviation: float | None) -> None:
        setup, live, times = scene.setup, scene.sensors.live, scene.times
        rate = setup.acquisition.sampling_rate
        assert rate is not None
        self._scene = scene
        self._edges = setup.data.band or (0.0, np.inf)
        data = replace(setup.data, band=None)  # The choice of coefficients stands in for that filter.
        cleaned = Measurement(Operators(replace(scene, setup=replace(setup, data=data))), traces).cleaned[live]
        self.scale = float(np.linalg.norm(cleaned))
        self.frequencies = np.arange(len(times)) * rate / (2 * len(times))
        self.coefficients = dct(cleaned / self.scale, norm="ortho")
        self.window = mute_window(times, data)

        if deviation is None:
            deviation = estimate_noise(traces.pressure[live], rate, scene.max_frequency)
        raw = np.random.default_rng(0).standard_normal(traces.pressure.shape)
        white = clean(Traces(raw, sampling_rate=rate, start_time=float(times[0])), data).pressure[live]
        self.noise_variance = float(np.mean(white**2)) * (deviation / self.scale) ** 2

    def band(self, top: float) -> np.ndarray:
        """Which coefficients ``(samples,)`` the band up to ``top`` Hz holds."""
        low, high = self._edges
        return (self.frequencies >= max(low, _BOTTOM * top)) & (self.frequencies <= min(high, top))

    @property
    def first_top(self) -> float:
        """The top of a band that is low enough for the priors, in Hz."""
        return float(np.median(self._scene.setup.medium.sound_speed_at(self._scene.positions))) / FIRST_WAVELENGTH

    def tops(self) -> list[float]:
        """The bands' highest frequencies in Hz, ascending: from the first with a signal to the last that adds much."""
        highest = min(self._edges[1], self._scene.max_frequency / MARGIN)
        usable = (self.frequencies >= self._edges[0]) & (self.frequencies <= highest)
        noise = self.noise_variance * len(self.coefficients)
        signal = (self.coefficients**2).sum(axis=0) - noise
        if np.count_nonzero(usable) < _FEWEST_COEFFICIENTS:
            raise InputError(
                f"the record holds too few periods below max_frequency = {self._scene.max_frequency:g} Hz to fit "
                "anything: raise max_frequency, and check band in [data]"
            )
        frequencies, signal = self.frequencies[usable], signal[usable]
        information = np.cumsum(np.maximum(signal, 0) * frequencies**2)
        last = frequencies[np.searchsorted(information, _INFORMATION * information[-1])]
        counts = np.arange(1, len(signal) + 1)
        is_heard = (np.cumsum(signal) > np.maximum(noise * counts, 1e-4)) & (counts >= _FEWEST_COEFFICIENTS)
        first = max(self.first_top, frequencies[is_heard.argmax()] if is_heard.any() else last)
        first = min(first, frequencies[-1])
        if last < 1.3 * first:
            return [float(max(first, last))]
        return np.geomspace(first, last, 1 + ceil(log(last / first) / log(_RATIO))).tolist()
