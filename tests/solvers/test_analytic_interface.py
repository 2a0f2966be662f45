"""Snell and Scholte waves against the equations, the interface conditions and published numbers."""

import numpy as np
import pytest

from solvers.analytic import Scholte, Snell
from solvers.scheme.media import Material
from solvers.support.errors import InputError

UNIT_FLUID = Material(sound_speed=1.0, density=1.0)
UNIT_SOLID = Material(sound_speed=3**0.5, shear_speed=1.0, density=1.0)
FAST_SOLID = Material(sound_speed=3.0, shear_speed=2.0, density=1.0)
WATER = Material(sound_speed=1500.0, density=1000.0)
BONE = Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)

WAVES = {
    "snell": (Snell, UNIT_FLUID, FAST_SOLID, {"angular_frequency": 2 * np.pi, "angle": 11.5}),
    "snell-normal": (Snell, WATER, BONE, {"angular_frequency": 3e6, "angle": 0}),
    "snell-evanescent": (Snell, WATER, BONE, {"angular_frequency": 3e6, "angle": -50}),
    "scholte": (Scholte, UNIT_FLUID, UNIT_SOLID, {"angular_frequency": 2.0}),
    "scholte-bone": (Scholte, WATER, BONE, {"angular_frequency": 3e6}),
}


@pytest.fixture(params=WAVES)
def problem(request):
    kind, fluid, solid, options = WAVES[request.param]
    return kind(fluid, solid, **options), fluid, solid


def assert_close(value, expected, tolerance=1e-7):
    assert np.abs(expected).max() > 0
    assert np.abs(value - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("dimension", [2, 3])
def test_fields_obey_the_wave_equations_on_both_sides(problem, dimension):
    wave, fluid, solid = problem
    period = 1 / wave.angular_frequency
    length = fluid.sound_speed * period
    points = np.random.default_rng(0).uniform(-2, 2, (30, dimension)) * length
    time, step = 0.7 * period, 1e-5

    def rate(field):
        later, earlier = field(points, time + step * period), field(points, time - step * period)
        return (later - earlier) / (2 * step * period)

    def gradient(field):
        shifts = step * length * np.eye(dimension)
        changes = [field(points + shift, time) - field(points - shift, time) for shift in shifts]
        return np.stack(changes, axis=-1) / (2 * step * length)

    divergence = np.einsum("nii->n", gradient(wave.fluid_velocity))
    assert_close(rate(wave.pressure), -fluid.density * fluid.sound_speed**2 * divergence)
    assert_close(fluid.density * rate(wave.fluid_velocity), -gradient(wave.pressure))

    mu = solid.density * solid.shear_speed**2
    lam = solid.density * solid.sound_speed**2 - 2 * mu
    flow = gradient(wave.solid_velocity)
    swelling = np.einsum("nii,jk->njk", flow, np.eye(dimension))
    assert_close(rate(wave.stress), lam * swelling + mu * (flow + flow.transpose(0, 2, 1)))
    force = np.einsum("nijj->ni", gradient(wave.stress))
    assert_close(solid.density * rate(wave.solid_velocity), force)


@pytest.mark.parametrize("dimension", [2, 3])
def test_normal_velocity_and_traction_are_continuous(problem, dimension):
    wave, fluid, _ = problem
    time = 0.4 / wave.angular_frequency
    points = np.random.default_rng(1).uniform(-9, 9, (30, dimension)) * fluid.sound_speed * time
    points[:, 1] = 0
    inside, outside = wave.solid_velocity(points, time), wave.fluid_velocity(points, time)
    assert_close(inside[:, 1], outside[:, 1], 1e-12)
    traction = -np.outer(wave.pressure(points, time), np.eye(dimension)[1])
    assert_close(wave.stress(points, time)[:, 1], traction, 1e-12)


def test_snell_has_the_textbook_reflection_coefficient():
    omega, angle = 2 * np.pi, 0.2
    wave = Snell(UNIT_FLUID, FAST_SOLID, angular_frequency=omega, angle=np.degrees(angle))
    angle_p, angle_s = np.arcsin(np.sin(angle) * np.array([3, 2]))
    solid = 3 / np.cos(angle_p) * np.cos(2 * angle_s) ** 2
    solid += 2 / np.cos(angle_s) * np.sin(2 * angle_s) ** 2
    reflection = (solid - 1 / np.cos(angle)) / (solid + 1 / np.cos(angle))
    points = np.random.default_rng(2).uniform(-1, 0, (20, 2))
    along, across = points[:, 0] * np.sin(angle) - 0.3, points[:, 1] * np.cos(angle)
    expected = np.sin(omega * (along + across)) + reflection * np.sin(omega * (along - across))
    assert_close(wave.pressure(points, 0.3), omega * expected, 1e-12)
    assert wave.is_solid([[0, -1], [0, 1]]).tolist() == [False, True]


def test_scholte_has_the_published_speed_and_amplitude():
    speed, amplitude = 0.7110017230197, -0.3594499773037j
    wave = Scholte(UNIT_FLUID, UNIT_SOLID, angular_frequency=2.0)
    assert wave.speed == pytest.approx(speed, abs=1e-11)
    points = np.random.default_rng(3).uniform(0, 1, (20, 2))
    exponent = 2 / speed * points @ [1j, -np.sqrt(1 - speed**2)] - 2j * 0.3
    assert_close(wave.pressure(points, 0.3), (4 * amplitude * np.exp(exponent)).real, 1e-10)
    assert wave.is_solid([[0, -1], [0, 1]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("fluid", "solid", "options", "message"),
    [
        (BONE, BONE, {}, "fluid must be a fluid"),
        (WATER, WATER, {}, "solid must be a solid"),
        (Material(sound_speed=lambda points: 1500 + points[:, 0]), BONE, {}, "uniform"),
        (WATER, BONE, {"angle": 90}, "degrees"),
        (WATER, BONE, {"angular_frequency": 0}, "positive"),
    ],
)
def test_impossible_problems_are_refused(fluid, solid, options, message):
    with pytest.raises(InputError, match=message):
        Snell(fluid, solid, **{"angular_frequency": 1.0, "angle": 10, **options})
