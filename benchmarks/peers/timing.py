"""What a solver hands back, and the clocks that time it on one thread."""

import os
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvers.support.errors import SolverError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Seconds:
    """Wall time, and processor time. They agree if the solver had one core to itself."""

    wall: float
    cpu: float

    @classmethod
    def now(cls) -> "Seconds":
        """A reading of both clocks that counts finished child processes too."""
        used = os.times()
        return cls(time.perf_counter(), time.process_time() + used.children_user + used.children_system)

    def elapsed(self) -> "Seconds":
        now = self.now()
        return Seconds(now.wall - self.wall, now.cpu - self.cpu)


@dataclass(frozen=True)
class Solution:
    """Traces ``[sensor, sample]``, the time they took, and the solver's setting in words."""

    pressure: np.ndarray
    seconds: Seconds
    setting: str


def run_process(command: Sequence[str | Path], log: Path, *, folder: Path | None = None) -> Seconds:
    """Run and time a command on one thread, with its output going to the file `log`."""
    with log.open("w") as output:
        start = Seconds.now()
        status = subprocess.call(command, cwd=folder, env=os.environ | _ONE_THREAD, stdout=output, stderr=output)
    seconds = start.elapsed()
    if status:
        raise SolverError(f"{Path(command[0]).name} ended with status {status}: see {log}")
    return seconds
