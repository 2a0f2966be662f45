"""Commands on the reference cases. Each is measured once for all the rows that need it."""

import json
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import tomlkit

from benchmarks.peers3d import specfem
from benchmarks.peers3d.cases import Shell, trace_error
from benchmarks.peers3d.product import PATRECON, Version
from benchmarks.peers3d.usage import Usage
from patrecon.cases.scoring import score
from solvers.support.errors import SolverError

CURRENT, BASELINE, SPECFEM = "current", "baseline", "SPECFEM3D"

_STOPPED = Path(__file__).resolve().with_name("stopped.py")


@dataclass(frozen=True)
class Run:
    """`simulate` on a case, or `reconstruct` if it has `data`.

    Attributes:
        edit: Changes the setup, in the folder of a copy of the case.
        stop: The arguments of `stopped`, if the process is to end early.
        scored: Whether the case's truth applies to the output.
    """

    case: str
    solver: str = CURRENT
    options: str = ""
    data: str = ""
    threads: int = 1
    ranks: int = 1
    edit: Callable[[Path], None] | None = None
    stop: str = ""
    scored: bool = True

    def __str__(self) -> str:
        parts = [
            self.case,
            self.solver,
            self.edit and self.edit.__name__.replace("_", " "),
            self.options,
            self.threads > 1 and f"{self.threads} threads",
            self.ranks > 1 and f"{self.ranks} ranks",
            self.stop and f"until {self.stop}",
        ]
        return ", ".join(filter(None, parts))


@dataclass(frozen=True)
class Result:
    """Wall and CPU seconds, the peak memory in MB of the largest process, and the output's error or correlation."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    score: float | None
    note: str = ""
    repeats: int = 1

    def cells(self) -> list[str]:
        score = "" if self.score is None else f"{self.score:.3g}"
        costs = [f"{self.seconds:.2f}", f"{self.cpu_seconds:.2f}", f"{self.megabytes:.0f}"]
        return [*costs, " ".join(filter(None, [score, self.note])), str(self.repeats)]


@dataclass
class Bench:
    """Remembers its runs. One that takes under `short` seconds is done `repeats` times, and the medians count."""

    solve: Callable[[Run], Result]
    repeats: int = 3
    short: float = 15.0
    samples: dict[Run, list[Result]] = field(default_factory=dict)
    failures: dict[Run, SolverError] = field(default_factory=dict)

    def measure(self, *runs: Run) -> list[Result]:
        """The runs take turns, so that a drift in the machine's speed falls on all of them.

        A short run is therefore done afresh in every comparison.
        """
        for _ in range(self.repeats):
            for run in runs:
                if run not in self.samples or self.first(run).seconds < self.short:
                    self._sample(run)
        return [self.result(run) for run in runs]

    def first(self, run: Run) -> Result:
        """One sample, which is enough for the score."""
        if run not in self.samples:
            self._sample(run)
        return self.samples[run][0]

    def result(self, run: Run) -> Result:
        """Of the latest comparison that it was in."""
        samples = self.samples[run][-self.repeats :]
        return Result(
            seconds=median(sample.seconds for sample in samples),
            cpu_seconds=median(sample.cpu_seconds for sample in samples),
            megabytes=median(sample.megabytes for sample in samples),
            score=samples[0].score,
            note=samples[0].note,
            repeats=len(samples),
        )

    def _sample(self, run: Run) -> None:
        if run in self.failures:
            raise self.failures[run]
        try:
            result = self.solve(run)
        except SolverError as error:
            self.failures[run] = error
            raise
        self.samples.setdefault(run, []).append(result)
        seconds, cpu, megabytes, score, _ = result.cells()
        print(f"  {run}: {seconds} s ({cpu} s CPU), {megabytes} MB" + (score and f", score {score}"), flush=True)


@dataclass(frozen=True)
class Machine:
    """Where the cases, the outputs and the solvers are. All paths are absolute."""

    cases: Path
    output: Path
    versions: dict[str, Version]
    specfem_build: Path | None = None

    def solve(self, run: Run) -> Result:
        case = self.cases / run.case
        folder = self.output / re.sub(r"[^\w.]+", "-", str(run))
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(case, folder, copy_function=shutil.copyfile)
        folder.chmod(0o755)
        if run.edit:
            run.edit(folder)
        if run.solver == SPECFEM:
            shell = Shell.read(case / "setup.toml")
            solution = specfem.solve(shell, specfem.SETTINGS[run.case], folder, build=self.specfem_build)
            return _result(solution.usage, trace_error(solution.pressure, case))

        program = [_STOPPED, *run.stop.split()] if run.stop else PATRECON
        command = ["reconstruct", "setup.toml", run.data] if run.data else ["simulate", "setup.toml"]
        arguments = [*program, *command, "-o", "output.npz", *run.options.split()]
        usage = self.versions[run.solver].run(arguments, folder / "run.log", threads=run.threads, ranks=run.ranks)
        if not run.scored:
            return _result(usage, None)
        if run.stop:
            errors = json.loads((folder / "errors.json").read_text())
            return _result(usage, errors[-1], f"after iteration {len(errors)}")
        return _result(usage, next(iter(score(str(folder / "output.npz"), case).values())))


def guessed_skull(folder: Path) -> None:
    """The case's guess, with the true sources."""
    guess = tomlkit.parse((folder / "guess.toml").read_text())
    guess["source"] = tomlkit.parse((folder / "setup.toml").read_text())["source"]
    (folder / "setup.toml").write_text(tomlkit.dumps(guess))


def spherical_waves(folder: Path) -> None:
    """A slice that sends out spherical waves, which needs no Hilbert transform."""
    setup = tomlkit.parse((folder / "setup.toml").read_text())
    setup["data"]["hilbert"] = False
    setup.setdefault("solver", {})["waves"] = "3d"
    (folder / "setup.toml").write_text(tomlkit.dumps(setup))


def _result(usage: Usage, score: float | None, note: str = "") -> Result:
    return Result(usage.seconds.wall, usage.seconds.cpu, max(usage.megabytes), score, note)
