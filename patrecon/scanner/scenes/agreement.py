"""Refusing to mix the problems of MPI processes that share their solves."""

from collections.abc import Sequence

import numpy as np

from patrecon.scanner.scenes.digests import setup_digest
from patrecon.scanner.scenes.initial import Samples
from patrecon.scanner.scenes.scene import Scene

_ROUNDING = 1e-4  # Processes on unlike machines round an iterate differently.


class Agreement:
    """The identity, as a factor that fails on every process unless all have the same scene and the same input."""

    def __init__(self, scene: Scene) -> None:
        self._processes = scene.processes
        if scene.processes.size > 1:
            scene.processes.require_same("setups", setup_digest(scene.setup), scene.model)

    def apply(self, values: np.ndarray) -> np.ndarray:
        self._check("images or traces", values)
        return values

    transpose = apply

    def check_parts(self, parts: Sequence[Samples]) -> None:
        """The same for initial pressures."""
        self._processes.require_same("initial pressures", len(parts))
        for part in parts:
            self._check("initial pressures", part.values)
            self._check("initial pressures", np.concatenate(part.axes))

    def _check(self, what: str, values: np.ndarray) -> None:
        if self._processes.size > 1:
            first = self._processes.from_first(lambda: values)
            differs = first.shape != values.shape or np.linalg.norm(values - first) > _ROUNDING * np.linalg.norm(first)
            self._processes.require_same(what, bool(differs))
