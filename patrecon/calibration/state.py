"""The saved state of a fit through a skull."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from patrecon.calibration.gauss_newton import Iterate
from patrecon.files.resumable import ResumableFile
from solvers.parallel.processes import Processes

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StateFile:
    """A file, and what a run must share with the one that wrote it: each thing's name and its value or digest."""

    path: Path
    identity: dict[str, str]
    processes: Processes

    def save(self, top: float, iterate: Iterate) -> None:
        """Replace the file with an iterate of the band up to ``top`` Hz."""
        self.processes.once(lambda: self._file.write(self.identity, {"top": top, **vars(iterate)}))

    def begin(self, *, resume: bool) -> tuple[float, Iterate] | None:
        """What was saved, if resuming. Fails now if the file cannot be written or is something else."""
        return self.processes.from_first(lambda: self._begin(resume))

    @property
    def _file(self) -> ResumableFile:
        return ResumableFile(self.path, "a calibration's checkpoint", "calibration_version", FORMAT_VERSION)

    def _begin(self, resume: bool) -> tuple[float, Iterate] | None:
        if (saved := self._file.saved(resume=resume)) is None:
            self._file.write(self.identity, {})
            return None
        self._file.require_same_run(saved, self.identity)
        if "top" not in saved:
            return None
        values: dict[str, Any] = {item.name: saved[item.name] for item in fields(Iterate)}
        values.update(reach=float(saved["reach"]), steps=int(saved["steps"]))
        return float(saved["top"]), Iterate(**values)
