from functools import partial

import numpy as np
import pytest
from scipy.special import hankel1

from phantoms.convex import ConvexBody
from solvers import Material
from solvers.parallel.processes import Processes
from solvers.signals.kirchhoff import GAP, SPACING, Clock, Kirchhoff, Nodes
from solvers.signals.monopoles import monopole_fields

SUM = partial(monopole_fields, dtype=np.dtype(float), processes=Processes())


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("compiled", [True, False])
def test_monopoles_radiate_the_greens_function(dimension, compiled):
    random = np.random.default_rng(0)
    sources, targets = random.uniform(-1, 1, (150, dimension)), random.uniform(2, 3, (5, dimension))
    wavenumbers = np.linspace(0, 30, 40) + 0.1j
    strengths = random.standard_normal((150, 40)) + 1j * random.standard_normal((150, 40))
    distances = np.linalg.norm(targets[:, None] - sources, axis=2)[..., None]
    phases = distances * wavenumbers
    green = 0.25j * hankel1(0, phases) if dimension == 2 else np.exp(1j * phases) / (4 * np.pi * distances)
    expected = (green * strengths).sum(axis=1)
    found = SUM(sources, strengths, targets, wavenumbers, (1.0, 7.0), threads=2, compiled=compiled)
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


def gaussian_wave(points, times, width=0.6):
    """The closed form for a Gaussian of initial pressure in space, with a speed of 1."""
    distances = np.linalg.norm(points - [0.5, -0.3, 0.2], axis=1)[:, None]
    return (distances - times) * np.exp(-((distances - times) ** 2) / (2 * width**2)) / (2 * distances)


def test_a_wave_that_leaves_a_rounded_box_arrives_as_the_closed_form_says():
    corners = np.array(list(np.ndindex(2, 2, 2))) * [6, 4, 4] - [3, 2, 2]
    nodes = Nodes(*ConvexBody.around(corners.astype(float)).grown(1.0).quadrature(SPACING))
    assert nodes.areas.sum() == pytest.approx(128 + 28 * np.pi + 4 * np.pi, rel=0.03)
    targets = np.array([[0, 0, 5.0], [9, 1, 0], [-6, -6, 6]])
    clock = Clock(step=1e-4, interval=1 / 6, before=70, after=100)
    medium = Material(sound_speed=1.0)
    integral = Kirchhoff(nodes, GAP, targets[:, None], np.ones(1), (1.5, 17), medium, clock, 1.0, SUM)
    found = integral.apply(gaussian_wave(nodes.pairs(GAP), np.arange(70) / 6))
    expected = gaussian_wave(targets, np.arange(100) / 6)
    assert (np.linalg.norm(found - expected, axis=1) < 0.01 * np.linalg.norm(expected, axis=1)).all()
