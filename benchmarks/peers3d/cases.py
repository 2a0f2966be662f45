"""A spherical shell of bone with Gaussians inside it and sensors outside, read from the folder of a case."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import patrecon as pat
from solvers.support.errors import InputError


@dataclass(frozen=True)
class Shell:
    """A free-space problem in SI units. The functions of `benchmarks.peers.dispersion` take it as a case.

    Attributes:
        materials: The fluid inside, the bone, and the fluid outside.
        radii: Of the bone's inner and outer surface, round the origin.
        centers: Of the Gaussians, ``(sources, 3)``.
        positions: Of the sensors, ``(sensors, 3)``.
    """

    materials: tuple[pat.Material, pat.Material, pat.Material]
    radii: tuple[float, float]
    centers: np.ndarray
    amplitudes: np.ndarray
    width: float
    positions: np.ndarray
    times: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Shell":
        setup = pat.read_setup(path)
        shapes = [region.shape for region in setup.regions]
        if len(shapes) != 2 or not all(isinstance(shape, pat.Sphere) and not shape.center.any() for shape in shapes):
            raise InputError(f"{path} must have two regions: spheres round the origin")
        widths = {source.width for source in setup.sources}
        if len(widths) != 1 or setup.acquisition.start_time:
            raise InputError(f"{path} must have Gaussians of one width, and record from time zero")
        bone, brain = setup.regions
        return cls(
            materials=(brain.material or setup.medium, bone.material, setup.medium),
            radii=(brain.shape.radius, bone.shape.radius),
            centers=np.array([source.center for source in setup.sources]),
            amplitudes=np.array([source.amplitude for source in setup.sources]),
            width=widths.pop(),
            positions=setup.sensors.positions,
            times=np.arange(setup.acquisition.samples) / setup.acquisition.sampling_rate,
        )

    @property
    def pulse_length(self) -> float:
        """The time that sound takes to cross one width."""
        return self.width / self.materials[0].sound_speed

    @property
    def peak_frequency(self) -> float:
        """Where a Gaussian's waves have their highest spectrum, in Hz."""
        return 1 / (2 * np.pi * self.pulse_length)


def trace_error(pressure: np.ndarray, case: Path) -> float:
    """The relative L2 error against the exact traces in the folder `case`."""
    with np.load(case / "exact.npz") as stored:
        exact = stored["pressure"]
    return float(np.linalg.norm(pressure - exact) / np.linalg.norm(exact))
