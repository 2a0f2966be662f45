"""The k-space pseudospectral method, as k-Wave uses it, written with SciPy's FFT for uniform water.

It has staggered grids, a split-field matched layer, and the correction that makes time steps exact in water.
This is our implementation of the method, not k-Wave itself.
"""

from pathlib import Path

import numpy as np
from scipy import fft, sparse, special

from benchmarks.peers.cases import Case
from benchmarks.peers.dispersion import resample, step_times
from benchmarks.peers.timing import Seconds, Solution

TIMED = "set-up and time steps, inside a running Python; not resampling"

_COURANT = 0.5
_LAYER = 12  # grid points in the matched layer
_ABSORPTION = 2.0  # nepers per grid point at the layer's far side
_REACH = 8  # grid points on each side of a sensor that its windowed sinc reads
_KAISER = 7.0


def settings(case: Case) -> list[float]:
    """Grid spacings in m. The method has no elastic solid."""
    return [] if case.ring else [1.5e-3, 1.3e-3, 1.1e-3]


def solve(case: Case, spacing: float, folder: Path) -> Solution:
    start = Seconds.now()
    size = fft.next_fast_len(2 * (int(case.sensor_radius / spacing) + _REACH + _LAYER), real=True)
    axis = spacing * (np.arange(size) - (size - 1) / 2)
    times = step_times(case, _COURANT * spacing / case.sound_speed)
    forward, backward = _derivatives(size)
    on_nodes, between_nodes = _decay(size, 0.0), _decay(size, 0.5)
    sensors = _interpolation((case.positions - axis[0]) / spacing, size)

    # Velocity is in units of pressure over impedance, and pressure is split into one part for each axis.
    pressure = case.initial_pressure(axis).astype(np.float32)
    parts = np.stack([pressure, pressure]) / 2
    velocity = fft.irfft2(forward * fft.rfft2(pressure), pressure.shape) / 2
    recorded = np.empty((len(times), case.sensors), np.float32)
    for row in recorded:
        row[:] = sensors @ pressure.ravel()
        _advance(velocity, fft.irfft2(forward * fft.rfft2(pressure), pressure.shape), between_nodes)
        _advance(parts, fft.irfft2(backward * fft.rfft2(velocity), pressure.shape), on_nodes)
        pressure = parts[0] + parts[1]
    seconds = start.elapsed()
    return Solution(resample(case, recorded.T, times), seconds, f"{spacing * 1e3:g} mm, {size} x {size} points")


def _advance(field: np.ndarray, loss: np.ndarray, decay: np.ndarray) -> None:
    field *= decay
    field -= loss
    field *= decay


def _derivatives(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Spectra ``[axis, kx, ky]`` of c dt d/dx, moving half a point forward and half a point backward."""
    k = 2 * np.pi * np.array(np.meshgrid(fft.fftfreq(size), fft.rfftfreq(size), indexing="ij"))
    derivative = 1j * _COURANT * k * np.sinc(_COURANT * np.hypot(*k) / (2 * np.pi))
    return (derivative * np.exp(0.5j * k)).astype(np.complex64), (derivative * np.exp(-0.5j * k)).astype(np.complex64)


def _decay(size: int, shift: float) -> np.ndarray:
    """The layer's damping ``[axis, x, y]`` over half a step, at points moved by `shift` along that axis."""
    depth = np.maximum(np.abs(np.arange(size) + shift - (size - 1) / 2) - (size / 2 - _LAYER), 0) / _LAYER
    profile = np.exp(-_ABSORPTION * _COURANT * depth**4 / 2)
    return np.array(np.meshgrid(profile, profile, indexing="ij"), np.float32)


def _interpolation(coordinates: np.ndarray, size: int) -> sparse.csr_array:
    """Weights ``[sensor, point]`` of a Kaiser-windowed sinc, for sensors at fractional grid `coordinates`."""
    nearby = np.floor(coordinates).astype(np.int32)[..., None] + np.arange(1 - _REACH, _REACH + 1, dtype=np.int32)
    offsets = nearby - coordinates[..., None]
    weights = np.sinc(offsets) * special.i0(_KAISER * np.sqrt(1 - (offsets / _REACH) ** 2)) / special.i0(_KAISER)
    values = (weights[:, 0, :, None] * weights[:, 1, None, :]).astype(np.float32)
    columns = nearby[:, 0, :, None] * size + nearby[:, 1, None, :]
    starts = np.arange(len(values) + 1, dtype=np.int32) * values[0].size
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), size**2))
