"""Propagation through one uniform fluid, by its Green's function and without a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from patrecon.scanner.estimate import Estimate
from patrecon.scanner.factors import Factor, peak
from patrecon.scanner.scenes.band import STOP
from patrecon.scanner.scenes.initial import Samples
from patrecon.scanner.scenes.refinement import PointSources
from patrecon.scanner.scenes.scene import Scene
from patrecon.scanner.scenes.uniformity import needs_mesh
from patrecon.scanner.uniform.double_layer import DoubleLayer
from patrecon.scanner.uniform.fluid import Fluid
from patrecon.scanner.uniform.point_sources import POINT_BYTES, point_sources
from patrecon.scanner.uniform.smooth import coarsest_lattices
from patrecon.support import progress
from solvers.green.functions import monopole
from solvers.green.radial import Band
from solvers.green.spreading import THICKNESS
from solvers.green.transfer import Transfer
from solvers.kernels.cost import matrix_product_rate
from solvers.support.errors import InputError

_APERTURE_POINTS = 3  # to a wavelength, for Gauss quadrature over a sensor's face
_PAIR_OPERATIONS = 100  # of a matrix product, in the time that one point takes for one sensor
_INTERPRETER_BYTES = 100e6


class GreenPropagation:
    """A `Propagation` for a scene that does not need a mesh.

    An initial pressure p0 is the source in (laplacian + k^2) p = i w p0 / c^2, so each point sends out -i w G / c^2.
    """

    mesh = None
    can_reverse = True

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._fluid = Fluid(scene)

    @property
    def wavelength(self) -> float:
        return self._fluid.speed / self.scene.max_frequency

    def describe(self) -> str:
        waves = ", with the spherical waves of a thin slice" if self._fluid.is_slice else ""
        return f"the Green's function of a uniform medium{waves}; no mesh"

    def factors(self) -> list[Factor]:
        return [self._pixels, self._radiation(self.scene.placed(self._pixels.points), self._pixels.volume)]

    def record(self, parts: Sequence[Samples], lowpass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        traces = np.zeros((len(self.scene.positions), len(self.scene.times)))
        parts = [part for part in parts if part.values.any()]
        for spacing, points, values in coarsest_lattices([part for part in parts if part.source], self.wavelength):
            end = self._fluid.speed / (2 * spacing)
            traces += self._radiation(points, spacing ** points.shape[1], Band(end / 1.15, end)).apply(values)
        if rough := [(self._sources(part.axes, part.pixel, part.mask), part) for part in parts if not part.source]:
            strengths = np.concatenate([lattice.volume * lattice.apply(part.values) for lattice, part in rough])
            traces += lowpass(self._radiation(np.vstack([lattice.points for lattice, _ in rough]), 1).apply(strengths))
        return traces

    def reverse(self, traces: np.ndarray) -> np.ndarray:
        return self._double_layer(traces)

    def estimate(self) -> Estimate:
        scene, dtype = self.scene, self._fluid.dtype
        samples = len(scene.positions) * len(scene.times)
        if scene.setup.image is None:
            boxes = [source.bounds() for source in scene.setup.sources if hasattr(source, "bounds")]
            points = sum(float(np.prod(6 * (high - low) / self.wavelength)) for low, high in boxes)
        else:
            points = len(self._pixels.points)
        pairs = points * self._aperture[0][..., 0].size + 50 * samples  # A sample's FFTs take as long as 50 points.
        rate = matrix_product_rate(dtype) * self._fluid.threads * scene.processes.size
        memory = int(_INTERPRETER_BYTES + POINT_BYTES * points + 40 * samples)
        return Estimate(elements=0, order=0, steps=0, memory=memory, seconds=float(_PAIR_OPERATIONS * pairs / rate))

    def varied(self, scene: Scene) -> Self:
        if needs_mesh(scene.setup):
            raise InputError("a uniform medium has no mesh to keep, and the new setup needs one: make a new Scanner")
        return type(self)(scene)

    @cached_property
    def _pixels(self) -> PointSources:
        return self._sources(self.scene.grid.axes, self.scene.grid.pixel, self.scene.support)

    @cached_property
    def _double_layer(self) -> DoubleLayer:
        return DoubleLayer(self._fluid)

    @cached_property
    def _aperture(self) -> tuple[np.ndarray, np.ndarray]:
        sensors = self.scene.sensors
        points, weights = sensors._aperture(self.wavelength / (STOP * _APERTURE_POINTS))
        return points[sensors.live], weights

    def _sources(self, axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray) -> PointSources:
        return point_sources(axes, pixel, mask, self.wavelength / STOP)

    def _radiation(self, points: np.ndarray, volume: float, band: Band | None = None) -> "Radiation":
        fluid = self._fluid
        envelope = partial(monopole, 3 if fluid.is_slice else points.shape[1])

        def gain(angular: np.ndarray) -> np.ndarray:
            return fluid.response(angular) * angular / fluid.speed**2

        transfer = fluid.transfer(envelope, fluid.wavenumber, gain, points, *self._aperture, band)
        return Radiation(transfer, volume * (THICKNESS if fluid.is_slice else 1))


@dataclass(frozen=True)
class Radiation:
    """From the initial pressure in cells of one ``volume`` to the traces ``[live sensor, sample]``."""

    transfer: Transfer
    volume: float

    def apply(self, pressure: np.ndarray) -> np.ndarray:
        scale = peak(pressure)
        with progress.bar(len(self.transfer.sensors), "Forward") as bar:
            return self.volume * scale * self.transfer.apply(pressure / scale, bar.update)

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        scale = peak(traces)
        with progress.bar(len(self.transfer.sensors), "Adjoint") as bar:
            return self.volume * scale * self.transfer.transpose(traces / scale, bar.update)
