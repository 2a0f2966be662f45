from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import patrecon as pr
from patrecon.scanner.domains.anatomy import Anatomy
from patrecon.scanner.domains.domain import Mesher
from solvers.analytic import shell_traces
from solvers.stepping.stability import local_steps

WATER = pr.Material(sound_speed=1500)
BONE = pr.Material(sound_speed=2800, shear_speed=1550, density=1850)
FLUID_BONE = BONE.without_shear()
PIXEL = 2.5e-4
X, Y = np.meshgrid(*[(np.arange(200) - 99.5) * PIXEL] * 2)
R = np.hypot(X, Y)
SETUP = pr.Setup(
    medium=WATER,
    sensors=pr.Sensors.ring(count=32, radius=0.028),
    acquisition=pr.Acquisition(sampling_rate=3e6, samples=130),
    sources=[pr.Gaussian(center=(0.005, 0.002), width=0.002)],
    solver=pr.Solver(max_frequency=3e5),
)


def traces(**changes):
    return pr.simulate(replace(SETUP, **changes)).pressure


def error(value, truth):
    return np.linalg.norm(value - truth) / np.linalg.norm(truth)


def ring(inner, outer, material=BONE):
    return [pr.Region(pr.Circle(radius=outer), material), pr.Region(pr.Circle(radius=inner))]


def maps(fraction, **pose):
    """Water, mixed with this fraction of bone that has no shear."""
    speed = pr.PixelMap(values=1500 + 1300 * fraction, pixel=PIXEL, outside=1500, **pose)
    return pr.Material(sound_speed=speed, density=replace(speed, values=1000 + 850 * fraction, outside=1000))


def anatomy_of(**changes):
    setup = replace(SETUP, **changes)
    return Anatomy.of(setup, setup.materials, 3e5)


@pytest.mark.parametrize("thickness", [6e-4, pytest.param(2e-3, marks=pytest.mark.exhaustive)])
def test_thin_shell_in_a_mask_gives_the_exact_traces(thickness):
    radii = (0.022 - thickness, 0.022)
    timing = {"sampling_rate": 3e6, "samples": 130, "positions": SETUP.sensors.positions}
    exact = shell_traces(WATER, BONE, radii=radii, centers=[(0.005, 0.002)], width=0.002, **timing)
    mask = pr.Mask(values=(radii[0] < R) & (radii[1] > R), pixel=PIXEL)
    assert error(traces(regions=[pr.Region(mask, BONE)]), exact) < 0.02


def test_fracture_in_a_mask_stays_open():
    crack = pr.Polygon(vertices=[(0.015, 0.001), (0.024, 0.001), (0.024, 0.0015), (0.015, 0.0015)])
    values = (R > 0.017) & (R < 0.022) & ~crack.contains(np.c_[X.ravel(), Y.ravel()]).reshape(R.shape)
    cracked = traces(regions=[*ring(0.017, 0.022), pr.Region(crack)])
    assert error(traces(regions=ring(0.017, 0.022)), cracked) > 0.12
    assert error(traces(regions=[pr.Region(pr.Mask(values=values, pixel=PIXEL), BONE)]), cracked) < 0.05


def test_thin_layer_costs_the_step_far_less_than_its_thickness():
    steps = []
    for inner in (0.015, 0.021):
        setup = replace(SETUP, regions=ring(inner, 0.022))
        domain = Mesher(setup, setup.materials, 3e5).free_space(setup.sensors.positions)
        steps.append(local_steps(domain.mesh, domain.materials, domain.orders).min())
    assert steps[1] > 0.5 * steps[0]


@pytest.mark.parametrize("blended", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_sharp_maps_give_the_traces_of_circles(blended):
    depth = (0.002 - np.abs(R - 0.018)) / PIXEL
    medium = maps(np.clip(depth + 0.5, 0, 1) if blended else depth > 0, angle=20)
    assert error(traces(medium=medium), traces(regions=ring(0.016, 0.02, FLUID_BONE))) < 0.02


def test_each_level_of_a_map_becomes_a_uniform_region():
    anatomy = anatomy_of(medium=maps(np.select([R < 0.014, R < 0.018, R < 0.021], [0.1, 1, 0.3])))
    regions = anatomy.region_of(np.c_[[0.005, 0.016, 0.02, 0.024], np.zeros(4)])
    assert [anatomy.materials[region].sound_speed for region in regions] == pytest.approx([1630, 2800, 1890, 1500])


def test_smooth_and_speckled_maps_are_left_whole():
    speckle = 0.1 * np.random.default_rng(0).random(R.shape)
    for fraction in (np.exp(-((R / 0.005) ** 2)), gaussian_filter(1.0 * (R < 0.01), 8), speckle):
        medium = maps(fraction)
        assert anatomy_of(medium=medium).materials == [medium]


def test_bone_that_varies_keeps_its_values_up_to_its_edge():
    bone = (R > 0.016) & (R < 0.02)
    medium = maps(bone * (0.8 + 10 * X))
    edge = np.array([(0.01999, 0), (-0.01601, 0)])
    for changes in ({"medium": medium}, {"regions": [pr.Region(pr.Mask(values=bone, pixel=PIXEL), medium)]}):
        water, skull = anatomy_of(**changes).materials
        assert water.is_uniform and np.allclose(skull.sound_speed_at(edge), 2540 + 13000 * edge[:, 0], rtol=5e-3)
