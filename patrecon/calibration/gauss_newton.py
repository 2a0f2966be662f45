"""Gauss-Newton steps in one band, with the image eliminated: variable projection in Kaufman's form.

The traces are linear in the image x, so the misfit is a function of the parameters alone: |P (data - F x)|^2, where P
removes what any image could explain. A column of its Jacobian is P dF/dp x = dF/dp x - F z, for some image z. A step in
p therefore comes with a step -z in the image. Once z is known, one solve along both renews the projected column, and
the error that an unfinished x or z leaves in the gradient is the product of the two.

Golub and Pereyra (1973), doi:10.1137/0710036; Kaufman (1975), doi:10.1007/BF01932995.
"""

from dataclasses import dataclass, replace

import numpy as np

from patrecon.calibration.band import Band
from patrecon.calibration.posterior import Posterior
from patrecon.calibration.projection import Projection, pixel_weights
from solvers.support.errors import InputError

# Steps of the projection:
_FIRST_STEPS = 6  # for a band's first image
_TRIAL_STEPS = 3  # for the image after a change of the parameters
_JOINT_STEPS = 2  # for the residual that the next change would leave

_DIFFERENCE = 0.2  # linear ranges
_REACH = 3.0  # linear ranges, the longest step
_SHORTEST_REACH = 0.05
_SETTLED = 0.5  # standard deviations, the length of a step that is not worth checking
_NEAR = 0.5  # linear ranges, the length of a step that is linear in the band above too
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class Iterate:
    """All that the next step follows from, which is what makes resuming exact.

    Attributes:
        anchor: The offsets at which the mesh was made.
        linearized: Those at which the Jacobian was.
        vectors: ``(1 + n, coefficients)``: the residual, and the projected column of each direction.
        images: ``(1 + n, [z,] y, x)``: x, and each column's z.
        weights: The preconditioner.
        reach: The longest next step, in linear ranges.
    """

    offsets: np.ndarray
    anchor: np.ndarray
    linearized: np.ndarray
    vectors: np.ndarray
    images: np.ndarray
    weights: np.ndarray
    reach: float = _REACH
    steps: int = 0


