"""Telling an MPI launch from Slurm's shells and copies. Only the launchers' variables are imitated."""

import os
import subprocess
import warnings

import pytest

from solvers.parallel.launch import launch_rank, place_on_machine, warn_if_copied
from solvers.parallel.world import processes_of
from solvers.support.errors import InputError

STEP = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0"
SHELL = f"{STEP} SLURM_PTY_PORT=1"


@pytest.fixture
def environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI", "OMPI_", "MV2_", "MPI_")):
            monkeypatch.delenv(name)

    def define(variables):
        for variable in variables.split():
            monkeypatch.setenv(*variable.split("="))

    return define


@pytest.mark.parametrize(
    ("variables", "rank", "is_copy"),
    [
        ("SLURM_NTASKS=4 SLURM_PROCID=0", None, False),  # a batch script
        (f"{STEP} PMIX_RANK=0", 0, False),
        (f"{STEP} PMI_SIZE=4 PMI_RANK=3", 3, False),
        (f"{STEP} SLURM_PROCID=3", None, True),
        (f"{STEP} SLURM_STEP_NUM_TASKS=1", None, False),
        (SHELL, None, False),
        (f"{SHELL} PMIX_RANK=0", None, False),
        (f"{SHELL} PMI_SIZE=4 PMI_RANK=0", None, False),
        (f"{SHELL} PMI_SIZE=2 PMI_RANK=0 MPI_LOCALNRANKS=2 MPI_LOCALRANKID=0", 0, False),  # mpiexec in the shell
        (f"{STEP} PMIX_RANK=0 OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0", None, False),
        (f"{SHELL} PMIX_RANK=2 SLURM_PROCID=2", 2, False),  # srun in the shell
        (f"{SHELL} PMIX_RANK=0 SLURM_TASK_PID=this", 0, False),
    ],
)
def test_only_connected_processes_count_as_a_launch(variables, rank, is_copy, environment):
    environment(variables.replace("this", str(os.getpid())))
    assert launch_rank() == rank
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_copied()
    assert ["srun --mpi=pmix" in str(warning.message) for warning in caught] == [True] * is_copy


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc")
def test_a_task_with_a_terminal_is_a_shell_and_one_without_is_a_script(environment):
    controller, terminal = os.openpty()
    for stdin, rank in ((terminal, None), (subprocess.PIPE, 0)):
        with subprocess.Popen(["sleep", "60"], stdin=stdin) as task:
            environment(f"{SHELL} PMIX_RANK=0 SLURM_TASK_PID={task.pid}")
            found = launch_rank()
            task.kill()
        assert found == rank
    os.close(controller)
    os.close(terminal)


def test_slurm_tells_how_many_share_a_machine(environment):
    environment(f"{STEP} PMIX_RANK=9 SLURM_STEP_TASKS_PER_NODE=4(x2),3 SLURM_NODEID=2 SLURM_LOCALID=1")
    assert place_on_machine() == (3, 1)


def test_what_is_no_communicator_is_refused():
    with pytest.raises(InputError, match="COMM_SELF"):
        processes_of("self")
