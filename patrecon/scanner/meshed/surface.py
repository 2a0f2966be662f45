"""Listening to a patch from afar: a solve is recorded on its surface, and a Kirchhoff integral leads to the sensors."""

from dataclasses import replace
from functools import partial

import numpy as np

from patrecon.scanner.domains.patch import Patch, heard_until
from patrecon.scanner.meshed.solves import Receiver
from patrecon.scanner.scenes.memory import RECORD_BYTES, require_memory
from patrecon.scanner.scenes.scene import Scene
from solvers.parallel.world import default_threads
from solvers.signals.kirchhoff import GAP, SPACING, Clock, Kirchhoff
from solvers.signals.monopoles import monopole_fields
from solvers.signals.probe import Probe
from solvers.signals.recording import Recorder
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError

_EXTRA_PERIODS = 1.0  # For which the surface is recorded after it can last be heard.


def listen_on_surface(scene: Scene, solver: WaveSolver, patch: Patch) -> Receiver:
    """The solve stops once nothing that crosses the surface can reach a sensor in time."""
    sensors, frequency = scene.sensors, scene.max_frequency
    medium = patch.scatterers.exterior_in(scene.materials)
    gap = GAP * patch.wavelength
    probe = Probe(solver, patch.nodes.pairs(gap))
    nodes = replace(patch.nodes, areas=patch.nodes.areas * probe.inside.reshape(-1, 2).all(axis=1))
    if patch.surface.depths(scene.positions).min() - sensors.width / 2 < SPACING * patch.wavelength:
        raise InputError("a sensor has moved too near the object for this mesh: make a new Scanner")
    nearest, farthest = _distances(nodes.points, scene.positions).T
    nearest = nearest - gap - sensors.width / 2
    distances = nearest.min(), farthest.max() + gap + sensors.width / 2

    deadlines = heard_until(scene) - nearest / medium.sound_speed_at(nodes.points[:1])[0] + _EXTRA_PERIODS / frequency
    span = np.array([0, max(deadlines.max(), _EXTRA_PERIODS / frequency)])
    short = Recorder(solver, probe, span, frequency, deadlines=np.repeat(deadlines, 2) + _EXTRA_PERIODS / frequency)
    mend = "lower samples in [acquisition] or max_frequency in [solver]"
    require_memory(len(probe.inside) * short.count, 0, RECORD_BYTES, what="samples round the object", mend=mend)
    full = Recorder(solver, probe, scene.times, frequency, sensors.response, scene.delays)
    clock = Clock(solver.time_step, full.interval, short.count, full.count)
    monopoles = partial(
        monopole_fields,
        dtype=np.dtype(scene.setup.solver.precision),
        processes=scene.processes,
        threads=scene.threads or default_threads(),
        compiled=scene.backend != "numpy",
    )
    points, weights = sensors._aperture(patch.wavelength / 6)
    integral = Kirchhoff(nodes, gap, points[sensors.live], weights, distances, medium, clock, frequency, monopoles)
    return Receiver(short, [integral, full.resampling])


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """``(n, 2)``: the least and the greatest from each point to any of the others."""
    from scipy.spatial.distance import cdist

    parts = (cdist(part, others) for part in np.array_split(points, 1 + len(points) // 1024))
    return np.concatenate([np.c_[part.min(axis=1), part.max(axis=1)] for part in parts])
