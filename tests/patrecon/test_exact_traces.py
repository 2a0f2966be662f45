"""`simulate` against the series solution, on an imported mesh and in three dimensions."""

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

import patrecon as pat
from patrecon.support.metrics import relative_error
from solvers.analytic import shell_traces

WATER = pat.Material(sound_speed=1500)
BONE = pat.Material(sound_speed=2800, shear_speed=1550, density=1850)


def write_rings(path):
    """Second-order triangles between circles 4 mm apart, in millimetres. Those from 12 to 16 mm have the tag 5."""
    circles = [4 * ring * np.exp(2j * np.pi * np.arange(7 * ring) / (7 * ring)) for ring in range(1, 12)]
    corners = np.concatenate([[0], *circles])
    triangles = Delaunay(np.c_[corners.real, corners.imag]).simplices
    edges, numbers = np.unique(
        np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2), axis=0, return_inverse=True
    )
    middles, radii = corners[edges].mean(axis=1), np.abs(corners[edges])
    on_circle = np.isclose(*radii.T)
    middles[on_circle] *= radii[on_circle, 0] / np.abs(middles[on_circle])
    nodes = np.r_[corners, middles]
    tags = np.where(np.abs(np.abs(corners[triangles]).mean(axis=1) - 14) < 2, 5, 1)
    cells = [("triangle6", np.c_[triangles, len(corners) + numbers.reshape(-1, 3)])]
    data = {"gmsh:physical": [tags], "gmsh:geometrical": [tags]}
    meshio.Mesh(np.c_[nodes.real, nodes.imag, 0 * nodes.real], cells, cell_data=data).write(path, "gmsh22")
    return path


def test_an_imported_gmsh_mesh_gives_the_exact_traces(tmp_path):
    """The record ends before the boundary's echo arrives."""
    setup = pat.Setup(
        medium=WATER,
        mesh=pat.read_mesh(write_rings(tmp_path / "rings.msh"), unit="mm"),
        mesh_materials={5: BONE},
        sensors=pat.Sensors.ring(count=48, radius=0.021),
        acquisition=pat.Acquisition(sampling_rate=2e6, samples=70),
        sources=[pat.Gaussian(center=(0.003, -0.002), width=2e-3)],
        solver=pat.Solver(max_frequency=3.5e5, boundary="absorbing"),
        image=pat.Grid(x=(-0.008, 0.011), y=(-0.01, 0.008), pixel=8e-4),
    )
    source = {"centers": [(0.003, -0.002)], "width": 2e-3, "radii": (0.012, 0.016)}
    exact = shell_traces(WATER, BONE, positions=setup.sensors.positions, sampling_rate=2e6, samples=70, **source)
    scanner = pat.Scanner(setup, threads=1)
    assert relative_error(pat.simulate(scanner).pressure, exact) < 0.005
    pixels = setup.initial_pressure(setup.image.points)
    assert relative_error(scanner.forward @ pixels, scanner.lowpass(exact).ravel()) < 0.005


@pytest.mark.parametrize(("bone", "bound"), [(None, 0.01), pytest.param(BONE, 0.02, marks=pytest.mark.exhaustive)])
def test_a_mesh_of_tetrahedra_gives_the_exact_traces(bone, bound):
    radii, center = (0.009, 0.012), (4e-4, -3e-4, 2e-4)
    shell = [pat.Region(pat.Sphere(radius=radii[1]), bone), pat.Region(pat.Sphere(radius=radii[0]))]
    setup = pat.Setup(
        medium=WATER,
        regions=shell if bone else [],
        sensors=pat.Sensors.sphere(count=30, radius=0.014 if bone else 0.0095),
        acquisition=pat.Acquisition(sampling_rate=2e6, samples=36 if bone else 24),
        sources=[pat.Gaussian(center=center, width=2e-3)],
        solver=pat.Solver(max_frequency=4e5, propagation="mesh"),
        image=pat.Grid(x=(-0.008, 0.008), y=(-0.008, 0.008), z=(-0.008, 0.008), pixel=7e-4),
    )
    timing = {"sampling_rate": 2e6, "samples": setup.acquisition.samples, "radii": radii if bone else None}
    exact = shell_traces(WATER, bone, centers=[center], width=2e-3, positions=setup.sensors.positions, **timing)
    scanner = pat.Scanner(setup, threads=1)
    traces = pat.simulate(scanner).pressure
    assert relative_error(traces, exact) < bound
    if bone:
        predicted = scanner.forward @ setup.initial_pressure(setup.image.points)
        assert relative_error(predicted, scanner.lowpass(traces).ravel()) < 0.004
