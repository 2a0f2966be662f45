"""The Neumann series accelerated by generalised conjugate residuals, with R as the preconditioner.

The residual is minimised among the traces, not after R. Since R is close to a multiple of the transpose of F, that
makes the method behave like conjugate gradients, and it needs no extra R to start.
"""

import numpy as np

from patrecon.methods.problem import Problem, State

KEPT_DIRECTIONS = 40


def krylov(problem: Problem, state: State) -> State:
    """Add the time-reversed residual to the directions, and fit the data best with them all. One R and one F.

    With ``nonnegative`` the best fit need not be admissible. It then serves as the point from which a clipped Neumann
    step is taken, and the result of that step is the iterate.
    """
    memory = state.memory or {
        "fit": state.image,
        "misfit": state.residual,
        "directions": np.empty((0, state.image.size), np.float32),
        "responses": np.empty((0, state.residual.size), np.float32),
    }
    fit, misfit, directions, responses = (memory[key] for key in ("fit", "misfit", "directions", "responses"))

    stepped = problem.admissible(fit + problem.play_back(misfit))
    direction = stepped - fit
    response = problem.predict(direction)
    stepped_misfit = misfit - response

    for _ in range(2):  # a second pass restores the orthogonality that rounding took from the first
        overlap = responses @ response.astype(np.float32)
        direction, response = direction - overlap @ directions, response - overlap @ responses
    size = np.linalg.norm(response)
    if size > 0:
        direction, response = direction / size, response / size
        length = response @ misfit
        fit, misfit = fit + length * direction, misfit - length * response
        directions = np.vstack([directions, direction], dtype=np.float32)[-KEPT_DIRECTIONS:]
        responses = np.vstack([responses, response], dtype=np.float32)[-KEPT_DIRECTIONS:]

    memory = {"fit": fit, "misfit": misfit, "directions": directions, "responses": responses}
    image, residual = (stepped, stepped_misfit) if problem.nonnegative else (fit, misfit)
    return State(image=image, residual=residual, memory=memory)
