"""The problems that every solver is given: Gaussians in water, with and without a head-sized ring of bone."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvers.analytic import shell_traces
from solvers.scheme.media import Material


@dataclass(frozen=True)
class Ring:
    """A solid ring about the origin, in SI units."""

    inner: float = 0.0735
    outer: float = 0.08
    sound_speed: float = 2800.0
    shear_speed: float = 1550.0
    density: float = 1850.0


@dataclass(frozen=True)
class Case:
    """A free-space problem in SI units. Each source is the ``(x, y, amplitude)`` of a Gaussian of the one width."""

    name: str
    ring: Ring | None = None
    sound_speed: float = 1500.0
    density: float = 1000.0
    sources: tuple[tuple[float, float, float], ...] = (
        (0.0, 0.0, 1.0),
        (0.03, 0.01, 0.8),
        (-0.02, -0.042, 0.6),
        (-0.045, 0.045, 1.0),
        (0.012, 0.063, 0.7),
    )
    width: float = 1.5e-3
    sensors: int = 512
    sensor_radius: float = 0.095
    sampling_rate: float = 5e6
    samples: int = 800

    @property
    def positions(self) -> np.ndarray:
        angles = 2 * np.pi * np.arange(self.sensors) / self.sensors
        return self.sensor_radius * np.column_stack([np.cos(angles), np.sin(angles)])

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.samples) / self.sampling_rate

    @property
    def pulse_length(self) -> float:
        """The time that sound takes to cross one width."""
        return self.width / self.sound_speed

    def initial_pressure(self, axis: np.ndarray) -> np.ndarray:
        """The initial pressure ``[x, y]`` on the square grid with these coordinates along each axis."""
        x, y, amplitudes = np.transpose(self.sources)
        along_x, along_y = (np.exp(-(((axis[:, None] - centers) / self.width) ** 2) / 2) for centers in (x, y))
        return (amplitudes * along_x) @ along_y.T

    def exact_traces(self, cache: Path) -> np.ndarray:
        """The exact pressure ``[sensor, sample]``, computed once and then kept in the folder `cache`."""
        path = cache / f"exact-{self.name}-{hashlib.sha256(repr(self).encode()).hexdigest()[:8]}.npy"
        if not path.exists():
            ring, sources = self.ring, np.array(self.sources)
            traces = shell_traces(
                Material(sound_speed=self.sound_speed, density=self.density),
                Material(sound_speed=ring.sound_speed, shear_speed=ring.shear_speed, density=ring.density)
                if ring
                else None,
                radii=(ring.inner, ring.outer) if ring else None,
                centers=sources[:, :2],
                width=self.width,
                amplitudes=sources[:, 2],
                positions=self.positions,
                sampling_rate=self.sampling_rate,
                samples=self.samples,
            )
            np.save(path, traces)
        return np.load(path)


CASES = {case.name: case for case in (Case("skull-ring-2d", Ring()), Case("water-2d"))}
