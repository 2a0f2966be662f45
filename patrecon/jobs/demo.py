"""Vessels near the cortex of a Shepp-Logan head, imaged through lossy bone with and without a model of its shear."""

import logging
import math
from dataclasses import replace

import numpy as np

from patrecon.jobs.comparison import Comparison, compare
from patrecon.jobs.reconstruction import reconstruct
from patrecon.jobs.simulation import simulate
from patrecon.records.image import Image
from patrecon.setup import Acquisition, Grid, Sensors, Setup, Solver
from phantoms import Ellipse, Region, SheppLogan, named_material
from phantoms.vessels import CorticalVessels
from solvers.scheme.media import Material

ITERATIONS = 8
RADIUS = 0.1  # of the ring of sensors, in metres. The head scales with it.

_SPEED = 1500.0
_FREQUENCY = 3.2e5
_BONE = 6.5e-3  # An adult's. The phantom's own skull is under 3 mm thick at the sides.
_VESSEL_WIDTH = 1.4e-3


def demo_setup(frequency: float) -> Setup:
    """The head in water, inside a ring, recorded while sound crosses that."""
    outer = RADIUS * np.array([0.69, 0.92])
    brain = Ellipse(semi_axes=outer - _BONE)
    wavelength = _SPEED / frequency
    x, y = ((-reach, reach) for reach in 1.04 * outer)
    return Setup(
        medium=Material(sound_speed=_SPEED),
        regions=[Region(Ellipse(semi_axes=outer), named_material("cortical-bone")), Region(brain)],
        sources=[
            SheppLogan(scale=0.9 * RADIUS, amplitude=15),
            CorticalVessels(semi_axes=brain.semi_axes, width=_VESSEL_WIDTH),
        ],
        sensors=Sensors.ring(count=math.ceil(3 * 2 * math.pi * RADIUS / wavelength), radius=RADIUS),
        acquisition=Acquisition(sampling_rate=6 * frequency, samples=math.ceil(6 * 2 * RADIUS / wavelength)),
        solver=Solver(max_frequency=frequency),
        image=Grid(x=x, y=y, pixel=wavelength / 6, support=brain),
    )


def run_demo(
    *, max_frequency: float | None = None, backend: str = "cpu", threads: int | None = None
) -> tuple[Comparison, Image]:
    """Both models' images, and the back-projection. The data come from a finer mesh than the one that inverts them."""
    frequency = max_frequency or _FREQUENCY
    setup = demo_setup(frequency)
    logging.getLogger("patrecon").info("Simulating the scan on a finer mesh")
    finer = replace(setup, solver=Solver(max_frequency=1.3 * frequency))
    traces = simulate(finer, backend=backend, threads=threads)
    plain = reconstruct(replace(setup, regions=()), traces, method="backprojection", threads=threads)
    result = compare(setup, traces, method="krylov", iterations=ITERATIONS, noise=0, backend=backend, threads=threads)
    return result, plain
