"""The Neumann series in residual form. Its first term is time reversal."""

from patrecon.methods.problem import Problem, State


def neumann(problem: Problem, state: State) -> State:
    """x <- x + R(data - F x), for one R and one F."""
    image = problem.admissible(state.image + problem.play_back(state.residual))
    return State(image=image, residual=problem.data - problem.predict(image))
