"""The longest stable time step, found by trying the real scheme on noise."""

import numpy as np

from solvers.geometry.mesh import Mesh, tightest_inradii
from solvers.scheme.engine import STRESS, VELOCITY
from solvers.scheme.media import Material
from solvers.stepping.stepper import Stepper
from solvers.support.errors import SolverError

_RUNG = 1.015  # Trial steps lie on a ladder, so that rounding cannot make backends or processes disagree.
_MARGIN = 0.975
_BURST, _BURSTS = 6, 10


def local_steps(mesh: Mesh, materials: list[Material], orders: np.ndarray | int) -> np.ndarray:
    """Roughly the step ``(K,)`` in seconds that each element would allow, at the default penalty.

    It is within a sixth of the true limit on the reference cases, curved elements included.
    """
    speed = np.zeros(len(mesh))
    for region in np.unique(mesh.regions):
        speed[mesh.regions == region] = materials[region].sound_speed_at(mesh.centroids[mesh.regions == region])
    return 7.2 * tightest_inradii(mesh) / (speed * (orders + 1) * (orders + mesh.dimension))


def stable_step(stepper: Stepper) -> float:
    """In seconds. The wavefield is left as it was."""
    engine = stepper.engine
    state = engine.state.copy() if float(engine.state.max()) or float(engine.state.min()) else 0
    messages = engine.messages.copy() if float(engine.messages.max()) or float(engine.messages.min()) else 0
    try:
        return _search(stepper)
    finally:
        engine.state[...] = state
        engine.messages[...] = messages


def _search(stepper: Stepper) -> float:
    """Come down from a step that is too long.

    Stepping is a power iteration: above the limit, the mode that sets it soon dominates. That mode is carried from
    trial to trial, so each one shows quickly whether it still grows, and its growth says how far to come down.
    """
    parts, engine = stepper.discretization, stepper.engine
    guess = 1.35 * local_steps(parts.mesh, parts.materials, parts.element_orders).min()
    rung, seen_unstable = 0, False
    stepper.clear()
    with engine.running(), np.errstate(over="ignore", invalid="ignore"):
        for _ in range(200):
            growth = _growth(stepper, guess * _RUNG**rung)
            if growth is None and seen_unstable:
                return _MARGIN * guess * _RUNG**rung
            if growth is None:
                rung += 20
            else:
                # An undamped mode turns stable at 1 / cosh(log(growth) / 2) of the step, and a damped one sooner.
                rung -= max(1, int(np.log(np.cosh(np.log(growth) / 2)) / np.log(_RUNG) + 0.5))
                seen_unstable = True
    raise SolverError("no stable time step was found: check the mesh for slivers and the materials for extreme values")


def _growth(stepper: Stepper, step: float) -> float | None:
    """The factor by which the wavefield grows in each step, or None if it does not."""
    engine, amplitude = stepper.engine, stepper.amplitude()
    engine.set_step(step)
    if 0 < amplitude < np.inf:
        engine.state *= 1 / amplitude
        engine.messages *= 1 / amplitude
    else:
        stepper.clear()
        add_noise(stepper)
    amplitudes: list[float] = []
    for _ in range(_BURSTS):
        for half in (VELOCITY, STRESS) * _BURST:
            stepper.half_step(half, step)
        amplitudes.append(stepper.amplitude())
        if not amplitudes[-1] < 1e20:
            return 20.0
        # Stable modes near the limit beat, so one rise is not enough: it must end far above all that went before.
        if len(amplitudes) > 1 and amplitudes[-1] > max(3 * amplitudes[-2], 10 * max([1, *amplitudes[:-2]])):
            return (amplitudes[-1] / amplitudes[-2]) ** (1 / _BURST)
    ratio = amplitudes[-1] / max(amplitudes[: _BURSTS // 2])
    return ratio ** (2 / (_BURST * _BURSTS)) if ratio > 1.5 else None


def add_noise(stepper: Stepper) -> None:
    """Random primal fields that depend on the element's number alone, not on how the mesh is shared out."""
    parts = stepper.discretization
    table = np.random.default_rng(0).standard_normal((1009, parts.mesh.dimension, parts.reference.modes))
    for group in parts.groups:
        noise = table[group.elements % len(table), : group.components]
        noise = noise * group.degree_mask[:, None, parts.reference.degrees]
        stepper.engine.write(group, "primal", noise / (parts.impedance.max() if group.is_solid else 1))
    stepper.refresh()
