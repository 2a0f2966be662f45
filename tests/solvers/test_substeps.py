"""Local time steps: chosen where they pay, stable, and as accurate as one small step."""

from dataclasses import replace

import numpy as np
import pytest

import phantoms
from patrecon import named_material
from solvers import InputError, Material, WaveSolver
from solvers.scheme.kinds import classify
from solvers.scheme.rates import stress_substeps
from solvers.signals.fields import deposit
from solvers.signals.probe import Probe
from solvers.signals.recording import Recorder
from solvers.stepping.resolution import DEFAULT_PENALTY
from solvers.stepping.stability import add_noise
from solvers.stepping.substeps import choose_substeps

WATER = Material(sound_speed=1.0, density=1.0)
BONE = Material(sound_speed=1.9, shear_speed=1.0, density=1.9)
MATERIALS = [WATER, BONE, WATER]


def thin_ring(thickness, center=(0, 0)):
    circles = [phantoms.Circle(center=center, radius=radius) for radius in (4.0, 4.0 - thickness)]
    return phantoms.make_mesh(phantoms.Circle(center=(0, 0), radius=16.0), circles, [1.0] * 3, order=3)


def chosen(mesh, materials=MATERIALS, undivided=None):
    return choose_substeps(mesh, materials, np.full(len(mesh), 6), classify(mesh, materials, 6, None), undivided)


def solver_of(mesh, substeps, **options):
    return WaveSolver(mesh, MATERIALS, order=6, penalty=DEFAULT_PENALTY, substeps=substeps, **options)


def test_only_thin_bone_and_its_neighbours_divide_the_step():
    mesh = thin_ring(0.2)
    substeps = chosen(mesh)
    assert substeps[mesh.regions == 1].min() >= 3
    assert (substeps[np.linalg.norm(mesh.centroids, axis=1) > 7] == 1).all()
    assert (chosen(thin_ring(1.0), [WATER] * 3) == 1).all()
    assert (stress_substeps(mesh, chosen(mesh, undivided=mesh.regions == 2))[mesh.regions == 2] == 1).all()


def test_a_small_gain_divides_the_step_in_lossy_bone_but_not_in_bone_that_rings():
    circles = [phantoms.Circle(radius=radius) for radius in (0.097, 0.08, 0.0735)]
    mesh = phantoms.make_mesh(circles[0], circles[1:], [2.9e-3] * 3, order=3)
    water, bone = Material(sound_speed=1500), named_material("cortical-bone")
    faint = replace(bone, attenuation=0.1, shear_attenuation=0.3)
    most = [chosen(mesh, [water, solid, water]).max() for solid in (bone, faint, bone.without_loss())]
    assert most == [2, 1, 1]


def test_the_traces_are_those_of_one_small_step():
    mesh, traces, steps = thin_ring(0.2), [], []
    for substeps in (None, chosen(mesh)):
        solver = solver_of(mesh, substeps)
        steps.append(solver.time_step)
        solver.time_step = min(steps[-1], 2.5 * steps[0])
        recorder = Recorder(solver, Probe(solver, np.array([[4.3, 0.5], [0, 8.0], [-2.0, 1]])), np.arange(60) / 5, 0.7)
        deposit(solver, lambda x: np.exp(-((x - [1.5, 0]) ** 2).sum(axis=1) / 0.7))
        traces.append(recorder.resampling.apply(recorder.record(lambda _: None).astype(float)))
    assert steps[1] > 2.5 * steps[0]
    assert np.linalg.norm(traces[1] - traces[0]) < 3e-3 * np.linalg.norm(traces[0])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in (1, 3))])
def test_noise_does_not_grow_between_rigid_walls(seed):
    random = np.random.default_rng(seed)
    mesh = thin_ring(random.uniform(0.1, 0.4), random.uniform(-3, 3, 2))
    solver = solver_of(mesh, chosen(mesh), boundary="rigid")
    add_noise(solver.stepper)
    solver.advance(200)
    start = solver.stepper.amplitude()
    solver.advance(1500 if seed else 600)
    assert solver.stepper.amplitude() < 2 * start


def test_substeps_that_do_not_nest_are_refused():
    mesh = thin_ring(1.0)
    with pytest.raises(InputError, match=r"divides the next, not \[2, 3\]"):
        solver_of(mesh, np.where(mesh.regions == 1, 3, 2))
