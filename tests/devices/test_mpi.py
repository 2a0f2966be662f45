"""Launches under ``mpiexec``."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import mpi_worker
import numpy as np
import pytest
from scenes import assert_same, box

import patrecon
from patrecon.cli import main
from solvers.geometry.mesh import Mesh
from solvers.parallel.mpi import balanced_parts

pytest.importorskip("mpi4py")
pytest.importorskip("pymetis")
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")
exhaustive = pytest.mark.exhaustive

SETUP = """
medium = {sound_speed = 1500}
region = [{shape = "circle", center = [-0.006, 0.002], radius = 0.004, sound_speed = 2800, shear_speed = 1550}]
source = [{shape = "gaussian", center = [0.002, -0.001], width = 0.002}]
sensors = {layout = "ring", count = 48, radius = 0.014}
acquisition = {sampling_rate = 2e6, samples = 40}
solver = {max_frequency = 3e5}
image = {x = [-0.001, 0.008], y = [-0.007, 0.005], pixel = 1e-3}
"""
SIMULATE = "simulate scan.toml -o traces.npz"
RECONSTRUCT = "reconstruct scan.toml traces.npz --method krylov --iterations 2 --noise 0"
serial = cache(mpi_worker.results)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(patrecon.__file__).parents[1]))
    monkeypatch.setenv("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")  # For Open MPI.
    Path("scan.toml").write_text(SETUP)


def launch(arguments, *, ranks=2, program=(mpi_worker.__file__,), status=0):
    """What the launch printed. A status of None stands for any failure."""
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *program, *arguments.split()]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=300)
    assert done.returncode != 0 if status is None else done.returncode == status, done.stdout
    return done.stdout


def command(arguments, **options):
    return launch(arguments, program=("-m", "patrecon"), **options)


@pytest.mark.parametrize(
    "ranks, names",
    [
        (3, "mixture-3-numpy mixture-2-gpu"),
        pytest.param(2, "scan-2-cpu scan-3-cpu mixture-2-cpu patch-2-cpu", marks=exhaustive),
        pytest.param(3, "scan-2-numpy scan-3-cpu mixture-3-cpu", marks=exhaustive),
    ],
)
def test_several_processes_equal_one(ranks, names):
    launch(f"compute {names}", ranks=ranks)
    for name in names.split():
        alone = name.replace("gpu", "numpy")
        first, *others = (np.load(f"{name}-{rank}.npz") for rank in range(ranks))
        assert_same(first, serial(alone)[alone], "float32" if "2" in name else "float64")
        assert all(np.array_equal(first[key], other[key]) for key in first for other in others)


@exhaustive
def test_commands_write_and_speak_once():
    assert command(SIMULATE).count("Wrote traces.npz") == 1
    printed = command(f"{RECONSTRUCT} -o shared.npz --resume")
    assert printed.count("warning: there is no checkpoint") == printed.count("Wrote shared.npz") == 1
    assert main(f"{RECONSTRUCT} -o alone.npz".split()) == 0
    assert sorted(os.listdir()) == ["alone.npz", "scan.toml", "shared.npz", "traces.npz"]
    assert_same(np.load("shared.npz"), {"image": np.load("alone.npz")["image"]}, "float32")


@exhaustive
@pytest.mark.parametrize(
    "arguments, status, words",
    [
        ("--version", 0, patrecon.__version__),
        ("simulate", 2, "arguments are required"),
        ("init new", 0, "Wrote new.toml"),
        ("info scan.toml", 0, "Wrote scan-info.png"),
        ("compare scan.toml traces.npz -o both --iterations 1", 0, "Wrote both"),
        ("simulate scan.toml -o scan.toml/traces.npz", 2, "cannot write"),
        ("simulate absent.toml -o traces.npz", 2, "patrecon: error"),
    ],
)
def test_other_commands_and_bad_input(arguments, status, words):
    assert main(SIMULATE.split()) == 0
    assert command(arguments, ranks=3, status=status).count(words) == 1


@pytest.mark.parametrize(
    "failure, status, words",
    [
        (f"input 1 {SIMULATE}", 2, "patrecon: error: planted fault"),
        pytest.param("bug 1", 1, "KeyError: 'planted fault'", marks=exhaustive),
        pytest.param(f"input all {SIMULATE}", 2, "patrecon: error: planted fault", marks=exhaustive),
        pytest.param(f"bug 1 {SIMULATE}", 1, "KeyError: 'planted fault'", marks=exhaustive),
        pytest.param(f"SIGINT all {SIMULATE}", 130, "patrecon: interrupted", marks=exhaustive),
        pytest.param("exit 0", 1, "process 0 ended", marks=exhaustive),
        pytest.param("exit 1", 1, "process 1 ended", marks=exhaustive),
    ],
)
def test_a_failure_ends_every_process_with_one_message(failure, status, words):
    assert launch(f"fail {failure}", status=status).count(words) == 1
    assert os.listdir() == ["scan.toml"]


@exhaustive
def test_a_killed_process_ends_the_launch():
    launch(f"fail SIGKILL 1 {SIMULATE}", status=None)
    assert os.listdir() == ["scan.toml"]


@exhaustive
def test_different_problems_are_refused():
    assert launch("different_meshes", status=1).count("InputError: the MPI processes share one problem") == 1


@exhaustive
@pytest.mark.parametrize("what", ["traces", "setups"])
def test_processes_with_other_data_are_refused(what):
    printed = launch(f"differing {what}", status=1)
    assert printed.count(f"but the {what} of processes 0 and 1 differ") == printed.count("MPI.COMM_SELF") == 1


@exhaustive
@pytest.mark.parametrize("before", ["new", "met"])
def test_groups_of_processes_solve_and_save_frames_of_their_own(before):
    launch(f"frames_apart {before}", ranks=3)
    for number in range(3):
        assert Path(f"state{number}.npz").exists()
        assert_same(np.load(f"image{number}.npz"), {"image": mpi_worker.frame(number).values}, "float32")


def test_a_launch_without_the_extra_says_what_to_install():
    Path("mpi4py.py").write_text("raise ImportError('not installed')")
    assert command(SIMULATE, status=2).count("pip install '.[mpi]'") == 1


@exhaustive
def test_a_script_saves_from_the_first_process():
    assert launch("save_and_read", ranks=3) == ""
    assert sorted(os.listdir()) == ["all.npz", "first.npz", "own0.npz", "own1.npz", "own2.npz", "scan.toml"]


@exhaustive
def test_waiting_processes_leave_the_cores_to_the_others():
    shares = [float(line) for line in launch("idle", ranks=3).split()]
    assert len(shares) == 3 and max(shares) < 0.15


@pytest.mark.parametrize("counts", [(50, 30), (10, 8, 6)])
@pytest.mark.parametrize("parts", [2, 3, 7])
def test_parts_cost_the_same_and_share_few_faces(counts, parts):
    vertices, elements = box(counts)
    mesh = Mesh(vertices, elements, np.zeros(len(elements), int))
    costs = np.where(np.linalg.norm(mesh.centroids, axis=1) < counts[1] * 0.7, 11.3, 1.0)
    owners = balanced_parts(mesh, costs, parts)
    assert np.bincount(owners, costs).max() < 1.02 * costs.sum() / parts
    cut = (mesh.neighbours >= 0) & (owners[mesh.neighbours // (len(counts) + 1)] != owners[:, None])
    assert cut.mean() < 0.1
