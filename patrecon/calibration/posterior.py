"""The linear problem of one Gauss-Newton step, with the priors.

With the residual r, the projected Jacobian J and the directions B, it finds the c that minimises

    |r - J^T c|^2 / variance + |offsets + B c|^2.

Noise is independent from sample to sample, and so averages out. An error of the model does not: it is counted as a few
dozen independent errors, however many samples there are. While the fit is poor that variance is large, and the priors
hold whatever has little effect on the traces.
"""

from dataclasses import dataclass

import numpy as np

from patrecon.calibration.band import Band

MESH_ERROR = 0.003  # of the traces: the least that a model is taken to miss
_INDEPENDENT_ERRORS = 25


def unexplained(band: Band, residual: np.ndarray) -> float:
    """The norm of what noise cannot account for in a residual, over that of the data."""
    return float(np.sqrt(max(residual @ residual - band.noise_variance * residual.size, 0)) / np.linalg.norm(band.data))


def variance_of(band: Band, residual: np.ndarray) -> float:
    """Of the data's error along any one direction."""
    error = np.hypot(unexplained(band, residual), MESH_ERROR) * np.linalg.norm(band.data)
    return float(band.noise_variance + error**2 / _INDEPENDENT_ERRORS)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Round ``offsets``, for ``directions (parameters, n)`` with their columns ``jacobian (n, coefficients)``."""

    band: Band
    directions: np.ndarray
    offsets: np.ndarray
    residual: np.ndarray
    jacobian: np.ndarray

    @property
    def variance(self) -> float:
        return variance_of(self.band, self.residual)

    @property
    def precision(self) -> np.ndarray:
        """``(n, n)``, the inverse of the covariance of c."""
        return self.jacobian @ self.jacobian.T / self.variance + self.directions.T @ self.directions

    @property
    def ranges(self) -> np.ndarray:
        """``(n,)``, the change in each c over which the model is close to linear."""
        return np.where(self.directions > 0, self.band.ranges[:, None], np.inf).min(axis=0)

    def objective(self, offsets: np.ndarray, residual: np.ndarray) -> float:
        """Of any point, with this one's variance."""
        return float(residual @ residual / self.variance + offsets @ offsets)

    def step(self, reach: float = np.inf, held: np.ndarray | None = None) -> np.ndarray:
        """The best c, damped until it is within ``reach`` linear ranges.

        Those ``held (n,)`` return to the user's values. What would leave the feasible materials stops at their edge,
        and the others are solved for again.
        """
        precision, ranges = self.precision, self.ranges
        gradient = self.jacobian @ self.residual / self.variance - self.directions.T @ self.offsets
        to_directions = np.linalg.pinv(self.directions)
        fixed = np.zeros(len(gradient), bool) if held is None else held.copy()
        step = -(to_directions @ self.offsets) * fixed
        while not fixed.all():
            free = ~fixed
            matrix = precision[np.ix_(free, free)]
            target = gradient[free] - precision[np.ix_(free, fixed)] @ step[fixed]
            for damping in (0, *np.geomspace(1e-2, 1e10, 80)):
                step[free] = np.linalg.solve(matrix + np.diag(damping / ranges[free] ** 2), target)
                if np.abs(step / ranges)[free].max() <= reach:
                    break
            wanted = self.offsets + self.directions @ step
            correction = to_directions @ (self.band.unknowns.feasible(wanted) - wanted)
            if not (stopped := free & (np.abs(correction) > 1e-9)).any():
                break
            step += correction * stopped
            fixed |= stopped
        return step
