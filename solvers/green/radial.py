"""From sources on shells to the trace at their centre, and the transpose, by a few FFTs.

With strengths h_i on shells of radius r_i, and G a Green's function of wavenumber k(w), the trace after time zero is

    p(t) = (2 / pi) Re int_0^inf gain(w) sum_i h_i Im G(w, r_i) exp(-i w t) dw.

Taking Im G continues the wave to negative times by symmetry, and is finite at r = 0. So sources may touch a sensor.

G is exp(i w r / c) times an envelope that varies slowly, with loss too. The envelope is a short sum of products
U_m(w) V_m(r), so the sum over shells is one FFT for each m. The integral is another FFT. Its period would fold back the
long tail that a wave has in 2D or with loss; the lowest frequencies hold that tail, and go by Gauss quadrature instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, erfc

import numpy as np
from numpy.polynomial import chebyshev, legendre

from solvers.green.special import fast_length

Spectrum = Callable[[np.ndarray], np.ndarray]  # of angular frequencies; may be complex
Envelope = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of wavenumbers and distances, as in `functions`

_SHELLS_PER_WAVELENGTH = 8
_RINGING = 4.0  # how long the band's edge rings, in inverses of its width
_REST = 0.25  # idle time in the FFT's period, beside the time that the waves take
_LOW_NODES = 48
_CHEBYSHEV_NODES = 128
_TOLERANCE = 1e-5  # of the envelope's sum of products


@dataclass(frozen=True)
class Band:
    """Frequencies in Hz: waves are kept whole up to ``flat``, and fade to nothing at ``end``."""

    flat: float
    end: float

    def gain(self, angular: np.ndarray) -> np.ndarray:
        edge = np.clip((angular / (2 * np.pi) - self.flat) / (self.end - self.flat), 0, 1)
        return np.cos(np.pi / 2 * np.sin(np.pi / 2 * edge) ** 2) ** 2


class Plan:
    """The grids in distance, frequency and time on which a record is computed.

    Args:
        times: Of the samples, evenly spaced, in seconds.
        band: What to compute. Frequencies above half the sampling rate alias, as they would in a recording.
        wavenumber: Of the fluid.
        gain: The filter that the traces pass through.
        widest: The greatest distance from a sensor to a source.

    Attributes:
        spacing: Of the shells.
        farthest: The distance beyond which nothing is heard within the record.
    """

    def __init__(self, times: np.ndarray, band: Band, wavenumber: Spectrum, gain: Spectrum, widest: float) -> None:
        self.times = times
        self.band = band
        self.wavenumber = wavenumber
        self.gain = gain
        interval = (times[-1] - times[0]) / (len(times) - 1)
        last = max(times[-1], 0)

        angular = np.linspace(0.02, 1, 50) * 2 * np.pi * band.end
        real = wavenumber(angular).real
        self.speed = float(np.median(angular / real))
        slowness = np.clip(np.diff(real) / np.diff(angular), 0.5 / self.speed, 2 / self.speed)  # of wave groups
        ringing = _RINGING / (band.end - band.flat) + _duration(gain, band, last)
        self.farthest = min(widest, (last + ringing) / slowness.min())
        busy = last + self.farthest * max(slowness.max(), 1 / self.speed)
        self.rest = max(_REST * busy, 2 * ringing)

        self.oversampling = ceil(2 * band.end * interval - 1e-9)
        self.samples = fast_length(max(len(times), ceil((busy + self.rest) / interval)))
        self.period = self.samples * interval
        shells = _SHELLS_PER_WAVELENGTH * band.end * self.period
        self.shells = fast_length(ceil(shells))
        self.spacing = self.speed * self.period / self.shells


class RadialTransform:
    """The integral above, for a `Plan`, the ``envelope`` of a Green's function, and shells of these ``radii``."""

    def __init__(self, plan: Plan, envelope: Envelope, radii: np.ndarray, dtype: np.dtype) -> None:
        self._plan = plan
        self._dtype = dtype
        self._started = plan.times >= 0
        complex_type = np.result_type(dtype, np.complex64)

        def gain(angular: np.ndarray) -> np.ndarray:
            return 2 / np.pi * plan.gain(angular) * plan.band.gain(angular)

        step = 2 * np.pi / plan.period
        width = 5 / plan.rest  # of the crossover between the two rules, which then rings for no longer than the rest
        angular = step * np.arange(1, ceil(plan.band.end * plan.period))
        by_frequency, by_radius = _separated(plan, envelope, angular, radii)
        # The FFT has the other sign, and counts radii from the first.
        self._by_frequency = (by_frequency * np.exp(1j * angular * radii[0] / plan.speed)).conj().astype(complex_type)
        self._by_radius = by_radius.astype(dtype)
        high = step * gain(angular) * (1 - _low_pass(angular / width)) * np.exp(-1j * angular * plan.times[0])
        self._high = high.conj().astype(complex_type)

        nodes, weights = legendre.leggauss(_LOW_NODES)
        angular = 2.5 * width * (nodes + 1)
        wavenumbers = plan.wavenumber(angular)
        waves = envelope(wavenumbers, radii[:, None]) * np.exp(1j * wavenumbers * radii[:, None])
        low = 2.5 * width * weights * gain(angular) * _low_pass(angular / width)
        self._low_by_radius = waves.imag.astype(dtype)
        self._low_by_time = (low[:, None] * np.exp(-1j * np.outer(angular, plan.times))).real.astype(dtype)

    @property
    def terms(self) -> int:
        """The number of FFTs over the shells that one trace takes."""
        return len(self._by_radius)

    def apply(self, sums: np.ndarray) -> np.ndarray:
        """From ``sums[sensor, shell]`` to ``traces[sensor, sample]``."""
        plan, count = self._plan, len(self._high)
        amplitudes = np.zeros((len(sums), count), self._dtype)
        padded = np.zeros((len(sums), plan.shells), self._dtype)  # NumPy's FFT is far slower if it has to pad.
        for by_frequency, by_radius in zip(self._by_frequency, self._by_radius, strict=True):
            np.multiply(sums, by_radius, out=padded[:, : len(by_radius)])
            amplitudes -= (_rfft(padded)[:, 1 : count + 1] * by_frequency).imag
        length = plan.oversampling * plan.samples
        spectra = np.zeros((len(sums), length // 2 + 1), self._high.dtype)
        spectra[:, 1 : count + 1] = amplitudes * self._high
        traces = _irfft(spectra, length)[:, :: plan.oversampling][:, : len(plan.times)]
        return (traces + sums @ self._low_by_radius @ self._low_by_time) * self._started

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        """From ``traces[sensor, sample]`` to ``[sensor, shell]``."""
        plan, count = self._plan, len(self._high)
        traces = (traces * self._started).astype(self._dtype)
        stuffed = np.zeros((len(traces), plan.oversampling * plan.samples), self._dtype)
        stuffed[:, :: plan.oversampling][:, : len(plan.times)] = traces
        amplitudes = (_rfft(stuffed)[:, 1 : count + 1] * self._high.conj()).real
        sums = traces @ self._low_by_time.T @ self._low_by_radius.T
        spectra = np.zeros((len(traces), plan.shells // 2 + 1), self._high.dtype)
        for by_frequency, by_radius in zip(self._by_frequency, self._by_radius, strict=True):
            spectra[:, 1 : count + 1] = amplitudes * (-1j * by_frequency.conj())
            sums += _irfft(spectra, plan.shells)[:, : len(by_radius)] * by_radius
        return sums


def _separated(plan: Plan, envelope: Envelope, angular: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex U ``[m, frequency]`` and real V ``[m, radius]`` with G exp(-i w r / c) = sum_m U_m V_m.

    They are singular vectors on a Chebyshev grid in log w and log r, interpolated from it.
    """
    nodes = chebyshev.chebpts1(_CHEBYSHEV_NODES)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))

    def sampled(ascending: np.ndarray) -> np.ndarray:
        return ascending[0] * (ascending[-1] / ascending[0]) ** ((nodes + 1) / 2)

    def interpolated(vectors: np.ndarray, ascending: np.ndarray) -> np.ndarray:
        places = 2 * np.log(ascending / ascending[0]) / np.log(ascending[-1] / ascending[0]) - 1
        return chebyshev.chebval(places, to_coefficients @ vectors)

    coarse, distances = sampled(angular)[:, None], sampled(radii)
    wavenumbers = plan.wavenumber(coarse)
    values = envelope(wavenumbers, distances)
    spreading = np.abs(values[-1])  # Dividing by it and by `sizes` makes the tolerance a relative one.
    values = values / spreading
    sizes = np.abs(values[:, -1:])
    values = values * np.exp(1j * (wavenumbers - coarse / plan.speed) * distances)
    _, singular, right = np.linalg.svd(np.vstack([(values / sizes).real, (values / sizes).imag]), full_matrices=False)
    basis = right[singular >= _TOLERANCE * singular[0]].T
    return interpolated(values @ basis, angular), interpolated(basis * spreading[:, None], radii)


def _rfft(rows: np.ndarray) -> np.ndarray:
    """sum_n x_n exp(-i w n). Without a ``norm`` that scales, NumPy would compute in double precision."""
    return np.fft.rfft(rows, norm="forward") * rows.shape[1]


def _irfft(spectra: np.ndarray, length: int) -> np.ndarray:
    """Re sum_w X_w exp(i w n): the transpose of `_rfft`, for spectra that are zero at both ends."""
    return np.fft.irfft(spectra, length) * (length / 2)


def _low_pass(angular: np.ndarray) -> np.ndarray:
    """The part of each frequency, counted in widths of the crossover, that Gauss quadrature takes."""
    parts = np.zeros(len(angular))
    parts[angular < 5] = [erfc(value - 2.5) / 2 for value in angular[angular < 5]]
    return parts


def _duration(gain: Spectrum, band: Band, longest: float) -> float:
    """The time, before or after zero, outside which a filter's impulse response is negligible; at most ``longest``."""
    count = fast_length(ceil(4 * band.end * longest) + 64)
    angular = 2 * np.pi * band.end * np.arange(1, count + 1) / count
    energy = np.fft.irfft(np.pad(gain(angular) * band.gain(angular), (1, 0))) ** 2
    later = np.cumsum((energy[:count] + energy[: count - 1 : -1])[::-1])[::-1]
    return min(longest, np.count_nonzero(later > 1e-8 * later[0]) / (2 * band.end))
