"""The saved state of an iterative reconstruction."""

import hashlib
import json
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.files.access.atomic import atomic_write
from patrecon.methods.problem import State
from patrecon.setup import Setup
from patrecon.support.points import box_points
from solvers.parallel.world import once, processes
from solvers.support.errors import InputError

FORMAT_VERSION = 1
_MEMORY = "memory."


@dataclass(frozen=True)
class Checkpoint:
    """A file, and what a run must share with the one that wrote it: each thing's name and its value or digest."""

    path: Path
    identity: dict[str, str]

    @once
    def save(self, state: State) -> None:
        """Replace the file, whole or not at all. Under MPI all processes hold the same state, and one writes it."""
        arrays: dict[str, Any] = {_MEMORY + name: value for name, value in state.memory.items()}
        with atomic_write(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(
                file,
                checkpoint_version=FORMAT_VERSION,
                identity=json.dumps(self.identity),
                image=state.image,
                residual=state.residual,
                residuals=state.residuals,
                errors=state.errors,
                stop=state.stop,
                **arrays,
            )

    def begin(self, start: State, *, resume: bool, iterations: int | None) -> State:
        """The saved state if resuming, else ``start``. Fails now if the file cannot be written or is something else."""
        return processes().from_first(lambda: self._begin(start, resume, iterations))

    def _begin(self, start: State, resume: bool, iterations: int | None) -> State:
        if not self.path.exists():
            if resume:
                warnings.warn(f"there is no checkpoint {self.path}, so the run starts from the beginning", stacklevel=2)
            self.save(start)
            return start
        saved = self._read()
        if not resume:
            self.save(start)
            return start
        if (version := int(saved["checkpoint_version"])) != FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version} and this release reads {FORMAT_VERSION}: "
                "use the release that wrote it, or start again without resuming"
            )
        identity = json.loads(str(saved["identity"]))
        if changed := [name for name, value in self.identity.items() if identity.get(name) != value]:
            raise InputError(
                f"cannot resume from {self.path}: the {' and the '.join(changed)} changed since it was saved. "
                "Undo that, or start again without resuming"
            )
        if iterations is not None and (done := len(saved["residuals"])) > iterations:
            raise InputError(f"{self.path} already holds {done} iterations: ask for that many or more to resume")
        return State(
            image=saved["image"],
            residual=saved["residual"],
            memory={name.removeprefix(_MEMORY): value for name, value in saved.items() if name.startswith(_MEMORY)},
            residuals=tuple(saved["residuals"].tolist()),
            errors=tuple(saved["errors"].tolist()),
            stop=str(saved["stop"]),
        )

    def _read(self) -> dict[str, np.ndarray]:
        try:
            with open(self.path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
                if "checkpoint_version" in file:
                    return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            pass
        raise InputError(f"{self.path} is damaged or is not a checkpoint: delete it, or name another file")


def digest(*parts: object) -> str:
    """A hash of arrays, and of values with an exact ``repr``."""
    result = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            result.update(repr(part.shape).encode() + part.astype(np.float64).tobytes())
        else:
            result.update(repr(part).encode())
    return result.hexdigest()


def setup_digest(setup: Setup) -> str:
    """A hash of what a setup means. Its text would miss an edited mask or function, and would mind a new comment."""
    sensors, grid = setup.sensors, setup.image
    assert sensors is not None and grid is not None
    pixels = grid.points
    low, high = (extreme(np.vstack([pixels, sensors.positions]), axis=0) for extreme in (np.min, np.max))
    points = np.vstack([pixels, box_points(low, high, 256 if setup.dimension == 2 else 48)])
    regions = setup.region_of(points)
    parts = [*vars(sensors).values(), setup.acquisition, setup.data, setup.solver, *grid.axes, regions]
    parts += [region.shape.outline() for region in setup.regions]
    for number, material in enumerate(setup.materials):
        if len(inside := points[regions == number]):
            parts += [material.density_at(inside), material.sound_speed_at(inside), material.slowest_speed_at(inside)]
            parts += [material.elasticity_at(inside[:: 1 + len(inside) // 1000]) if material.is_solid else None]
    if setup.mesh is not None:
        parts += [setup.mesh.vertices, setup.mesh.elements]
    parts += [None if grid.support is None else grid.support.contains(pixels), setup.initial_pressure(pixels)]
    return digest(*parts)
