"""The saved state of a fit through a skull."""

import json
import warnings
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.calibration.gauss_newton import Iterate
from patrecon.files.access.atomic import atomic_write
from patrecon.support.version import __version__
from solvers.parallel.processes import Processes
from solvers.support.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StateFile:
    """A file, and what a run must share with the one that wrote it: each thing's name and its value or digest."""

    path: Path
    identity: dict[str, str]
    processes: Processes

    def save(self, top: float, iterate: Iterate) -> None:
        """Replace the file with an iterate of the band up to ``top`` Hz."""
        self.processes.once(lambda: self._write({"top": top, **vars(iterate)}))

    def begin(self, *, resume: bool) -> tuple[float, Iterate] | None:
        """What was saved, if resuming. Fails now if the file cannot be written or is something else."""
        return self.processes.from_first(lambda: self._begin(resume))

    def _begin(self, resume: bool) -> tuple[float, Iterate] | None:
        saved = self._read() if self.path.exists() else None
        if saved is None or not resume:
            if resume:
                warnings.warn(f"there is no checkpoint {self.path}, so the run starts from the beginning", stacklevel=2)
            self._write({})
            return None
        if (version := int(saved["calibration_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, from patrecon {saved['release']}: use that release, or "
                "start again without resuming"
            )
        identity = json.loads(str(saved["identity"]))
        if changed := [name for name, value in self.identity.items() if identity.get(name) != value]:
            raise InputError(
                f"the {' and the '.join(changed)} changed since {self.path} was saved: undo that, or start again "
                "without resuming"
            )
        if "top" not in saved:
            return None
        values: dict[str, Any] = {item.name: saved[item.name] for item in fields(Iterate)}
        values.update(reach=float(saved["reach"]), steps=int(saved["steps"]))
        return float(saved["top"]), Iterate(**values)

    def _write(self, arrays: dict[str, Any]) -> None:
        with atomic_write(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(
                file,
                calibration_version=FORMAT_VERSION,
                release=__version__,
                identity=json.dumps(self.identity),
                **arrays,
            )

    def _read(self) -> dict[str, np.ndarray]:
        try:
            with np.load(self.path) as file:
                if "calibration_version" in file:
                    return dict(file)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            pass
        raise InputError(
            f"{self.path} is damaged or is not a calibration's checkpoint: delete it, or name another file"
        )
