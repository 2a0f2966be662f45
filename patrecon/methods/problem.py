"""What an iterative method is given, and what it carries from one iteration to the next."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True)
class Problem:
    """Find the image x with F x close to the data. Images and traces are flat vectors.

    The data have norm 1, so that no method depends on the unit of pressure.
    """

    forward: LinearOperator  # F, with its transpose
    reverse: LinearOperator | None  # R, for the methods that need it
    data: np.ndarray
    support: np.ndarray  # bool, in the image's shape
    noise: float = 0.0  # norm of the noise in the data
    model_error: float = 0.0  # norm by which F of the true image is expected to miss the data
    effective_samples: float = 1.0  # the energy that white noise of variance 1 has after the low-pass
    nonnegative: bool = False
    weight: float | None = None

    def admissible(self, image: np.ndarray) -> np.ndarray:
        """The nearest image that is zero outside the support and, if that was asked for, nowhere negative."""
        return (np.maximum(image, 0) if self.nonnegative else image) * self.support.reshape(image.shape)

    def predict(self, image: np.ndarray) -> np.ndarray:
        """F x: one wave solve."""
        return _apply(self.forward, image)

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        """The transpose of F: one wave solve."""
        return _apply(self.forward.H, traces) * self.support.ravel()

    def play_back(self, traces: np.ndarray) -> np.ndarray:
        """R, time reversal: one wave solve."""
        assert self.reverse is not None
        return _apply(self.reverse, traces) * self.support.ravel()


def _apply(operator: LinearOperator, vector: np.ndarray) -> np.ndarray:
    """Apply at unit amplitude, far from single precision's underflow. A zero vector costs no solve."""
    size = np.abs(vector).max()
    if size == 0:
        return np.zeros(operator.shape[0])
    return size * np.asarray(operator.matvec(vector / size), dtype=np.float64)


@dataclass(frozen=True)
class State:
    """An iterate. The next one follows from this and the problem alone, which is what makes resuming exact."""

    image: np.ndarray
    residual: np.ndarray  # data - F image
    memory: dict[str, np.ndarray] = field(default_factory=dict)  # the method's own; empty before the first iteration
    residuals: tuple[float, ...] = ()  # after each iteration, relative to the data
    errors: tuple[float, ...] = ()  # after each iteration, where the truth is known
    stop: str = ""  # why further iterations would not help, once that is so

    @classmethod
    def start(cls, problem: Problem) -> "State":
        return cls(image=np.zeros(problem.support.size), residual=problem.data)

    def restarted(self, problem: Problem) -> "State":
        """This image as a fresh start, for one F: what was learnt of a slightly different F must not be trusted.

        The histories stay, and so do the scalars in the memory, which fix the weight of a penalty.
        """
        image = problem.admissible(self.image)
        predicted = problem.predict(image)
        scalars = {name: value for name, value in self.memory.items() if not np.ndim(value)}
        state = replace(self, image=image, residual=problem.data - predicted, memory=scalars)
        if not predicted.any() or np.linalg.norm(state.residual) < np.linalg.norm(self.residual) + 0.05:
            return state
        # The band has widened, and with it the norm that the data and the image were divided by.
        scale = predicted @ problem.data / (predicted @ predicted)
        return replace(state, image=scale * image, residual=problem.data - scale * predicted, stop="")
