"""`write_dataset` and `patrecon dataset`."""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import patrecon as pat
from patrecon.cli import main
from patrecon.learning.pairs import Pairs
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from phantoms import scaled_material
from solvers.analytic import layered_traces

STORED = Path(__file__).parents[1] / "stored"
SETUP = pat.read_setup(STORED / "dataset-v1.toml")
COMMAND = ["dataset", str(STORED / "dataset-v1.toml"), "--count", "3", "--snr", "40", "--threads", "1", "-q", "-o"]
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
# The third time that the file is synced, the second pair is written but not yet marked as done.
KILLED = """
import os, sys
from patrecon.cli import main
from patrecon.learning import pair_file
syncs = iter([False, False, True])
pair_file.os = type("os", (), {"fsync": lambda _: next(syncs) and os.kill(os.getpid(), 9)})
main(sys.argv[1:])
"""


class Silent(Operators):
    """Spares a test of geometry the mesh."""

    @property
    def forward(self):
        return np.zeros((np.prod(self.scene.trace_shape), self.scene.support.size))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(pat.__file__).parents[1]))
    monkeypatch.setenv("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")  # For Open MPI.


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The file of a run that nothing disturbed."""
    path = tmp_path_factory.mktemp("whole") / "pairs.h5"
    assert main([*COMMAND, str(path)]) == 0
    return path


def read(path):
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items()}


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.exhaustive
def test_the_traces_are_those_of_the_skull_that_the_file_states():
    grid = pat.Grid(x=(-0.008, 0.008), y=(-0.008, 0.008), pixel=1e-3)
    bone, water = SETUP.materials[1], SETUP.medium
    regions = [pat.Region(pat.Circle(radius=0.016), bone), pat.Region(pat.Circle(radius=0.012))]
    sensors = pat.Sensors.ring(count=8, radius=0.02)
    setup = replace(SETUP, regions=regions, sensors=sensors, image=grid, solver=pat.Solver(max_frequency=4e5))
    source = pat.Gaussian(center=(0.001, 0), width=2e-3)
    pat.write_dataset(setup, "pairs.h5", count=1, seed=1, phantom=lambda _: source, speeds=0.2, density=0.6, threads=1)
    file = read("pairs.h5")

    def exact(shift, speeds, density, attenuation):
        factors = {"sound_speed": speeds, "shear_speed": speeds, "density": density}
        solid = scaled_material(bone, attenuation=attenuation, shear_attenuation=attenuation, **factors)
        places = {"centers": [source.center - shift], "positions": file["positions"] - shift}
        return layered_traces(
            [water, solid, water], (0.012, 0.016), width=2e-3, sampling_rate=1e6, samples=24, **places
        )

    stated = {name: file[name][0] for name in ("shift", "speeds", "density", "attenuation")}
    right = error(file["pressure"][0], exact(**stated))
    assert right < 0.01
    for unchanged in ({"shift": 0}, {"speeds": 1}, {"density": 1}, {"attenuation": 1}):
        assert error(file["pressure"][0], exact(**stated | unchanged)) > 3 * right


@pytest.mark.exhaustive
def test_a_turned_skull_equals_one_that_is_meshed_there():
    shape, bone = pat.Ellipse(center=(0.001, 0.007), semi_axes=(0.008, 0.003)), SETUP.materials[1]
    setup = replace(SETUP, regions=[pat.Region(shape, bone)], image=replace(SETUP.image, y=(-0.006, 0.003)))
    pat.write_dataset(setup, "pairs.h5", count=1, seed=1, turn=30, speeds=0, density=0, attenuation=0, threads=1)
    file = read("pairs.h5")

    def meshed(turn):
        moved = replace(shape, center=file["pivot"] + file["shift"][0], angle=turn)
        scanner = pat.Scanner(replace(setup, regions=[pat.Region(moved, bone)]), threads=1)
        return scanner.forward @ file["initial_pressure"][0].ravel()

    right, wrong = (error(file["pressure"].ravel(), meshed(sign * file["turn"][0])) for sign in (1, -1))
    assert right < 0.03 and wrong > 0.1


def test_in_3d_the_phantom_avoids_the_bone_where_the_rotation_vector_puts_it(monkeypatch):
    monkeypatch.setattr(Operators, "varied", lambda _, setup, pose: Silent(Scene(setup, pose=pose)))
    shape = pat.Ellipsoid(center=(0.001, 0.002, 0), semi_axes=(0.008, 0.003, 0.005))
    grid = pat.Grid(x=(-0.006, 0.006), y=(-0.006, 0.006), z=(-0.006, 0.006), pixel=1.1e-3)
    regions, sensors = [pat.Region(shape, SETUP.materials[1])], pat.Sensors.sphere(count=20, radius=0.02)
    setup = replace(SETUP, regions=regions, sensors=sensors, image=grid)
    pat.write_dataset(setup, "pairs.h5", count=1, seed=1, turn=30, phantom=lambda _: np.ones(grid.shape))
    file = read("pairs.h5")
    angles = Rotation.from_rotvec(file["turn"][0], degrees=True).as_euler("xyz", degrees=True)
    moved = replace(shape, center=file["pivot"] + file["shift"][0], angles=angles)
    assert np.array_equal(
        file["initial_pressure"].ravel() == 0, shape.contains(grid.points) | moved.contains(grid.points)
    )


def test_pairs_differ_and_do_not_depend_on_the_count_or_the_threads(whole):
    pat.write_dataset(SETUP, "fewer.h5", count=2, snr=40, threads=2)
    pat.write_dataset(SETUP, "clean.h5", count=1, threads=1)
    file, fewer, clean = read(whole), read("fewer.h5"), read("clean.h5")
    for name in ("initial_pressure", "pressure", "shift", "turn", "speeds", "density", "attenuation"):
        assert np.array_equal(fewer[name], file[name][:2]) and len(np.unique(file[name], axis=0)) == 3
    assert error(file["pressure"][0], clean["pressure"][0]) == pytest.approx(0.01, rel=0.15)


def test_a_uniform_medium_varies_only_in_its_phantoms():
    water = replace(SETUP, regions=())
    pat.write_dataset(water, "pairs.h5", count=2, threads=1)
    file = read("pairs.h5")
    assert not file["shift"].any() and (file["speeds"] == 1).all()
    expected = pat.Scanner(water, threads=1).forward @ file["initial_pressure"][1].ravel()
    assert error(file["pressure"][1].ravel(), expected) < 1e-6


def test_an_interrupted_run_keeps_its_pairs_and_ends_in_the_same_bytes(whole, monkeypatch, capsys):
    compute, computed = Pairs.compute, []

    def interrupted_once(pairs, number):
        computed.append(number)
        if computed == [0, 1]:
            raise KeyboardInterrupt
        return compute(pairs, number)

    monkeypatch.setattr(Pairs, "compute", interrupted_once)
    assert main([*COMMAND, "pairs.h5"]) == 130 and not Path("pairs.h5").exists()
    assert main([*COMMAND, "pairs.h5"]) == 2 and "holds an unfinished run" in capsys.readouterr().err
    for _ in range(2):
        assert main([*COMMAND, "pairs.h5", "--resume"]) == 0
    assert computed == [0, 1, 1, 2] and os.listdir() == ["pairs.h5"]
    assert Path("pairs.h5").read_bytes() == whole.read_bytes()


@pytest.mark.exhaustive
def test_a_killed_run_ends_in_the_same_bytes_on_two_processes(whole):
    """On one, if there is no MPI."""
    assert subprocess.run([sys.executable, "-c", KILLED, *COMMAND, "pairs.h5"]).returncode == -signal.SIGKILL
    assert read("pairs.h5.partial")["done"].tolist() == [1, 0, 0]
    launcher = [MPIEXEC, "-n", "2"] if MPIEXEC and find_spec("mpi4py") else []
    subprocess.run([*launcher, sys.executable, "-m", "patrecon", *COMMAND, "pairs.h5", "--resume"], check=True)
    assert Path("pairs.h5").read_bytes() == whole.read_bytes()


def test_the_stored_file_of_version_1_resumes(whole):
    shutil.copy(STORED / "dataset-v1.h5", "pairs.h5.partial")
    assert main([*COMMAND, "pairs.h5", "--resume"]) == 0
    stored, resumed, fresh = read(STORED / "dataset-v1.h5"), read("pairs.h5"), read(whole)
    assert stored["format_version"] == 1 and stored["done"].tolist() == [1, 0, 0] and resumed["done"].all()
    assert np.array_equal(resumed["pressure"][0], stored["pressure"][0])
    assert error(resumed["pressure"], fresh["pressure"]) < 0.02


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, r"another seed \(0, not 1\)"),
        ({"count": 4}, "another count"),
        ({"snr": None}, "another snr"),
        ({"shift": 1e-3}, "another shift"),
        ({"phantom": lambda _: np.ones((9, 9))}, "another phantom"),
        ({"setup": replace(SETUP, medium=pat.Material(sound_speed=1490))}, "another setup"),
    ],
)
def test_another_recipe_is_not_resumed(change, cause):
    shutil.copy(STORED / "dataset-v1.h5", "pairs.h5.partial")
    with pytest.raises(pat.InputError, match=cause):
        pat.write_dataset(**{"setup": SETUP, "path": "pairs.h5", "count": 3, "snr": 40, "resume": True} | change)
    assert Path("pairs.h5.partial").read_bytes() == (STORED / "dataset-v1.h5").read_bytes()


def test_a_truncated_file_is_not_resumed():
    Path("pairs.h5.partial").write_bytes((STORED / "dataset-v1.h5").read_bytes()[:-100])
    with pytest.raises(pat.InputError, match="is damaged"):
        pat.write_dataset(SETUP, "pairs.h5", count=3, snr=40, resume=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"path": "pairs.npz"}, "must end in .h5"),
        ({"count": 10**15}, "the disk has"),
        ({"shift": 2}, "give it in metres"),
        ({"shift": 0.01}, "a sensor lies in bone"),
        ({"speeds": 5}, "5% is 0.05"),
        ({"turn": -1}, "zero or more"),
        ({"phantom": lambda _: np.ones(3)}, r"of shape \(9, 9\)"),
        ({"phantom": pat.Vessels(radius=0.005)}, "from a generator"),
        ({"setup": replace(SETUP, image=None)}, "no pixels"),
    ],
)
def test_bad_input_leaves_no_file(change, cause):
    with pytest.raises(pat.InputError, match=cause):
        pat.write_dataset(**{"setup": SETUP, "path": "pairs.h5", "count": 50} | change)
    assert os.listdir() == []
