"""The saved state of an iterative reconstruction."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from patrecon.files.resumable import ResumableFile
from patrecon.methods.problem import Problem, State
from patrecon.scanner.scenes.digests import setup_digest
from patrecon.setup import Setup
from patrecon.support.version import __version__
from solvers.parallel.processes import Processes
from solvers.support.errors import InputError

FORMAT_VERSION = 2
_MEMORY = "memory."


@dataclass(frozen=True)
class Checkpoint:
    """A file, and what a run must share with the one that wrote it: its setup, and other things by name."""

    path: Path
    setup: Setup
    identity: dict[str, str]
    processes: Processes

    def save(self, state: State) -> None:
        """Replace the file, whole or not at all. Under MPI all processes hold the same state, and one writes it."""
        self.processes.once(lambda: self._write(state))

    @cached_property
    def _full_identity(self) -> dict[str, str]:
        return self.identity | {"setup": setup_digest(self.setup)}

    @property
    def _file(self) -> ResumableFile:
        return ResumableFile(self.path, "a checkpoint", "checkpoint_version", FORMAT_VERSION)

    def _write(self, state: State) -> None:
        arrays = {name: value for name, value in vars(state).items() if name != "memory"}
        arrays |= {_MEMORY + name: value for name, value in state.memory.items()}
        self._file.write(self._full_identity, arrays)

    def begin(self, problem: Problem, *, resume: bool, iterations: int | None) -> State:
        """The saved state if resuming, else the first. Fails now if the file cannot be written or is something else."""
        start = State.start(problem)
        state, is_foreign = self.processes.from_first(lambda: self._begin(start, resume, iterations))
        return state.restarted(problem) if is_foreign else state

    def _begin(self, start: State, resume: bool, iterations: int | None) -> tuple[State, bool]:
        """Also whether another release wrote the state."""
        if (saved := self._file.saved(resume=resume)) is None:
            self._write(start)
            return start, False
        version = int(saved["checkpoint_version"])
        own = self._full_identity | ({"setup": setup_digest(self.setup, exact=True)} if version == 1 else {})
        self._file.require_same_run(saved, own)
        if iterations is not None and (done := len(saved["residuals"])) > iterations:
            raise InputError(f"{self.path} already holds {done} iterations: ask for that many or more to resume")
        state = State(
            image=saved["image"],
            residual=saved["residual"],
            memory={name.removeprefix(_MEMORY): value for name, value in saved.items() if name.startswith(_MEMORY)},
            residuals=tuple(saved["residuals"].tolist()),
            errors=tuple(saved["errors"].tolist()),
            stop=str(saved["stop"]),
        )
        return state, version != FORMAT_VERSION or str(saved["release"]) != __version__
