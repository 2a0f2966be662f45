"""Linear maps between arrays, each beside its transpose, and their product."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.support.errors import InputError


class Factor(Protocol):
    """A linear map A, for which ``vdot(y, apply(x)) == vdot(transpose(y), x)`` to rounding."""

    def apply(self, values: np.ndarray, /) -> np.ndarray:
        """A x."""

    def transpose(self, values: np.ndarray, /) -> np.ndarray:
        """A^T y."""


@dataclass(frozen=True)
class Product:
    """The product of ``factors``, which are listed in the order in which they act."""

    factors: Sequence[Factor]

    def apply(self, values: np.ndarray) -> np.ndarray:
        for factor in self.factors:
            values = factor.apply(values)
        return values

    def transpose(self, values: np.ndarray) -> np.ndarray:
        for factor in reversed(self.factors):
            values = factor.transpose(values)
        return values


@dataclass(frozen=True, eq=False)
class Diagonal:
    """Multiplication by ``weights``, such as a mask."""

    weights: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        return values * self.weights

    transpose = apply


@dataclass(frozen=True, eq=False)
class Channels:
    """From the ``live`` channels' traces to those of all ``count``, the dead ones being zero."""

    live: np.ndarray
    count: int

    def apply(self, traces: np.ndarray) -> np.ndarray:
        result = np.zeros((self.count, traces.shape[1]))
        result[self.live] = traces
        return result

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        return traces[self.live]


def peak(values: np.ndarray) -> float:
    """What to divide by, so that single precision serves data in any unit."""
    largest = float(np.abs(values).max(initial=0))
    if not np.isfinite(largest):
        raise InputError("the values given to the wave solver are not all finite")
    return largest or 1.0
