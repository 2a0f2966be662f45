"""Removing from vectors of traces whatever an image can explain.

Each vector v has an image z with ``v = v0 - F z``. The residual is one such vector, and each column of the Jacobian is
another. One subspace of images serves them all: it grows by F^T of a vector, at two solves a step, and every vector is
then made orthogonal to all of its traces. For one vector that is the method of conjugate gradients.
"""

import numpy as np
from scipy import ndimage

from patrecon.calibration.band import Band, Model

_BLUR = 3.0  # pixels, over which the diagonal of F^T F is averaged
_DIMMEST = 0.1  # of the brightest, below which a pixel's weight rises no further


class Projection:
    """Holds ``vectors (n, coefficients)`` and their ``images (n, [z,] y, x)``; ``weights`` precondition the steps."""

    def __init__(self, model: Model, weights: np.ndarray, vectors: np.ndarray, images: np.ndarray) -> None:
        self._model = model
        self._weights = weights
        self._steps: list[tuple[np.ndarray, np.ndarray]] = []
        self.vectors = vectors.copy()
        self.images = images.copy()

    def expand(self, vector: np.ndarray) -> None:
        """Add the direction in which an image best reduces ``vector``."""
        if not vector.any():
            return
        direction = self._weights * self._model.transpose(vector)
        response = self._model.apply(direction)
        for earlier, traces in self._steps:
            overlap = traces @ response
            direction = direction - overlap * earlier
            response = response - overlap * traces
        if size := np.linalg.norm(response):
            self._steps.append((direction / size, response / size))
            self._project(*self._steps[-1])

    def reduce(self, index: int, steps: int) -> None:
        """Expand so many times for one of the vectors."""
        for _ in range(steps):
            self.expand(self.vectors[index])

    def replace_after_first(self, vectors: np.ndarray, images: np.ndarray) -> None:
        """Keep the first vector and the subspace, and take these in place of the others."""
        self.vectors = np.concatenate([self.vectors[:1], vectors])
        self.images = np.concatenate([self.images[:1], images])
        for step in self._steps:
            self._project(*step)

    def _project(self, direction: np.ndarray, response: np.ndarray) -> None:
        overlaps = self.vectors @ response
        self.vectors -= np.multiply.outer(overlaps, response)
        self.images += np.multiply.outer(overlaps, direction)


def pixel_weights(band: Band, model: Model) -> np.ndarray:
    """The inverse of how strongly each part of the image is heard, from F^T F of a random image. Two solves."""
    probe = band.mask * np.random.default_rng(0).choice([-1.0, 1.0], band.mask.shape)
    heard = model.transpose(model.apply(probe))
    reached = ndimage.gaussian_filter((heard != 0).astype(float), _BLUR)
    strength = np.sqrt(ndimage.gaussian_filter(heard**2, _BLUR) / np.maximum(reached, 0.1))
    return band.mask / np.maximum(strength / (np.quantile(strength[band.mask], 0.9) or 1.0), _DIMMEST)
