"""Refusing a problem that would not fit in memory, before any is taken."""

import os
from pathlib import Path

from patrecon.setup import Setup
from solvers.parallel.world import latest_processes
from solvers.support.errors import InputError

MESH_BYTES = 1500  # What the mesher and the set-up hold for each element, on every process.
RECORD_BYTES = 20  # The same for each sample on a patch's surface, with its copies and its spectrum.
_PIXEL_BYTES = 300  # The same for each pixel, with the vectors of an iteration.


def itemsize(setup: Setup) -> int:
    """The bytes of one number of the wavefield."""
    return 4 if setup.solver.precision == "float32" else 8


def pixel_bytes(setup: Setup, modes: int) -> tuple[float, float]:
    """For each pixel: what the processes share out, namely its rows in F, its transpose and R, and what each holds."""
    return 3 * modes * (itemsize(setup) + 4), _PIXEL_BYTES


def require_memory(count: float, shared: float, repeated: float, *, what: str, mend: str) -> None:
    """Refuse ``count`` things that each take ``shared`` bytes in all, and ``repeated`` bytes on every process."""
    group = latest_processes()
    needed, available = count * (shared / group.size + repeated) * group.on_machine, _machine_memory()
    if needed > available:
        raise InputError(
            f"{count:.2g} {what} would need {needed / 1e9:,.0f} GB of memory, but this machine has "
            f"{available / 1e9:.0f} GB: {mend}"
        )


def _machine_memory() -> float:
    """Bytes of memory, or a container's limit if that is lower."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else float("inf")
    try:
        return min(memory, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory
