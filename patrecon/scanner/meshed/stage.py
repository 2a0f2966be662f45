"""A domain with its solver, and the same mesh with other materials."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from patrecon.scanner.domains import store
from patrecon.scanner.domains.domain import Domain
from patrecon.scanner.estimate import announce
from patrecon.scanner.scenes.scene import Scene
from solvers.parallel.world import default_threads
from solvers.stepping.stability import local_steps
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError


class Stage:
    """A domain, and its solver once that is asked for. ``original`` is a stage with the same mesh."""

    def __init__(self, scene: Scene, domain: Domain, original: "Stage | None" = None) -> None:
        self.domain = domain
        self._scene = scene
        self._original = original

    @cached_property
    def solver(self) -> WaveSolver:
        scene, domain = self._scene, self.domain
        if self._original is None:
            announce(scene.setup, domain, (scene.threads or default_threads()) * scene.processes.size)
        solver = domain.solver(scene.setup, backend=scene.backend, threads=scene.threads, processes=scene.processes)
        if self._original is not None:
            # No element's limit falls by more than its speed rises, which spares a new search for the step.
            before, after = (local_steps(d.mesh, d.materials, d.orders) for d in (self._original.domain, domain))
            solver.time_step = self._original.solver.time_step * min(1.0, float((after / before).min()))
        elif scene.setup.dimension == 3:
            self._recall_step(solver)
        return solver

    def _recall_step(self, solver: WaveSolver) -> None:
        """Take the step from an earlier run's search, or else search and keep the result."""
        processes = self._scene.processes
        key = store.fingerprint("step", replace(self.domain, reach=None, silent=None), self._scene.setup.solver)
        if (entry := processes.from_first(lambda: store.load(key))) is not None:
            solver.time_step = float(entry["step"])
            return
        start = time.perf_counter()
        step = solver.time_step
        if processes.rank == 0 and time.perf_counter() - start >= store.SLOW:
            store.save(key, {"step": np.array(step)}, [])

    def holds(self, points: np.ndarray) -> bool:
        """Whether initial pressure may lie at all of these points ``(n, d)``."""
        return self.domain.reach is None or bool(self.domain.reach.contains(points).all())

    def varied(self, scene: Scene) -> "Stage":
        """This mesh with a scene's materials. If they are the same objects, the solver serves both."""
        old, new = _given_materials(self._scene), _given_materials(scene)
        if len(old) != len(new):
            raise InputError(f"the mesh has {len(old)} regions, so it cannot serve a setup with {len(new)}")
        if all(a is b for a, b in zip(old, new, strict=True)):
            return self
        return Stage(scene, self.domain.with_materials(scene.setup, scene.materials), self._original or self)


def _given_materials(scene: Scene) -> list[object]:
    setup = scene.setup
    return [setup.medium, *(region.material for region in setup.regions), *setup.mesh_materials.values()]
