from dataclasses import replace

import numpy as np
import pytest

import patrecon as pr
from patrecon.scanner.domains.domain import Mesher
from patrecon.setup.air import in_air
from phantoms import make_mesh
from solvers.analytic import shell_traces

WATER = pr.Material(sound_speed=1500)
AIR = pr.Material(sound_speed=343, density=1.2)
BONE = pr.Material(sound_speed=2800, shear_speed=1550, density=1850)


def pool(dimension=2, **changes):
    center = (0.001, -0.009, -0.001)[:dimension]
    angles = np.radians([200, 230, 270, 300, 345])
    positions = 0.018 * np.c_[np.cos(angles), np.sin(angles), 0 * angles][:, :dimension]
    setup = pr.Setup(
        medium=WATER,
        sensors=pr.Sensors(positions),
        acquisition=pr.Acquisition(sampling_rate=3e6, samples=84),
        sources=[pr.Gaussian(center=center, width=0.002)],
        solver=pr.Solver(max_frequency=3e5),
    )
    return replace(setup, **changes)


def above(extent):
    corners = [(-extent, 0), (extent, 0), (extent, extent), (-extent, extent)]
    return pr.Region(pr.Polygon(vertices=corners), AIR)


def as_map(inside, outside, where):
    x, y = np.meshgrid(*[(np.arange(160) - 79.5) * 5e-4] * 2)
    return pr.PixelMap(values=np.where(where(x, y), inside, outside), pixel=5e-4, outside=outside)


def mirrored(setup):
    """The exact traces under a flat free surface: those of the source, less those of its mirror image."""
    centers = np.array([setup.sources[0].center] * 2)
    centers[1, 1] *= -1
    timing = {"sampling_rate": 3e6, "samples": setup.acquisition.samples}
    positions = setup.sensors.positions
    return shell_traces(WATER, centers=centers, amplitudes=[1, -1], width=0.002, positions=positions, **timing)


def error(value, truth):
    return np.linalg.norm(value - truth) / np.linalg.norm(truth)


def domain_of(setup):
    return Mesher(setup, setup.materials, 3e5).free_space(setup.sensors.positions)


@pytest.mark.parametrize("form", ["region", "maps", "medium"])
def test_flat_surface_mirrors_the_source(form):
    if form == "region":
        setup = pool(regions=[above(0.15)])
    elif form == "maps":
        maps = [as_map(*pair, lambda x, y: y > 0) for pair in ((343, 1500), (1.2, 1000))]
        setup = pool(medium=pr.Material(sound_speed=maps[0], density=maps[1]))
    else:
        water = pr.Polygon(vertices=[(-0.1, 0), (0.1, 0), (0.1, -0.1), (-0.1, -0.1)])
        setup = pool(medium=AIR, regions=[pr.Region(water, pr.Material(sound_speed=1500, density=1000))])
    assert error(pr.simulate(setup).pressure, mirrored(setup)) < 0.01
    assert in_air(setup, np.array([(0, -1e-4), (0, 1e-4)])).tolist() == [False, True]


@pytest.mark.exhaustive
def test_flat_surface_mirrors_the_source_in_space():
    air = pr.Mask(values=np.ones((60, 20, 60), bool), pixel=1e-3, center=(0, 0.01, 0))
    setup = pool(3, regions=[pr.Region(air, AIR)], acquisition=pr.Acquisition(sampling_rate=3e6, samples=66))
    assert error(pr.simulate(setup).pressure, mirrored(setup)) < 0.03


def test_air_round_a_tank_costs_nothing():
    tank = pr.Region(pr.Circle(radius=0.022))
    near, far = (domain_of(pool(regions=[pr.Region(pr.Circle(radius=r), AIR), tank])) for r in (0.04, 0.15))
    assert len(near.mesh) == len(far.mesh) < 110 and far.layer is None
    assert np.array_equal(far.free_faces, far.mesh.neighbours < 0)


def test_regions_whose_echoes_come_too_late_cost_nothing():
    far_bone = pr.Region(pr.Circle(center=(0.2, 0), radius=0.01), BONE)
    assert len(domain_of(pool(regions=[far_bone])).mesh) == len(domain_of(pool()).mesh)
    assert len(domain_of(pool(regions=[above(0.15)])).mesh) < 1.1 * len(domain_of(pool(regions=[above(0.04)])).mesh)


def test_air_is_meshed_for_sensors_that_all_lie_in_it():
    setup = pool(medium=AIR, regions=[pr.Region(pr.Circle(radius=0.005), WATER)], solver=pr.Solver(max_frequency=3e4))
    assert Mesher(setup, setup.materials, 3e4).free_space(setup.sensors.positions).free_faces is None


def test_air_of_a_mesh_made_elsewhere_is_left_out():
    mesh = make_mesh(pr.Circle(radius=0.036), [above(0.1).shape], [6e-3] * 2, order=3)
    setup = pool(mesh=mesh, mesh_materials={1: AIR}, solver=pr.Solver(max_frequency=3e5, boundary="absorbing"))
    scanner = pr.Scanner(setup)
    assert not scanner.mesh.regions.any() and error(pr.simulate(scanner).pressure, mirrored(setup)) < 0.01