class GaussNewton:
    """The fit in a band, along ``directions (parameters, n)``. Only the last band tells one material from another."""

    def __init__(self, band: Band) -> None:
        self.band = band
        self.directions = band.unknowns.directions(tied=not band.is_last)

    def start(self, offsets: np.ndarray, image: np.ndarray) -> Iterate:
        """Find the image, from this guess, and the Jacobian."""
        model = self.band.model(offsets, offsets)
        weights = pixel_weights(self.band, model)
        residual = self.band.data - model.apply(image)
        projection = Projection(model, weights, residual[None], image[None])
        projection.reduce(0, _FIRST_STEPS)
        count = self.directions.shape[1]
        projection.replace_after_first(np.zeros((count, residual.size)), np.zeros((count, *image.shape)))
        iterate = Iterate(offsets, offsets, offsets, projection.vectors, projection.images, weights)
        return self._prepared(iterate, projection, renew=True)

    def posterior(self, iterate: Iterate) -> Posterior:
        return Posterior(self.band, self.directions, iterate.offsets, iterate.vectors[0], iterate.vectors[1:])

    def is_settled(self, iterate: Iterate) -> bool:
        """Whether the next step would be lost in the uncertainty, or no step lowers the misfit."""
        posterior = self.posterior(iterate)
        step = posterior.step()
        return bool(step @ posterior.precision @ step < _SETTLED**2 or iterate.reach < _SHORTEST_REACH)

    def is_done(self, iterate: Iterate) -> bool:
        """A lower band is done as soon as its next step is linear. The band above takes that step, and checks it."""
        posterior = self.posterior(iterate)
        is_near = not self.band.is_last and np.abs(posterior.step() / posterior.ranges).max() < _NEAR
        return bool(is_near) or iterate.steps >= _MOST_STEPS or self.is_settled(iterate)

    def advance(self, iterate: Iterate) -> Iterate:
        """Try a step. If it does not lower the objective, stay, and shorten the next."""
        posterior = self.posterior(iterate)
        step = posterior.step(iterate.reach)
        iterate = replace(iterate, steps=iterate.steps + 1)
        try:
            trial, projection = self.moved(iterate, step)
        except InputError:  # Such as bone on a sensor.
            return self._refused(iterate, step)
        before = posterior.objective(iterate.offsets, iterate.vectors[0])
        if posterior.objective(trial.offsets, trial.vectors[0]) >= before:
            return self._refused(iterate, step)
        is_stale = bool(np.abs((trial.offsets - trial.linearized) / self.band.ranges).max() > 1)
        return self._prepared(replace(trial, reach=min(2 * iterate.reach, _REACH)), projection, renew=is_stale)

    def moved(self, iterate: Iterate, step: np.ndarray, steps: int = _TRIAL_STEPS) -> tuple[Iterate, Projection]:
        """The iterate after a step along the directions, with its image improved by so many ``steps``."""
        offsets = iterate.offsets + self.directions @ step
        offsets = self.band.unknowns.feasible(offsets) if offsets.any() else offsets
        anchor = self.band.anchor_for(offsets, iterate.anchor)
        model = self.band.model(offsets, anchor)
        vectors, images = iterate.vectors.copy(), iterate.images.copy()
        # Beyond the linear range, z would add to the image more error than it takes away.
        length = np.abs(step / self.posterior(iterate).ranges).max()
        images[0] -= np.tensordot(step, images[1:], 1) * (length <= 2 * _REACH)
        vectors[0] = self.band.data - model.apply(images[0])
        projection = Projection(model, iterate.weights, vectors, images)
        projection.reduce(0, steps)
        iterate = replace(iterate, offsets=offsets, anchor=anchor, vectors=projection.vectors, images=projection.images)
        return iterate, projection

    def _refused(self, iterate: Iterate, step: np.ndarray) -> Iterate:
        iterate = replace(iterate, reach=float(np.abs(step / self.posterior(iterate).ranges).max()) / 3)
        model = self.band.model(iterate.offsets, iterate.anchor)
        projection = Projection(model, iterate.weights, iterate.vectors, iterate.images)
        return self._prepared(iterate, projection, renew=not np.array_equal(iterate.offsets, iterate.linearized))

    def _prepared(self, iterate: Iterate, projection: Projection, *, renew: bool) -> Iterate:
        """Make ready for a step. To ``renew`` the columns takes a solve and an expansion for each."""
        if renew:
            columns = [self._column(iterate, index) for index in range(self.directions.shape[1])]
            projection.replace_after_first(np.array(columns), iterate.images[1:])
            for index in range(1, len(columns) + 1):
                projection.reduce(index, 1)
            iterate = replace(iterate, linearized=iterate.offsets)
        for _ in range(_JOINT_STEPS):
            posterior = self.posterior(replace(iterate, vectors=projection.vectors))
            projection.expand(posterior.residual - posterior.step(iterate.reach) @ posterior.jacobian)
        return replace(iterate, vectors=projection.vectors, images=projection.images)

    def _column(self, iterate: Iterate, index: int) -> np.ndarray:
        """dF/dp x - F z along one direction, by a difference to whichever side is feasible. Zero if neither is."""
        size = _DIFFERENCE * self.posterior(iterate).ranges[index]
        for length in (size, -size):
            offsets = iterate.offsets + length * self.directions[:, index]
            if np.allclose(self.band.unknowns.feasible(offsets), offsets, rtol=0, atol=0.1 * size):
                try:
                    model = self.band.model(self.band.unknowns.feasible(offsets), iterate.anchor)
                except InputError:
                    continue
                traces = model.apply(iterate.images[0] - length * iterate.images[1 + index])
                return (traces - (self.band.data - iterate.vectors[0])) / length
        return np.zeros_like(self.band.data)
