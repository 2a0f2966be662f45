"""Total variation: minimise |F x - data|^2 / 2 + weight * sum |grad x|."""

import numpy as np

from patrecon.methods.problem import Problem, State
from patrecon.methods.quasi_newton import proximal_step

WEIGHT_PER_NOISE = 0.25
DUAL_ITERATIONS = 2


def total_variation(problem: Problem, state: State) -> State:
    """One iteration, for one transpose and one F.

    A given weight is relative to the peak of F' data. The automatic one is in proportion to the noise that F' carries
    into the image, and counts as noise whatever the image does not yet explain: it starts high, and falls to the
    level of the noise or of the model's error.
    """

    def penalty(gain: float, peak: float) -> _Variation:
        if problem.weight is not None:
            return _Variation(problem, problem.weight * peak)
        unexplained = max(problem.noise, float(np.linalg.norm(state.residual)))
        return _Variation(problem, WEIGHT_PER_NOISE * unexplained * (gain / problem.effective_samples) ** 0.5)

    return proximal_step(problem, state, penalty)


class _Variation:
    """Isotropic total variation of admissible images, by forward differences."""

    def __init__(self, problem: Problem, weight: float) -> None:
        self.problem, self.weight, self.shape = problem, weight, problem.support.shape
        self.dual = np.zeros((len(self.shape), *self.shape), np.float32)

    def value(self, image: np.ndarray) -> float:
        return self.weight * float(_lengths(_gradient(image.reshape(self.shape))).sum())

    def shrink(self, image: np.ndarray, step: float) -> np.ndarray:
        """Projected gradient steps on the dual problem. A few do, since each call goes on from the one before."""
        strength, image = step * self.weight, image.reshape(self.shape)
        for _ in range(DUAL_ITERATIONS if strength > 0 else 0):
            smoothed = self.problem.admissible(image + strength * _divergence(self.dual))
            self.dual += _gradient(smoothed / (4 * image.ndim * strength))
            self.dual /= np.maximum(_lengths(self.dual), 1)
        return self.problem.admissible(image + strength * _divergence(self.dual)).ravel()


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _gradient(image: np.ndarray) -> np.ndarray:
    result = np.zeros((image.ndim, *image.shape), image.dtype)
    for axis in range(image.ndim):
        along = image.swapaxes(0, axis)
        np.subtract(along[1:], along[:-1], out=result[axis].swapaxes(0, axis)[:-1])
    return result


def _divergence(vectors: np.ndarray) -> np.ndarray:
    """Minus the transpose of the gradient, for fields that are zero where the gradient is."""
    result = vectors.sum(axis=0)
    for axis, component in enumerate(vectors):
        result.swapaxes(0, axis)[1:] -= component.swapaxes(0, axis)[:-1]
    return result
