"""What a process knows of an MPI launch from its environment. It loads no library, so that start-up stays quick."""

import os
import re
import warnings

# The first launcher whose variables are set decides, because mpiexec may run inside a step of Slurm's.
_SIZES_AND_RANKS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "PMIX_RANK"),
)
_LOCAL_SIZES_AND_RANKS = (  # Only mpiexec sets these.
    ("OMPI_COMM_WORLD_LOCAL_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("MV2_COMM_WORLD_LOCAL_SIZE", "MV2_COMM_WORLD_LOCAL_RANK"),
    ("MPI_LOCALNRANKS", "MPI_LOCALRANKID"),
)


def launch_rank() -> int | None:
    """This process's rank if it is one of several that ``mpiexec`` or ``srun`` launched with MPI, else None."""
    size, rank = _first_set(_SIZES_AND_RANKS) or (1, 0)
    return None if size == 1 or _in_slurm_shell() else rank


def place_on_machine() -> tuple[int, int] | None:
    """How many of the launch's processes run on this machine, and which of them this is; None if it is not told."""
    if launch_rank() is None:
        return None
    if place := _first_set(_LOCAL_SIZES_AND_RANKS):
        return place
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))  # as in 4(x2),3
    counts = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]
    node, rank = _first_set((("SLURM_NODEID", "SLURM_LOCALID"),)) or (len(counts), 0)
    return (counts[node], rank) if node < len(counts) else None


def warn_if_copied() -> None:
    """Warn if ``srun`` started several copies of this process without MPI, so that they cannot share any work."""
    count, number = _first_set((("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),)) or (1, 0)
    if count > 1 and _first_set(_SIZES_AND_RANKS) is None and not _in_slurm_shell():
        warnings.warn(
            f"this is task {number} of {count} that srun started without MPI, so each does all of its work alone and "
            "writes its own outputs; to share one problem, use `srun --mpi=pmix`, `srun --mpi=pmi2` or `mpiexec`",
            stacklevel=2,
        )


def forget_launch() -> None:
    """Make this process work on its own. Call it before anything has asked for the other processes."""
    for size, _ in _SIZES_AND_RANKS:
        os.environ.pop(size, None)


def _first_set(pairs: tuple[tuple[str, str], ...]) -> tuple[int, int] | None:
    """The values of the first pair of variables that are both whole numbers."""
    for names in pairs:
        first, second = (os.environ.get(name, "") for name in names)
        if first.isdecimal() and second.isdecimal():
            return int(first), int(second)
    return None


def _in_slurm_shell() -> bool:
    """Whether this process was typed into the shell of ``srun --pty`` or ``salloc``, and so has no partners.

    A step that is started from such a shell inherits its variables. But its task is then this very process, or a
    script with no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if _first_set(_LOCAL_SIZES_AND_RANKS) or task == str(os.getpid()):
        return False
    try:
        return not task or os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    except OSError:
        return True
