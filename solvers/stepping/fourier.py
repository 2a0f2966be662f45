"""The Fourier transform of evenly spaced samples at any frequencies, in memory that is linear in both."""

import numpy as np

_WIDTH = 10  # Of the Kaiser-Bessel kernel, in bins of a twofold padded FFT. The error is about 1e-9.
_SHAPE = 2.34 * _WIDTH
_BLOCK = 48  # Frequencies that are interpolated together.


class Spectrum:
    """X_j = sum_k x_k exp(-i w_j t_k) along the last axis, for even ``times`` t and any ``angular`` frequencies w.

    It is a non-uniform FFT: the spectrum of the padded samples is interpolated with a short kernel, whose own
    transform has first been divided out.
    """

    def __init__(self, times: np.ndarray, angular: np.ndarray) -> None:
        count = len(times)
        interval = (times[-1] - times[0]) / max(count - 1, 1)
        if np.abs(np.diff(times) - interval).max(initial=0) > 1e-6 * abs(interval):
            raise ValueError("the times must be evenly spaced")
        self._length = _fast_length(2 * max(count, _WIDTH))
        root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH * (np.arange(count) - count // 2) / self._length) ** 2)
        self._scales = root / (_WIDTH * np.sinh(root))

        positions = angular[:, None] * interval * self._length / (2 * np.pi)
        bins = np.ceil(positions - _WIDTH / 2).astype(int) + np.arange(_WIDTH)
        kernel = np.i0(_SHAPE * np.sqrt(np.maximum(1 - (2 * (positions - bins) / _WIDTH) ** 2, 0)))
        phases = 2 * np.pi * bins * (count // 2) / self._length - angular[:, None] * times[count // 2]
        weights = kernel * np.exp(1j * phases)
        # The interpolation is banded, so it is kept as small dense blocks: frequencies, bins and matrix.
        self._count = len(bins)
        self._blocks = []
        for first in range(0, len(bins), _BLOCK):
            rows = slice(first, first + _BLOCK)
            columns, places = np.unique(bins[rows] % self._length, return_inverse=True)
            matrix = np.zeros((len(bins[rows]), len(columns)), complex)
            np.put_along_axis(matrix, places.reshape(-1, _WIDTH), weights[rows], axis=1)
            self._blocks.append((rows, columns, matrix))

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """From real ``(n, times)`` to complex ``(n, frequencies)``."""
        padded = np.fft.fft(samples * self._scales, self._length)
        spectra = np.empty((len(samples), self._count), complex)
        for rows, columns, matrix in self._blocks:
            spectra[:, rows] = padded[:, columns] @ matrix.T
        return spectra

    def transpose(self, spectra: np.ndarray) -> np.ndarray:
        """x_k = Re sum_j X_j exp(i w_j t_k), from ``(n, frequencies)`` to ``(n, times)``."""
        padded = np.zeros((len(spectra), self._length), complex)
        for rows, columns, matrix in self._blocks:
            padded[:, columns] += spectra[:, rows].conj() @ matrix
        return np.fft.fft(padded)[:, : len(self._scales)].real * self._scales


def _fast_length(least: int) -> int:
    """The first of 4, 5 or 6 times a power of two that is long enough."""
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in (4, 5, 6))
