"""The longest stable time step, found by trying the real scheme on noise."""

import numpy as np

from solvers.geometry.mesh import Mesh, tightest_inradii
from solvers.scheme.media import Material
from solvers.stepping.stepper import Stepper
from solvers.support.errors import SolverError

_RUNG = 1.015  # Trial steps lie on a ladder, so that rounding cannot make backends or processes disagree.
_MARGIN = 0.975
# Steps without growth that prove a step: from noise, and once a failure has brought out the modes that set the limit.
_PROOF, _SHORT_PROOF = 36, 20  # One that is too long by the margin grows a hundredfold in 16.
_CLOSE = {2: 2, 3: 4}  # Rungs below a failure within which a proved step is not worth bettering, by dimension.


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
    trial to trial, and its growth in two of them says where the limit lies.
    """
    parts = stepper.discretization
    unit = 1.25 * (local_steps(parts.mesh, parts.materials, parts.element_orders) * parts.rates.velocity).min()
    close = _CLOSE[parts.mesh.dimension]
    rung, proved = 0, None
    failures: list[tuple[int, float]] = []  # Rungs, descending, and the growth at each.
    stepper.clear()
    with stepper.engine.running(), np.errstate(over="ignore", invalid="ignore"):
        for _ in range(100):
            growth = _growth(stepper, unit * _RUNG**rung, _SHORT_PROOF if failures and proved is None else _PROOF)
            if growth is None:
                proved = rung
            else:
                failures.append((rung, growth))
            if not failures:
                rung += 12
            elif proved is None:
                rung = min(_predicted_rung(failures), rung - max(1, close // 2))
            elif failures[-1][0] - proved <= close:
                return _MARGIN * unit * _RUNG**proved
            else:
                rung = (failures[-1][0] + proved) // 2
    raise SolverError("no stable time step was found: check the mesh for slivers and the materials for extreme values")


def _predicted_rung(failures: list[tuple[int, float]]) -> int:
    """A mode of frequency w and damping b changes by the factor -g in a step h, where

        g + 1 / g + 2 = (w h)^2 + b h (1 + 1 / g),

    and turns stable at g = 1. One failure gives the limit of an undamped mode, which is the highest that it can be.
    """
    rungs, growths = np.array(failures[-2:]).T
    if not np.isfinite(growths[-1]):
        return int(rungs[-1]) - 15
    steps = _RUNG ** (rungs - rungs[-1])
    sides = growths + 1 / growths + 2
    square, damping = sides[-1], 0.0
    if len(rungs) == 2 and np.isfinite(growths[0]):
        fitted = np.linalg.lstsq(np.c_[steps**2, steps * (1 + 1 / growths)], sides)[0][1]
        damping = np.clip(fitted, 0, 0.7)
        square -= damping * (1 + 1 / growths[-1])
    limit = (np.sqrt(damping**2 + 4 * square) - damping) / square
    return int(rungs[-1] + np.floor(np.log(limit) / np.log(_RUNG)))


def _growth(stepper: Stepper, step: float, proof: int) -> float | None:
    """The factor by which the wavefield grows in each substep of the elements where it does, or None if it does not."""
    engine, amplitude = stepper.engine, stepper.amplitude()
    engine.set_step(step)
    if 0 < amplitude < 1e30:
        engine.state *= 1 / amplitude
        engine.messages *= 1 / amplitude
    else:
        stepper.clear()
    add_noise(stepper)
    burst = max(1, 4 // engine.substeps)
    amplitudes = [stepper.amplitude()]
    for _ in range(proof // burst):
        for _ in range(burst):
            stepper.take_step(step)
        amplitudes.append(stepper.amplitude())
        if not amplitudes[-1] < 1e30:
            return np.inf
        # Stable modes near the limit beat, so one rise is not enough: it must end far above all that went before.
        if len(amplitudes) > 2 and amplitudes[-1] > max(1.5 * amplitudes[-2], 30 * min(amplitudes[1:])):
            return (amplitudes[-1] / amplitudes[-2]) ** (1 / (burst * _loudest_substeps(stepper)))
    ratio = amplitudes[-1] / max(amplitudes[: len(amplitudes) // 2])
    return ratio ** (2 / proof) if ratio > 1.5 else None


def _loudest_substeps(stepper: Stepper) -> int:
    """Of the elements where the amplitude is greatest."""
    counts = np.unique(stepper.discretization.rates.velocity).tolist()
    return max(counts, key=stepper.amplitude) if len(counts) > 1 else counts[0]


def add_noise(stepper: Stepper) -> None:
    """Add random primal fields that depend on the element's number alone, not on how the mesh is shared out."""
    parts = stepper.discretization
    table = np.random.default_rng(0).standard_normal((1009, parts.mesh.dimension, parts.reference.modes))
    for group in parts.groups:
        noise = table[group.elements % len(table), : group.components]
        noise = noise * group.degree_mask[:, None, parts.reference.degrees]
        noise /= 4 * (parts.impedance.max() if group.is_solid else 1)
        stepper.engine.write(group, "primal", stepper.engine.read(group, "primal") + noise)
    stepper.refresh()
