"""The file in which a long job keeps its state, so that it can go on after an interruption."""

import json
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.files.access.atomic import atomic_write
from patrecon.support.version import __version__
from solvers.support.errors import InputError

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ResumableFile:
    """Named arrays, with the release that wrote them and the identity of the run: all that decides its results.

    Attributes:
        noun: What it is, for a message.
        stamp: The array that holds its format version, and tells it from other files.
        version: The one that is written, and the highest that is read.
    """

    path: Path
    noun: str
    stamp: str
    version: int

    def write(self, identity: Mapping[str, str], arrays: Mapping[str, Any]) -> None:
        """Replace the file, whole or not at all."""
        heading: dict[str, Any] = {self.stamp: self.version, "release": __version__, "identity": json.dumps(identity)}
        with atomic_write(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(file, **heading, **arrays)

    def saved(self, *, resume: bool) -> Arrays | None:
        """The arrays to go on from, if any. Another kind of file is refused either way, lest it be overwritten."""
        if not self.path.exists():
            if resume:
                warnings.warn(f"there is no checkpoint {self.path}, so the run starts from the beginning", stacklevel=2)
            return None
        arrays = self._read()
        if not resume:
            return None
        if (version := int(arrays[self.stamp])) > self.version:
            raise InputError(
                f"{self.path} has format version {version} and this release reads up to {self.version}: "
                "use the release that wrote it, or start again without resuming"
            )
        return arrays

    def require_same_run(self, saved: Arrays, identity: Mapping[str, str]) -> None:
        """Refuse arrays that were saved with another identity."""
        earlier = json.loads(str(saved["identity"]))
        if changed := [name for name, value in identity.items() if earlier.get(name) != value]:
            raise InputError(
                f"cannot resume from {self.path}: the {' and the '.join(changed)} changed since it was saved. "
                "Undo that, or start again without resuming"
            )

    def _read(self) -> Arrays:
        try:
            with open(self.path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
                if self.stamp in file:
                    return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            pass
        raise InputError(f"{self.path} is damaged or is not {self.noun}: delete it, or name another file")
