"""The saved state of an iterative reconstruction."""

import json
import warnings
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.files.access.atomic import atomic_write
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

    def _write(self, state: State) -> None:
        arrays: dict[str, Any] = {_MEMORY + name: value for name, value in state.memory.items()}
        with atomic_write(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(
                file,
                checkpoint_version=FORMAT_VERSION,
                release=__version__,
                identity=json.dumps(self._full_identity),
                image=state.image,
                residual=state.residual,
                residuals=state.residuals,
                errors=state.errors,
                stop=state.stop,
                **arrays,
            )

    def begin(self, problem: Problem, *, resume: bool, iterations: int | None) -> State:
        """The saved state if resuming, else the first. Fails now if the file cannot be written or is something else."""
        start = State.start(problem)
        state, is_foreign = self.processes.from_first(lambda: self._begin(start, resume, iterations))
        return state.restarted(problem) if is_foreign else state

    def _begin(self, start: State, resume: bool, iterations: int | None) -> tuple[State, bool]:
        """Also whether another release wrote the state."""
        if not self.path.exists():
            if resume:
                warnings.warn(f"there is no checkpoint {self.path}, so the run starts from the beginning", stacklevel=2)
            self._write(start)
            return start, False
        saved = self._read()
        if not resume:
            self._write(start)
            return start, False
        if (version := int(saved["checkpoint_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version} and this release reads up to {FORMAT_VERSION}: "
                "use the release that wrote it, or start again without resuming"
            )
        identity = json.loads(str(saved["identity"]))
        own = self._full_identity | ({"setup": setup_digest(self.setup, exact=True)} if version == 1 else {})
        if changed := [name for name, value in own.items() if identity.get(name) != value]:
            raise InputError(
                f"cannot resume from {self.path}: the {' and the '.join(changed)} changed since it was saved. "
                "Undo that, or start again without resuming"
            )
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

    def _read(self) -> dict[str, np.ndarray]:
        try:
            with open(self.path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
                if "checkpoint_version" in file:
                    return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            pass
        raise InputError(f"{self.path} is damaged or is not a checkpoint: delete it, or name another file")
