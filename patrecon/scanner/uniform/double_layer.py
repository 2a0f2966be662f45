"""R in a uniform fluid: the traces, played backwards by dipoles on the surface through the sensors.

    R d (x) = -2 int_S int_0^T dG/dn (|x - y|, t) d(y, t) dt dS(y)

This is the universal back-projection formula: the inverse of F for a sphere or an ellipsoid and an endless record, and
close to it for other closed surfaces. It undoes the phase that loss and the sensors' response add, but not their
damping, so it amplifies nothing.
"""

from functools import partial
from math import ceil
from typing import Any

import numpy as np

from patrecon.scanner.factors import peak
from patrecon.scanner.scenes.areas import vector_areas
from patrecon.scanner.scenes.band import STOP
from patrecon.scanner.scenes.enclosure import interpolation, middle
from patrecon.scanner.uniform.fluid import Fluid
from patrecon.scanner.uniform.point_sources import coarsened
from patrecon.setup.layouts import unit_circle
from patrecon.support import progress
from phantoms.star import spiral
from solvers.green.functions import dipole
from solvers.green.spreading import Spreading


class DoubleLayer:
    """From low-passed traces ``[live sensor, sample]`` of closed sensors to an image."""

    def __init__(self, fluid: Fluid) -> None:
        scene = fluid.scene
        pixels, center = scene.pixels, middle(scene.positions)
        self._spreading = Spreading(scene.times, fluid.speed) if fluid.is_slice else None
        wavelength = fluid.speed / min(STOP * scene.max_frequency, fluid.band.end)
        nodes, self._interpolation = _nodes(scene.positions, center, pixels, wavelength)
        self._pixels = coarsened(scene.grid.axes, scene.grid.pixel, scene.support, wavelength)
        self._areas = vector_areas(nodes, center)
        interval = scene.times[1] - scene.times[0]

        def gain(angular: np.ndarray) -> np.ndarray:
            response = fluid.response(angular)
            return -2j * interval * response / np.maximum(np.abs(response), 1e-3 * np.abs(response).max() + 1e-300)

        def wavenumber(angular: np.ndarray) -> np.ndarray:
            return fluid.wavenumber(angular).real

        envelope = partial(dipole, pixels.shape[1])
        self._transfer = fluid.transfer(
            envelope, wavenumber, gain, scene.placed(self._pixels.points), nodes[:, None], np.ones(1)
        )

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        scale = peak(traces)
        traces = traces / scale if self._spreading is None else self._spreading.point_to_line(traces / scale)
        if self._interpolation is not None:
            traces = self._interpolation @ traces
        with progress.bar(len(self._transfer.sensors), "Time reversal") as bar:
            return scale * self._pixels.transpose(self._transfer.transpose(traces, bar.update, self._areas))


def _nodes(positions: np.ndarray, center: np.ndarray, pixels: np.ndarray, wavelength: float) -> tuple[np.ndarray, Any]:
    """Points for the integral over the surface, and the matrix that interpolates the traces there, if they are new.

    Sensors that are too sparse for the waves that reach the pixels would leave streaks, and R F would grow on those.
    """
    dimension = positions.shape[1]
    radii = np.linalg.norm(positions - center, axis=1)
    directions = (positions - center) / radii[:, None]
    areas = vector_areas(positions, center)
    sizes = np.linalg.norm(areas, axis=1)
    spacing = sizes.max() ** (1 / (dimension - 1))
    # The greatest sine of the angle at which a wave from a pixel meets the surface bounds its wavenumber along it.
    tilts = np.sqrt(np.clip(1 - ((areas * directions).sum(axis=1) / np.maximum(sizes, 1e-300))[sizes > 0] ** 2, 0, 1))
    sine = min(1, np.linalg.norm(pixels - center, axis=1).max() / radii.min() + tilts.max())
    if spacing * sine <= wavelength / 2:
        return positions, None
    finer = 1 / (sine / wavelength + 0.6 / sizes.mean() ** (1 / (dimension - 1)))
    count = max(len(positions), ceil(2 * np.pi * (dimension - 1) * (radii.max() / finer) ** (dimension - 1)))
    outward = unit_circle(np.arange(count) * 360 / count) if dimension == 2 else spiral(count)
    between = interpolation(directions, outward)
    nodes = center + outward * ((between @ radii) / between.sum(axis=1))[:, None]
    return nodes, interpolation(positions, nodes)
