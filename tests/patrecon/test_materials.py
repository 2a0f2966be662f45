"""Loss and named materials in a setup file."""

from dataclasses import fields, replace

import numpy as np
import pytest

import patrecon as pat
from patrecon.setup.checks import check_simulation
from patrecon.setup_file.keys import KEYS
from phantoms import hounsfield_material, named_material
from phantoms.materials import NAMED

REST = '[sensors]\nlayout = "ring"\ncount = 8\nradius = 0.05\n[acquisition]\nsampling_rate = 1e6\nsamples = 99\n'
DISC = '[[region]]\nshape = "circle"\nradius = 0.01\n'
ORIGIN = np.zeros((1, 2))


@pytest.fixture
def read(tmp_path):
    def read(region="", medium="sound_speed = 1500"):
        (tmp_path / "s.toml").write_text(f"[medium]\n{medium}\n{REST}{region}")
        return pat.read_setup(tmp_path / "s.toml")

    return read


def test_every_argument_of_a_material_is_a_key():
    assert {field.name for field in fields(pat.Material)} <= set(KEYS)


def test_a_region_with_a_material_takes_only_its_density_from_the_medium(read):
    medium = "sound_speed = 1500\ndensity = 990\nattenuation = 0.5\nattenuation_power = 1.5\nreference_frequency = 2e6"
    water, lossless, background = read(f"{DISC}sound_speed = 1600\n{DISC}", medium).materials
    assert (water.attenuation, water.attenuation_power, water.reference_frequency) == (0.5, 1.5, 2e6)
    assert lossless.density == 990 and not lossless.is_lossy and background is water
    with pytest.warns(UserWarning, match="no attenuation_power, so it is 1 there"):
        assert read(f"{DISC}sound_speed = 1600\nattenuation = 1", medium).materials[1].attenuation_power == 1


def test_loss_alone_makes_a_setup_uneven(read):
    region = f"{DISC}sound_speed = 1500\n"
    assert read(region + "attenuation_power = 2").is_uniform
    assert not read(region + "attenuation = 1").is_uniform
    assert not read(region + "attenuation = 1\nattenuation_power = 2", "sound_speed = 1500\nattenuation = 1").is_uniform


def test_a_map_of_loss_may_be_zero(read, tmp_path):
    np.save(tmp_path / "a.npy", np.pad([[3.0]], 1))
    medium = read(medium='sound_speed = 1500\nattenuation = { file = "a.npy", pixel = 1e-3 }').medium
    assert medium.attenuation_at(np.array([[0, 0], [5e-4, 0], [1, 0]])) == pytest.approx([3, 1.5, 0])
    with pytest.raises(pat.InputError, match=r"\[medium\] density: a.npy must hold positive"):
        read(medium='sound_speed = 1500\ndensity = { file = "a.npy", pixel = 1e-3 }')


def test_a_map_that_ends_before_the_sensors_needs_a_value_there(read):
    speed = pat.PixelMap(values=np.full((3, 3), 1500.0), pixel=1e-3)
    with pytest.raises(pat.InputError, match="map of sound_speed in the medium is 0 beyond its edge"):
        check_simulation(replace(read(), medium=pat.Material(sound_speed=speed)))


@pytest.mark.parametrize("name", NAMED)
def test_named_materials_pass_the_checks_and_equal_those_of_python(name, read):
    setup = read(f'{DISC}material = "{name}"', 'material = "water"')
    check_simulation(setup)
    assert vars(setup.materials[1]) == vars(named_material(name))


def test_single_keys_replace_those_of_a_named_material(read):
    bone = read(f'{DISC}material = "Cortical bone"\nsound_speed = 2900').materials[1]
    assert (bone.sound_speed, bone.shear_speed, bone.density, bone.shear_attenuation) == (2900, 1550, 1850, 24)
    assert bone.wavenumber(np.pi * 1e6).imag == pytest.approx(400 / 8.686, rel=1e-3)  # 4 dB/cm at 500 kHz
    assert not named_material("diplo\u00eb", shear_speed=0).is_solid


def test_factors_multiply_a_material(read):
    bone = read(f'{DISC}material = "diploe"\nfactors = {{ sound_speed = 1.1 }}').materials[1]
    assert bone.sound_speed_at(ORIGIN) == pytest.approx([2530]) and bone.density == 1700
    for keys in ("factors = { density = 2 }", 'material = "skin"\nfactors = { speed = 2 }'):
        with pytest.raises(pat.InputError, match=r"region\]\] 1: "):
            read(DISC + keys)


def test_k_plan_follows_its_calibration():
    bone = hounsfield_material([[-1000, 530, 1000, 1475, 3000]] * 2, pixel=1, center=(2, 0), material="k-plan")
    points = np.c_[np.arange(5.0), np.zeros(5)]
    assert bone.density_at(points) == pytest.approx([1060, 1295, 1530, 1840, 2150])
    assert bone.sound_speed_at(points)[2] == pytest.approx(2201.9)
    assert bone.slowest_speed_at(points)[2] == pytest.approx(1326.16)
    assert (bone.attenuation, bone.attenuation_power) == (13.3, 1)
    ratios = bone.slowest_speed_at(points) / bone.sound_speed_at(points)
    assert (4 / 3 * ratios**3 * bone.shear_attenuation < bone.attenuation).all()  # It never gains energy.


@pytest.mark.parametrize(
    ("region", "medium", "words"),
    [
        ("", "sound_speed = 1500\nalpha_coeff = 0.75", "did you mean 'attenuation'"),
        ("", "sound_speed = 1500\nalpha_power = 1.5", "did you mean 'attenuation_power'"),
        ("", "sound_speed = 1500\nBonA = 6", "nonlinearity is not modelled"),
        ("", "sound_speed = 1500\nshear_attenuation = 1", "the medium is a fluid"),
        ("", 'material = "diploe"', "the medium is a fluid"),
        ("", "sound_speed = 1500\nattenuation = -1", "attenuation must be zero or positive"),
        (DISC + "alpha_coeff_shear = 1", "sound_speed = 1500", "did you mean 'shear_attenuation'"),
        (DISC + "sound_speed_shear = 1", "sound_speed = 1500", "did you mean 'shear_speed'"),
        (DISC + 'material = "cortical"', "sound_speed = 1500", "did you mean 'cortical-bone'"),
        (DISC + 'material = "k-plan"', "sound_speed = 1500", 'needs shape = "ct"'),
        (DISC + 'material = "brain"\nattenuation_power = 3', "sound_speed = 1500", "1: attenuation_power must be"),
    ],
)
def test_mistakes_name_their_key(region, medium, words, read):
    with pytest.raises(pat.InputError, match=words):
        read(region, medium)
