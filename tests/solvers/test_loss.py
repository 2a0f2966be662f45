"""Power-law loss: the law, its mechanisms, their error in time, and what is refused."""

import numpy as np
import pytest
from scipy.linalg import expm

from solvers import InputError, Material, WaveSolver
from solvers.geometry.box import box_mesh
from solvers.scheme.constitutive import delayed_strains
from solvers.scheme.loss import fit_loss
from solvers.scheme.power_law import loss_tangent
from solvers.scheme.relaxation import Mechanisms
from solvers.stepping.dispersion import from_scheme

TOP = 5e5
ORIGIN = np.zeros((1, 2))
BONE = {"sound_speed": 2800, "shear_speed": 1550, "density": 1850}


@pytest.mark.parametrize("power", [0.5, 1, 1 + 1e-9, 1.5, 2])
def test_the_law_has_its_stated_loss_and_speed(power):
    material = Material(sound_speed=1500, attenuation=0.75, attenuation_power=power, reference_frequency=2e6)
    k = material.wavenumber(2e6 * np.pi * np.array([0.5, 2]))
    decibels = -20 * np.log10(np.abs(np.exp(1j * k * 0.01)))
    assert decibels == pytest.approx(0.75 * np.array([0.5, 2]) ** power)
    assert 4e6 * np.pi / k[1].real == pytest.approx(1500)


