"""Between the spherical waves of a thin slice and the cylindrical waves of the same picture drawn out along z.

Far from a source, G2(r) / G3(r) = sqrt(2 pi r c / (-i w)). Taking the distance r as c t gives the usual point-to-line
filter, with I the half integral in time and h the slice's thickness:

    p2 = (c sqrt(2 pi) / h) I(sqrt(t) p3).

It is exact in a uniform medium for short pulses, and approximate where waves travel at other speeds or refract.
"""

import numpy as np
import scipy  # which loads its subpackages on first use

THICKNESS = 1e-3  # in metres: a slice of any thickness sends out the waves of this one, with its pressure scaled


class Spreading:
    """The filter and its inverse, along the last axis of traces at these evenly spaced ``times`` in seconds."""

    def __init__(self, times: np.ndarray, sound_speed: float) -> None:
        interval = times[1] - times[0]
        self._weights = sound_speed / THICKNESS * np.sqrt(2 * np.pi * interval * np.maximum(times, interval))
        self._length = scipy.fft.next_fast_len(2 * len(times), real=True)
        # The impulse responses of (-i w)^(-1/2) and (-i w)^(1/2), for w up to half the sampling rate.
        lags = np.rint(scipy.fft.fftfreq(self._length, 1 / self._length))[1:]
        sine, cosine = scipy.special.fresnel(np.sqrt(2 * np.abs(lags)))
        integral = (cosine + np.sign(lags) * sine) / np.sqrt(np.pi * np.abs(lags))
        derivative = ((-1) ** lags / np.sqrt(2 * np.pi) - integral / 2) / lags
        self._integral = scipy.fft.rfft(np.r_[np.sqrt(2 / np.pi), integral])
        self._derivative = scipy.fft.rfft(np.r_[np.sqrt(2 * np.pi) / 3, derivative])

    def point_to_line(self, spherical: np.ndarray) -> np.ndarray:
        return self._filtered(spherical * self._weights, self._integral)

    def line_to_point(self, cylindrical: np.ndarray) -> np.ndarray:
        return self._filtered(cylindrical, self._derivative) / self._weights

    def line_to_point_transpose(self, traces: np.ndarray) -> np.ndarray:
        return self._filtered(traces / self._weights, self._derivative.conj())

    def _filtered(self, traces: np.ndarray, gain: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(scipy.fft.rfft(traces, self._length) * gain, self._length)[..., : traces.shape[-1]]
