"""The Kirchhoff integral: from the pressure on a surface round all sources and scatterers to points outside it.

    p(x) = integral of (p dG/dn - G dp/dn) dS,        n pointing out of the surface.

The derivatives are differences between two surfaces a distance ``gap`` apart, which makes the integrand
``(p_inner G_outer - p_outer G_inner) / gap``. So only pressure is read, only monopoles radiate, and the transpose is an
injection of volume. A wave that travels away from the target still cancels exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log

import numpy as np

from solvers.scheme.media import Material
from solvers.support.rows import by_rows

SPACING = 0.45  # Of the nodes, in shortest wavelengths. The integrand oscillates at most twice as fast as the waves.
GAP = 1 / 16  # Likewise, between the two surfaces.
_EDGE, _EDGE_WIDTH = 1.6, 0.15  # Of the band, in units of max_frequency: it is flat to 1.3 and ends at 1.9.
_TAPER = 2.0  # Periods over which the surface's records fade out.
_WRAP = 1e-3  # What is left of a tail when it has gone once round the Fourier transform's period.
_MEAN_SQUARE_COSINE = 0.85  # Of the angle between the normal and the waves that matter.

MonopoleSum = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, tuple[float, float]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Nodes:
    """A quadrature rule on a surface: ``points (n, d)``, outward unit ``normals (n, d)`` and ``areas (n,)``."""

    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray

    def pairs(self, gap: float) -> np.ndarray:
        """``(2 n, d)``: for each node, the point on the inner surface and then that on the outer one."""
        offsets = gap / 2 * self.normals
        return np.stack([self.points - offsets, self.points + offsets], axis=1).reshape(-1, self.points.shape[1])


@dataclass(frozen=True)
class Clock:
    """How a run is recorded: every ``interval`` seconds, ``before`` times on the surface and ``after`` at the targets.

    The records are in the time of a leapfrog scheme with this ``step``, before its dispersion is removed.
    """

    step: float
    interval: float
    before: int
    after: int


class Kirchhoff:
    """From records ``(2 n, before)`` at `Nodes.pairs` to those ``(m, after)`` that the same run would make outside.

    The convolution uses complex frequencies, so that what wraps round is damped and G is finite at zero frequency.
    A long record on a large surface takes as much memory as the mesh, so it is never copied whole.

    Args:
        targets: ``(m, a, d)``. Each channel is the sum of ``a`` points with these ``weights (a,)``.
        distances: Bounds on how far the pairs' points lie from the targets.
        monopoles: `monopole_fields`, with its options bound.
    """

    def __init__(
        self,
        nodes: Nodes,
        gap: float,
        targets: np.ndarray,
        weights: np.ndarray,
        distances: tuple[float, float],
        medium: Material,
        clock: Clock,
        max_frequency: float,
        monopoles: MonopoleSum,
    ) -> None:
        from scipy.fft import next_fast_len
        from scipy.special import erfc

        self._sources = nodes.pairs(-gap)  # Each surface's record radiates from the other surface.
        self._targets = targets.reshape(-1, targets.shape[2])
        self._weights = weights
        self._distances = distances
        self._monopoles = monopoles
        self._strengths = np.outer(nodes.areas / gap, [1, -1]).reshape(-1, 1)

        crossing = distances[1] / medium.sound_speed_at(self._sources[:1])[0]
        self._period = next_fast_len(max(clock.after, clock.before + ceil(crossing / clock.interval)), real=True)
        decay = -log(_WRAP) / (self._period * clock.interval)
        times = clock.interval * np.arange(self._period)
        remaining = np.minimum(times[: clock.before][::-1] * max_frequency / _TAPER, 1)
        self._fade = np.exp(-decay * times[: clock.before]) * np.sin(np.pi / 2 * remaining) ** 2
        self._regain = np.exp(decay * times[: clock.after])

        frequencies = np.arange((self._period + 1) // 2) / (self._period * clock.interval)
        frequencies = frequencies[frequencies < (_EDGE + 2.5 * _EDGE_WIDTH) * max_frequency]
        in_scheme = 2 * np.pi * frequencies + 1j * decay
        self._wavenumbers = medium.wavenumber(2 / clock.step * np.sin(in_scheme * clock.step / 2))
        # The difference gives sin(k_n gap) / gap in place of the normal wavenumber k_n.
        self._gain = erfc((frequencies / max_frequency - _EDGE) / _EDGE_WIDTH) / 2
        self._gain = self._gain / np.sinc(np.sqrt(_MEAN_SQUARE_COSINE) * self._wavenumbers * gap / np.pi)

    def apply(self, records: np.ndarray) -> np.ndarray:
        strengths = self._spectra(records, self._fade)
        np.conjugate(strengths, out=strengths)
        strengths *= self._strengths
        fields = self._monopoles(self._sources, strengths, self._targets, self._wavenumbers, self._distances)
        fields = self._weights @ fields.reshape(-1, len(self._weights), fields.shape[1])
        return self._signals((self._gain * fields).conj(), self._regain)

    def transpose(self, records: np.ndarray) -> np.ndarray:
        fields = self._gain * self._spectra(records, self._regain)
        fields = (self._weights[:, None] * fields[:, None]).reshape(len(self._targets), -1)
        strengths = self._monopoles(self._targets, fields, self._sources, self._wavenumbers, self._distances)
        strengths *= self._strengths
        return self._signals(strengths, self._fade)

    def _spectra(self, signals: np.ndarray, window: np.ndarray) -> np.ndarray:
        count = len(self._gain)
        return by_rows(lambda rows: np.fft.rfft(rows * window, self._period)[:, :count], signals, count, complex)

    def _signals(self, spectra: np.ndarray, window: np.ndarray) -> np.ndarray:
        count = len(window)
        return by_rows(lambda rows: np.fft.irfft(rows, self._period)[:, :count] * window, spectra, count)
