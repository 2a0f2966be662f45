"""The leapfrog scheme on one discretization: the inside of a `WaveSolver`, for the code that drives and reads it."""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.parallel.processes import Processes
from solvers.scheme import layout
from solvers.scheme.discretization import Group
from solvers.scheme.engine import STRESS, VELOCITY, Engine
from solvers.scheme.kinds import Kind
from solvers.support.errors import SolverError

_CHECK_EVERY = 200  # Steps between looks for a blow-up.

Driver = Callable[[int], None]  # Called before each half of a step, with that half.


class Stepper:
    """An engine, the processes that share its mesh, and a clock.

    Attributes:
        step: In seconds; None until it is set.
        steps: Those taken since the last reset or change of step.
    """

    def __init__(self, engine: Engine, processes: Processes) -> None:
        self.engine = engine
        self.discretization = engine.discretization
        self.processes = processes
        self.step: float | None = None
        self.steps = 0
        self._origin = 0.0
        self._windowed = False

    @property
    def time(self) -> float:
        """Of the pressure and stress, in seconds."""
        return self._origin + self.steps * (self.step or 0)

    def use_step(self, step: float) -> None:
        """Go on from the present time with this step, in seconds."""
        self._origin = self.time
        self.steps = 0
        self.step = step
        self.engine.set_step(step)

    def clear(self) -> None:
        """Bring everything to rest, and leave the clock alone."""
        self.engine.state[...] = 0
        self.engine.messages[...] = 0

    def reset(self) -> None:
        """Bring everything to rest, at time zero, with every element to be stepped."""
        self.clear()
        self._origin = 0.0
        self.steps = 0
        if self._windowed:
            self.use_windows(None)

    def use_windows(self, windows: np.ndarray | None) -> None:
        """Step each element only from one count of `steps` to another, ``(K, 2)``, until the next reset.

        An element takes the stress halves of both those steps and all that lies between. Outside its window it keeps
        its fields, and its neighbours see zero. Windows that are mirrored in time give the exact transpose.
        An element whose window has not opened must be at rest, but for what is injected there. For the transpose,
        elements that take substeps together need one window, as `solvers.stepping.arrivals` gives them.
        """
        self._windowed = windows is not None
        everything = np.full((len(self.discretization.mesh), 2), [-np.inf, np.inf])
        self.engine.set_windows(everything if windows is None else 2 * windows + STRESS)

    def advance(self, steps: int, drivers: Sequence[Driver] = ()) -> None:
        assert self.step is not None
        with self.engine.running(), np.errstate(over="ignore", invalid="ignore"):
            for _ in range(steps):
                self.take_step(self.step, drivers)
                self.steps += 1
                if self.steps % _CHECK_EVERY == 0:
                    self.check()

    def take_step(self, step: float, drivers: Sequence[Driver] = ()) -> None:
        """One step with all its substeps, without counting it."""
        for half in (VELOCITY, STRESS):
            for driver in drivers:
                driver(half)
            self.half_step(half, step)
        for substep in range(1, self.engine.substeps):
            self.half_step(VELOCITY, step, substep)
            self.half_step(STRESS, step, substep)

    def half_step(self, half: int, step: float, substep: int = 0) -> None:
        """Elements that other processes wait for go first, so that their messages travel while the rest are updated."""
        engine, parts = self.engine, self.discretization
        engine.clock = 2 * self.steps + (STRESS if substep else half)
        engine.substep = substep
        engine.couple(half)
        if self.processes.size > 1:
            engine.update(half, step, borders=True)
            self.processes.start_exchange(engine.messages[1 - half], parts.sends, parts.receives)
        engine.update(half, step, borders=False)
        self.processes.finish_exchange()

    def refresh(self) -> None:
        """Make traces and messages agree with fields that were written from outside, and forget the past."""
        for group in self.discretization.groups:
            for name in self.engine.items(group).keys() & layout.MEMORIES:
                self.engine.view(group, name)[...] = 0
        for half in (VELOCITY, STRESS, VELOCITY):
            self.half_step(half, 0.0)

    def injection(self, group: Group, rows: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Indices into the state ``(n, m, modes)``, and the values ``(n, modes)`` to add at one component's.

        ``loads (n, modes)`` are a volume of fluid, or a solid's impulse, integrated against the basis of the group's
        elements ``rows (n,)``. Add the values just before the half step that updates the primal field. This is the
        transpose of reading that field.
        """
        reference = self.discretization.reference
        mask = group.degree_mask[rows][:, reference.degrees]
        values = loads * mask
        if "load" in self.engine.items(group):
            return self.engine.indices(group, "load", rows), values
        weight = group.weights.primal[rows]
        if Kind.VARYING in group.kind:
            values = (values @ reference.volume.basis.T * weight) @ reference.volume.projection.T * mask
        else:
            values = weight * values
        if (damping := group.damping[rows, None]).any():
            assert self.step is not None, "the step decides what a damped element takes"
            values = values / (1 - damping * self.step / 2)  # The half step will damp what it finds there.
        return self.engine.indices(group, "primal", rows), values

    def amplitude(self, substeps: int | None = None) -> float:
        """The largest coefficient of pressure, or of a solid's velocity times the greatest impedance.

        With ``substeps``, only elements whose velocity takes that many count.
        """
        largest = [0.0]
        for group in self.discretization.groups:
            if substeps not in (None, group.velocity_substeps):
                continue
            primal = self.engine.view(group, "primal").swapaxes(1, -1)
            scale = self.discretization.impedance.max() if group.is_solid else 1
            largest += [scale * float(primal.max()), -scale * float(primal.min())]
        return self.processes.max(float(np.max(largest)))

    def check(self, limit: float = np.inf) -> None:
        """Stop the run if the amplitude has reached the limit."""
        if not self.amplitude() < limit:
            raise SolverError(
                f"the wavefield blew up by t = {self.time:.4g} s (step {self.steps}): the time step is too long for "
                "this mesh, the driving data are not finite, or a solid is too near the matched layer"
            )
