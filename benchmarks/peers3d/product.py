"""patrecon as a user runs it: a whole process, with its bytecode and kernels compiled and no mesh kept."""

import compileall
import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.peers.cases import Case, Ring
from benchmarks.peers.product import setup_text
from benchmarks.peers3d.usage import Command, Solution, Usage, measure
from solvers.support.compiler import cache_folder
from solvers.support.errors import SolverError

TIMED = "the whole process, with meshing, but with its bytecode and kernels compiled"
CHECKOUT = Path(__file__).resolve().parents[2]
PATRECON = ("-m", "patrecon")

_SMALL = Case("small", Ring(0.013, 0.017), sources=((0.0, 0.0, 1.0),), sensors=8, sensor_radius=0.02, samples=100)


@dataclass(frozen=True)
class Version:
    """An interpreter, and the checkout that it takes patrecon from. With none, it uses the one that it has."""

    python: Path = Path(sys.executable)
    checkout: Path | None = CHECKOUT

    def run(self, arguments: Command, log: Path, *, threads: int = 1, ranks: int = 1) -> Usage:
        """Run the interpreter in the folder of the log. A run that compiles a kernel is repeated."""
        _write_bytecode(self, log.parent.parent / "warm-up")
        command = [*self.command(threads), *arguments, "--threads", str(threads)]
        launcher = [_mpiexec(), "-n", str(ranks)] if ranks > 1 else []
        kernels = _kernels()
        usage = measure(command, log, launcher=launcher)
        return measure(command, log, launcher=launcher) if _kernels() - kernels else usage

    def command(self, threads: int = 1) -> list[str | Path]:
        """The interpreter, in an environment that neither hides its patrecon nor lends it a mesh."""
        variables = [f"{library}_NUM_THREADS={threads}" for library in ("OMP", "OPENBLAS", "MKL")]
        variables += ["PATRECON_MESH_CACHE_MB=0", *([f"PYTHONPATH={self.checkout}"] if self.checkout else [])]
        return ["env", "-u", "PYTHONPATH", "-u", "PYTHONDONTWRITEBYTECODE", *variables, self.python]


def solve(setup: Path, folder: Path) -> Solution:
    """With the setup's own ``max_frequency``, and every other choice left to patrecon."""
    usage = Version().run([*PATRECON, "simulate", setup, "-o", "traces.npz"], folder / "simulate.log")
    with np.load(folder / "traces.npz") as result:
        return Solution(result["pressure"], usage, "its own choices")


@cache
def _write_bytecode(version: Version, folder: Path) -> None:
    """A small solve imports the libraries, whose installer may have left that to their first use."""
    folder.mkdir(exist_ok=True)
    (folder / "setup.toml").write_text(setup_text(_SMALL))
    arguments = ["simulate", "setup.toml", "-o", "traces.npz", "--max-frequency", "2e5", "--threads", "1"]
    measure([*version.command(), *PATRECON, *arguments], folder / "simulate.log")
    for package in ("patrecon", "phantoms", "solvers") if version.checkout else ():
        compileall.compile_dir(version.checkout / package, quiet=1)


def _kernels() -> set[Path]:
    return set(cache_folder().glob("*.so"))


def _mpiexec() -> str:
    """The one that belongs to this interpreter's MPI, if there is one beside it."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise SolverError("mpiexec is not installed")
    return found
