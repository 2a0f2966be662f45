"""Damped least squares: minimise |F x - data|^2 + damping |x|^2."""

import numpy as np

from patrecon.methods.problem import Problem, State
from patrecon.methods.quasi_newton import proximal_step


def least_squares(problem: Problem, state: State) -> State:
    """One step of conjugate gradients, or of the proximal method if the image is bounded. One transpose and one F."""
    if problem.nonnegative:
        return proximal_step(problem, state, lambda gain, _: _Damping(problem, _damping(problem, gain)))
    memory = state.memory
    descent = problem.transpose(state.residual) - memory.get("damping", 0.0) * state.image
    if not descent.any():
        return State(image=state.image, residual=state.residual, memory=memory)
    direction = descent
    if "descent" in memory:
        previous = memory["descent"]
        direction = descent + descent @ (descent - previous) / (previous @ previous) * memory["direction"]
    response = problem.predict(direction)
    damping = memory["damping"] if memory else np.array(_damping(problem, response @ response / (descent @ descent)))
    length = descent @ direction / (response @ response + damping * (direction @ direction))
    return State(
        image=state.image + length * direction,
        residual=state.residual - length * response,
        memory={"descent": descent, "direction": direction, "damping": damping},
    )


def _damping(problem: Problem, gain: float) -> float:
    """The weight counts in units of the gain |F x|^2 / |x|^2. By default it is the noise's share of the energy."""
    return gain * (problem.noise**2 if problem.weight is None else problem.weight)


class _Damping:
    """The penalty damping |x|^2 / 2 on admissible images."""

    def __init__(self, problem: Problem, damping: float) -> None:
        self.problem, self.damping = problem, damping

    def value(self, image: np.ndarray) -> float:
        return self.damping * float(image @ image) / 2

    def shrink(self, image: np.ndarray, step: float) -> np.ndarray:
        return self.problem.admissible(image / (1 + step * self.damping))
