"""Minimise |F x - data|^2 / 2 + penalty(x) with few wave solves.

Each iteration learns H = F'F exactly along one more direction. A block BFGS model of H, exact on the directions so
far and a multiple of the identity elsewhere, stands in for it while many cheap inner iterations handle the penalty.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from patrecon.methods.problem import Problem, State

KEPT_DIRECTIONS = 12
INNER_ITERATIONS = 40
_DISTINCT = 0.007  # The least singular value of the unit steps that counts as a direction.


class Penalty(Protocol):
    def value(self, image: np.ndarray) -> float: ...

    def shrink(self, image: np.ndarray, step: float) -> np.ndarray:
        """The admissible x that minimises |x - image|^2 / 2 + step * value(x)."""


def proximal_step(problem: Problem, state: State, make_penalty: Callable[[float, float], Penalty]) -> State:
    """One iteration, for one transpose and one F.

    ``make_penalty`` is given the gain |F x|^2 / |x|^2 of the first direction and the peak of F' data.
    """
    if not state.memory:
        return _first_step(problem, state)
    memory = state.memory
    if "step" in memory:
        # H is applied to a step only now, so that the last iteration does not pay for a solve that nothing uses.
        curvature = problem.transpose(memory["response"])
        descent = memory["descent"] - memory["length"] * curvature
        directions, curvatures = _learn(memory["directions"], memory["curvatures"], memory["step"], curvature)
    else:  # After a restart.
        descent = problem.transpose(state.residual)
        directions = curvatures = np.empty((0, descent.size), np.float32)

    gain = float(memory["gain"])
    penalty = make_penalty(gain, float(memory["peak"]))
    step = _minimise_model(state.image, descent, *orthonormal(directions, curvatures), gain, penalty) - state.image
    response = problem.predict(step)

    lengths = np.linspace(0, 1, 11)
    misfits = lengths**2 * (response @ response) / 2 - lengths * (response @ state.residual)
    length = lengths[np.argmin(misfits + [penalty.value(state.image + t * step) for t in lengths])]
    learnt = {"descent": descent, "directions": directions, "curvatures": curvatures}
    return State(
        image=problem.admissible(state.image + length * step),
        residual=state.residual - length * response,
        memory=memory | learnt | {"step": step, "response": response, "length": length},
    )


def _first_step(problem: Problem, state: State) -> State:
    """Steepest descent, which also measures the scale of F."""
    descent = problem.transpose(state.residual)
    step = problem.admissible(descent)
    if not step.any():
        return State(image=state.image, residual=state.residual)
    response = problem.predict(step)
    gain = response @ response / (step @ step)
    none = np.empty((0, step.size), np.float32)
    memory = {"descent": descent, "directions": none, "curvatures": none, "step": step, "response": response}
    memory |= {"length": 1 / gain, "gain": gain, "peak": np.abs(descent).max()}
    return State(image=step / gain, residual=state.residual - response / gain, memory=memory)


def _learn(
    directions: np.ndarray, curvatures: np.ndarray, step: np.ndarray, curvature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend the latest steps s, of unit length, and their products H s."""
    if not (size := np.linalg.norm(step)):
        return directions, curvatures
    return (
        np.vstack([directions[1 - KEPT_DIRECTIONS :], step / size], dtype=np.float32),
        np.vstack([curvatures[1 - KEPT_DIRECTIONS :], curvature / size], dtype=np.float32),
    )


def orthonormal(directions: np.ndarray, curvatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows for what the steps span clear of rounding, and their products with H.

    Late steps nearly repeat each other. Rows that were kept orthonormal would hand their rounding on, magnified.
    """
    exact = directions.astype(np.float64)
    values, vectors = np.linalg.eigh(exact @ exact.T)
    distinct = values > _DISTINCT**2
    mixing = (vectors[:, distinct] / np.sqrt(values[distinct])).T.astype(np.float32)
    return mixing @ directions, mixing @ curvatures


def _minimise_model(
    image: np.ndarray,
    descent: np.ndarray,
    directions: np.ndarray,
    curvatures: np.ndarray,
    gain: float,
    penalty: Penalty,
) -> np.ndarray:
    """FISTA on the model gain (I - S'S) + Y'(S Y')^-1 Y of H, where S holds orthonormal directions and Y = S H."""
    projected = (directions @ curvatures.T).astype(np.float64)
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    positive = values > 1e-4 * gain
    roots = (vectors[:, positive] / np.sqrt(values[positive])).T.astype(np.float32) @ curvatures
    step = 1 / (gain + float(np.linalg.eigvalsh(roots @ roots.T).max(initial=0)))

    start, descent = image.astype(np.float32), descent.astype(np.float32)
    current = ahead = start
    for count in range(INNER_ITERATIONS):
        change = ahead - start
        slope = gain * (change - (directions @ change) @ directions) + (roots @ change) @ roots - descent
        previous, current = current, penalty.shrink(ahead - step * slope, step)
        ahead = current + count / (count + 3) * (current - previous)
    return current.astype(np.float64)
