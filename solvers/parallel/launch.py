"""What a process knows of an MPI launch from its environment. It loads no library, so that start-up stays quick."""

import os

_SIZES_AND_RANKS = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "PMIX_RANK"),
)


def launch_rank() -> int | None:
    """This process's rank if it is one of several that ``mpiexec`` or ``srun`` launched, else None."""
    for size, rank in _SIZES_AND_RANKS:
        if os.environ.get(size, "1") != "1" and rank in os.environ:
            return int(os.environ[rank])
    return None


def forget_launch() -> None:
    """Make this process work on its own. Call it before anything has asked for the other processes."""
    for size, _ in _SIZES_AND_RANKS:
        os.environ.pop(size, None)
