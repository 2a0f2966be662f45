"""The 3D peer benchmark: that it gives each peer a correct problem.

Set SPECFEM3D to the folder of a build, and BABEL_PYTHON to an interpreter with BabelViscoFDTD, to test those as well.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.peers3d import babel, specfem
from benchmarks.peers3d.__main__ import Contender, main, measure
from benchmarks.peers3d.cases import Shell
from benchmarks.peers3d.hexahedra import NODE_OFFSETS, TOP_FACE, mesh_ball
from benchmarks.peers3d.usage import Seconds, Solution, Usage
from patrecon import Material
from patrecon.cases.catalogue import catalogue
from solvers.analytic import layered_traces
from solvers.support.errors import SolverError

WATER = Material(sound_speed=1500.0, density=1000.0)
BONE = Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)
LOSSY_BONE = replace(BONE, attenuation=8.0, shear_attenuation=24.0, reference_frequency=5e5)
SHELL = Shell(
    materials=(WATER, BONE, WATER),
    radii=(8e-3, 11e-3),
    centers=np.array([[1.5e-3, 0.0, 0.5e-3]]),
    amplitudes=np.array([0.8]),
    width=1.5e-3,
    positions=np.array([[12e-3, 2e-3, 1e-3], [0.0, -8e-3, 10e-3], [-7e-3, 8e-3, -7e-3]]),
    times=np.arange(56) / 4e6,
)


def error(solution, case):
    gaussians = {"centers": case.centers, "width": case.width, "amplitudes": case.amplitudes}
    record = {"positions": case.positions, "sampling_rate": 4e6, "samples": len(case.times)}
    exact = layered_traces(case.materials, case.radii, **gaussians, **record)
    return np.linalg.norm(solution.pressure - exact) / np.linalg.norm(exact)


def installed(variable):
    if variable not in os.environ:
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).absolute()


def test_a_shell_is_read_from_the_inside_out(tmp_path):
    case = catalogue()["lossy-shell-3d"]
    np.savez(tmp_path / "exact.npz", positions=case.positions)
    (tmp_path / "setup.toml").write_text(case.setups()["setup"])
    shell = Shell.read(tmp_path / "setup.toml")
    assert shell.radii == (0.017, 0.021)
    assert [material.sound_speed for material in shell.materials] == [1560, 2800, 1500]
    np.testing.assert_allclose(np.column_stack([shell.centers, shell.amplitudes]), case.sources)


def test_hexahedra_fill_the_ball_and_follow_its_spheres():
    ball = mesh_ball(4, 3.5, 2, [7.0, 8.0, 12.0])
    points, weights = np.polynomial.legendre.leggauss(3)
    values = np.array([points * (points - 1) / 2, 1 - points**2, points * (points + 1) / 2])
    slopes = np.array([points - 0.5, -2 * points, points + 0.5])
    tangents = []
    for along in range(3):
        factors = [(slopes if axis == along else values)[NODE_OFFSETS[:, axis]] for axis in range(3)]
        tangents.append(np.einsum("enx,ni,nj,nk->eijkx", ball.nodes[ball.elements], *factors, optimize=True))
    jacobians = np.linalg.det(np.stack(tangents, axis=-1))
    assert jacobians.min() > 0
    volumes = jacobians @ weights @ weights @ weights
    for layer, radius in ((2, 7), (3, 8), (4, 12)):
        assert volumes[ball.layers <= layer].sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=1e-3)
    faces, uses = np.unique(ball.elements[:, 20:26], return_counts=True)
    assert sorted(faces[uses == 1]) == sorted(ball.elements[ball.layers == 4, TOP_FACE[-1]])


def test_the_q_of_shear_is_that_of_the_loss():
    loss = 24.0 * 0.5 * 100 / 8.686  # Np/m at 500 kHz.
    assert specfem.properties(LOSSY_BONE, 5e5)[4] == pytest.approx(np.pi * 5e5 / (1550 * loss), rel=0.01)
    assert specfem.properties(BONE, 5e5) == pytest.approx([1850, 2800, 1550, 9999, 9999])


def test_interpolation_is_exact_for_cubics():
    def cubic(x, y, z):
        return x**3 - 2 * y**2 * z + x * y * z**3

    axis = np.linspace(-2, 2, 9)
    positions = np.random.default_rng(0).uniform(-1, 1, (5, 3))
    values = cubic(*np.meshgrid(axis, axis, axis, indexing="ij")).ravel(order="F")
    np.testing.assert_allclose(babel.interpolation(axis, positions) @ values, cubic(*positions.T), atol=1e-12)


def test_the_grid_holds_the_mass_of_the_bone():
    axis = 0.7e-3 * np.arange(-18, 19)
    labels, materials = babel.medium(SHELL, axis)
    excess = (materials[labels, 0] - 1000).sum() * 0.7e-3**3
    assert excess == pytest.approx(850 * 4 / 3 * np.pi * (11e-3**3 - 8e-3**3), rel=0.005)
    np.testing.assert_allclose(materials[labels[18, 18, [0, 4, 18]], 1:3], [[1500, 0], [2800, 1550], [1500, 0]])


@pytest.mark.parametrize("bone", [BONE, LOSSY_BONE])
def test_specfem_solves_a_small_shell(bone, tmp_path):
    case = replace(SHELL, materials=(WATER, bone, WATER))
    setting = specfem.Setting(step=40e-9, radius=20e-3, divisions=2, inner_layers=1, outer_layers=3)
    assert error(specfem.solve(case, setting, tmp_path, build=installed("SPECFEM3D")), case) < 0.02


def test_babel_solves_water(tmp_path):
    case = replace(SHELL, materials=(WATER,) * 3)
    solution = babel.solve(case, babel.Setting(0.7e-3, 6, 1e-3), tmp_path, python=installed("BABEL_PYTHON"))
    assert error(solution, case) < 0.03


def test_a_row_has_the_error_and_traces_that_blew_up_have_none(tmp_path):
    def giving(value):
        solution = Solution(np.full((2, 3), value), Usage(Seconds(2.0, 1.0), (50.0,)), "fine")
        return Contender("Peer", "", lambda setup, folder: solution)

    (case := tmp_path / "case").mkdir()
    np.savez(case / "exact.npz", pressure=np.full((2, 3), 2.0))
    assert measure(giving(2.1), case) == ["case", "Peer", "5.00%", "2.0", "1.0", "50", "fine"]
    with pytest.raises(SolverError, match="not finite"):
        measure(giving(np.nan), case)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solvers", "specfem3d"], "give --specfem"),
        (["--specfem", "."], "finished build"),
        (["--babel-python", "no-such-python"], "not a program"),
        (["--spacing", "0.5"], "in metres"),
    ],
)
def test_the_command_refuses_what_it_cannot_run(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert message in capsys.readouterr().err