@pytest.mark.parametrize("power", [0.5, 1, 1.5])
def test_the_law_is_causal(power):
    material = Material(sound_speed=1500, attenuation=20, attenuation_power=power)
    angular = 2 * np.pi * np.fft.rfftfreq(2**16, 1e-8)
    pulse = np.fft.irfft(np.exp(1j * material.wavenumber(angular) * 0.02).conj())
    assert np.abs(pulse[: pulse.argmax() // 2]).max() < 1e-3 * pulse.max()


@pytest.mark.parametrize("seed", range(6))
def test_a_solids_mechanisms_are_passive_and_follow_the_law(seed):
    random = np.random.default_rng(seed)
    power, quality = random.uniform(0.5, 2), 10 ** random.uniform(0.8, 2.7)
    shear = 1 / (2 * quality) / float(loss_tangent(1550, 1, power, TOP))
    pressure = shear * random.uniform(0.25, 0.55)  # The least that a passive solid can have is 0.226.
    law = {"attenuation_power": power, "reference_frequency": TOP}
    material = Material(**BONE, attenuation=pressure, shear_attenuation=shear, **law)
    loss = fit_loss(material, ORIGIN, TOP)
    moduli = loss.moduli_at(ORIGIN)[0] * [2800**2, 1550**2]
    for terms in (moduli[:, 1], moduli[:, 0] - 4 / 3 * moduli[:, 1]):
        assert terms[1:].min() >= -1e-9 * terms[0] and terms[0] > terms[1:].sum()
    angular = 2 * np.pi * TOP * np.geomspace(0.1, 1, 77)
    found = angular[:, None] / np.sqrt(moduli[0] - loss.mechanisms.response(angular) @ moduli[1:])
    exact = np.c_[material.wavenumber(angular), material.wavenumber(angular, shear=True)]
    assert found.imag == pytest.approx(exact.imag, rel=0.03)
    assert found.real == pytest.approx(exact.real, rel=2e-3)


def test_a_map_gets_the_weights_of_each_points_own_loss():
    points = np.c_[np.linspace(0, 1, 9), np.zeros(9)]
    material = Material(sound_speed=lambda x: 1500 + 900 * x[:, 0], attenuation=lambda x: 14 * x[:, 0])
    loss, angular = fit_loss(material, points, TOP), 2 * np.pi * np.array([0.2 * TOP, TOP])
    for point, moduli in zip(points[:, 0], loss.moduli_at(points)[..., 0], strict=True):
        speed = 1500 + 900 * point
        found = angular / speed / np.sqrt(moduli[0] - loss.mechanisms.response(angular) @ moduli[1:])
        exact = Material(sound_speed=speed, attenuation=14 * point).wavenumber(angular)
        assert found.imag == pytest.approx(exact.imag, rel=0.03) and found.real == pytest.approx(exact.real, rel=2e-3)


def test_water_needs_one_mechanism_and_bone_three():
    water = Material(sound_speed=1500, attenuation=0.00217, attenuation_power=2)
    bone = Material(**BONE, attenuation=8, shear_attenuation=24)
    assert [fit_loss(material, ORIGIN, TOP).mechanisms.memories for material in (water, bone)] == [1, 3]


@pytest.mark.parametrize("resonance", [np.inf, 9.0])
def test_time_dispersion_is_removed_from_a_damped_oscillator(resonance):
    """u' = -w p and p' = (1 - weight H) (w u + impulse), against the matrix exponential."""
    step, every, angular, weight, rate = 0.1, 3, 2.0, 0.03, 3.0
    mechanisms = Mechanisms((rate,), resonance)
    recursion, memory = mechanisms.recursion(step), np.zeros((1, 1, mechanisms.memories, 1))
    pressure, velocity, history = 0.0, 0.0, []
    for count in range(1300):
        velocity -= step * angular * pressure
        strain = step * angular * velocity + (count == 0)
        pressure += strain - weight * delayed_strains(np.full((1, 1, 1), strain), recursion, memory)[0].item()
        history.append(pressure)
    # The state is u, the strain, H strain and its rate. A first-order mechanism is the limit of no inertia.
    square = min(resonance, 1e4) ** 2
    system = [
        [0, -angular, angular * weight, 0],
        [angular, 0, 0, 0],
        [0, 0, 0, 1],
        [0, square, -square, -square / rate],
    ]
    times = np.linspace(8, 100, 150)
    exact = np.array([expm(np.array(system) * time)[:, 1] @ [0, 1, -weight, 0] for time in times])
    records = np.array(history[every // 2 :: every])
    corrected = from_scheme(step, every, len(records), times, lambda f: np.exp(-((f / 0.9) ** 16))).apply(records[None])
    uncorrected = np.interp(times, step * (np.arange(len(history)) + 0.5), history)
    assert np.abs(uncorrected - exact).max() > 0.02
    assert np.abs(corrected[0] - exact).max() < 2e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sound_speed": 1500, "attenuation": -1}, "attenuation must be zero or positive"),
        ({"sound_speed": 1500, "attenuation": 1, "attenuation_power": 0}, "attenuation_power must be above 0"),
        ({"sound_speed": 1500, "attenuation": 1, "attenuation_power": 2.5}, "attenuation_power .* at most 2"),
        ({"sound_speed": 1500, "attenuation": 1, "reference_frequency": 0}, "reference_frequency must be positive"),
        ({"sound_speed": 1500, "shear_attenuation": 1}, "leave out shear_attenuation"),
        (BONE | {"attenuation": 2, "shear_attenuation": 24}, "gain energy.*raise attenuation above 5.43"),
        (BONE | {"attenuation": 92}, r"attenuation = 92 .* the unit is dB/\(MHz\^y cm\)"),
        (BONE | {"attenuation": 30, "shear_attenuation": 130}, "shear_attenuation = 130 .* the unit"),
        ({"stiffness": 1e10 * np.eye(3), "attenuation": 1}, "stiffness cannot take attenuation"),
    ],
)
def test_bad_loss_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        Material(**keys)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (Material(sound_speed=1500, attenuation=300, attenuation_power=2), "attenuation with .* cannot be fitted"),
        (Material(sound_speed=1500, attenuation=lambda x: x[:, 0]), "attenuation must be zero or positive"),
        (Material(**BONE, attenuation=lambda x: 1 + x[:, 0] ** 2, shear_attenuation=24), "gain energy"),
    ],
)
def test_a_law_that_cannot_be_met_is_refused_by_the_solver(material, message):
    mesh = box_mesh([2, 2], lambda points: np.zeros(len(points), int))
    with pytest.raises(InputError, match=message):
        WaveSolver(mesh, [material], max_frequency=TOP)


def test_loss_needs_a_band():
    mesh = box_mesh([2, 2], lambda points: np.zeros(len(points), int))
    with pytest.raises(InputError, match="needs max_frequency"):
        WaveSolver(mesh, [Material(sound_speed=1500, attenuation=1)])
