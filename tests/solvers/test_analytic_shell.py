"""The Bessel series against closed forms, physical limits and stored traces."""

import numpy as np
import pytest
from scipy.special import j0

from solvers.analytic import shell_traces
from solvers.scheme.media import Material
from solvers.support.errors import InputError

WATER = Material(sound_speed=1500.0, density=1000.0)
BONE = Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)
WIDTH = 1.5e-3


def small_case(dimension, **changes):
    directions = np.random.default_rng(0).normal(size=(6, dimension))
    return {
        "centers": np.array([[3e-3, -2e-3, 1e-3], [0, 0, 0]])[:, :dimension],
        "width": WIDTH,
        "amplitudes": [1.0, -0.4],
        "positions": 0.02 * directions / np.linalg.norm(directions, axis=1, keepdims=True),
        "sampling_rate": 4e6,
        "samples": 80,
    } | changes


def error(value, expected):
    return np.linalg.norm(value - expected) / np.linalg.norm(expected)


def free_gaussian(distances, travelled, dimension):
    """Hankel's integral in 2D and d'Alembert's solution in 3D; shape [distance, time]."""
    r, s = distances[:, None] / WIDTH, travelled / WIDTH
    if dimension == 3:
        return sum(x * np.exp(-(x**2) / 2) for x in (r - s, r + s)) / (2 * r)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    k = 4 * (nodes + 1)
    return (4 * weights * k * np.exp(-(k**2) / 2) * j0(k * r)) @ np.cos(np.outer(k, s))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("rate", "samples"), [(4e6, 80), (5e5, 11)])
def test_water_matches_closed_forms_at_any_sampling_rate(dimension, rate, samples):
    case = small_case(dimension, sampling_rate=rate, samples=samples)
    travelled = 1500 * np.arange(samples) / rate
    distances = np.linalg.norm(case["positions"] - case["centers"][:, None], axis=2)
    each = [free_gaussian(row, travelled, dimension) for row in distances]
    assert error(shell_traces(WATER, **case), np.tensordot(case["amplitudes"], each, 1)) < 1e-6


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_shell_fades_with_its_thickness(dimension):
    case = small_case(dimension)
    water = shell_traces(WATER, **case)
    thin, thinner = (
        error(shell_traces(WATER, BONE, radii=(0.012, 0.012 + thickness), **case), water) for thickness in (1e-5, 1e-6)
    )
    assert thinner < 2e-3
    assert thin / thinner == pytest.approx(10, rel=0.05)


def test_traces_do_not_depend_on_the_units():
    case = small_case(2)
    metres = shell_traces(WATER, BONE, radii=(0.012, 0.015), **case)
    case |= {key: case[key] * 1e3 for key in ("centers", "width", "positions")}
    case["sampling_rate"] = 4.0
    fluid = Material(sound_speed=1.5, density=1.0)
    solid = Material(sound_speed=2.8, shear_speed=1.55, density=1.85)
    assert error(shell_traces(fluid, solid, radii=(12, 15), **case), metres) < 1e-9


def test_spherical_shell_matches_the_stored_traces(cases):
    stored = np.load(cases / "skull-shell-3d" / "exact.npz")
    traces = shell_traces(
        WATER,
        BONE,
        radii=(0.017, 0.021),
        centers=np.array([[0, 0, 0], [6, -3, 2], [-3, 5, -5]]) * 1e-3,
        width=WIDTH,
        amplitudes=[1, 0.8, 0.6],
        positions=stored["positions"][::50],
        sampling_rate=4e6,
        samples=180,
    )
    assert error(traces, stored["pressure"][::50]) < 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radii": None}, "both solid and radii"),
        ({"radii": (0.015, 0.012)}, "inner < outer"),
        ({"radii": (0.008, 0.012)}, "widths inside the shell"),
        ({"radii": (0.012, 0.025)}, "outside the shell"),
        ({"positions": [[0.02, 0, 0]]}, "shape"),
        ({"amplitudes": [1, 2, 3]}, "amplitudes"),
        ({"width": 0}, "positive"),
    ],
)
def test_geometry_outside_the_series_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        shell_traces(WATER, BONE, **small_case(2, radii=(0.012, 0.015)) | changes)
