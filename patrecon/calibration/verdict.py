"""The end of a fit through a skull: what the data cannot tell, whether the fit is any better, and what is in doubt."""

from dataclasses import dataclass, field, replace

import numpy as np

from patrecon.calibration.gauss_newton import GaussNewton, Iterate
from patrecon.calibration.posterior import MESH_ERROR, unexplained

_UNTOLD = 0.7  # of its prior's standard deviation, above which the data have said little of a parameter
_LAST_STEPS = 3  # for each of the two images
_LEAST_GAIN = 0.05  # of the squared residual that noise cannot account for
_POOR = 0.04  # of the traces, left unexplained
_FALLING = 0.95  # of that, to which two more steps of the image must bring it to be worth going on
_SURPRISING = 3.0  # standard deviations of a prior


@dataclass
class Verdict:
    """The last band's problem at the user's values and at the fitted ones.

    Attributes:
        deviations: The standard deviation of each offset.
        untold: Which parameters are left alone.
    """

    before: Iterate
    after: Iterate
    deviations: np.ndarray
    untold: np.ndarray
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def conclude(fit: GaussNewton, iterate: Iterate) -> Verdict:
    """Take the last step, and compare the result with the user's values."""
    parameters = fit.band.unknowns.parameters
    untold = _deviations(fit, iterate) > _UNTOLD
    step = fit.posterior(iterate).step(iterate.reach, held=untold)
    after, projection = fit.moved(iterate, step, _LAST_STEPS)
    # An unfinished image must not be taken for a poor fit.
    left = np.inf
    while _POOR < (now := unexplained(fit.band, projection.vectors[0])) < _FALLING * left:
        projection.reduce(0, 2)
        left = now
    after = replace(after, vectors=projection.vectors, images=projection.images)
    after = replace(after, offsets=np.where(np.abs(after.offsets) < 1e-9, 0, after.offsets))
    # Starting from the fitted image, the user's values are not blamed for an image that has had fewer iterations.
    before = fit.moved(after, -after.offsets, _LAST_STEPS)[0]
    verdict = Verdict(before, after, _deviations(fit, after), untold)
    if names := [item.label for item, is_untold in zip(parameters, untold, strict=True) if is_untold]:
        verdict.notes.append(f"left alone, as the scan says too little about them: {'; '.join(names)}")
    if not _is_better(fit, before, after):
        distance = np.abs(after.offsets / verdict.deviations).max()
        verdict.after = before
        verdict.notes.append(
            "the fit explains the data no better than the given values, so they are kept. It ended within "
            f"{distance:.1f} standard deviations of each"
        )
    verdict.doubts = _doubts(fit, verdict.after, is_settled=fit.is_settled(iterate))
    return verdict


def _deviations(fit: GaussNewton, iterate: Iterate) -> np.ndarray:
    return np.sqrt(np.diag(np.linalg.inv(fit.posterior(iterate).precision)))


def _is_better(fit: GaussNewton, before: Iterate, after: Iterate) -> bool:
    """Whether the gain is more than fitting noise, or the mesh's own error, would bring."""
    band = fit.band
    gain = np.sum(before.vectors[0] ** 2) - np.sum(after.vectors[0] ** 2)
    from_noise = (2 * len(after.offsets) + 6) * band.noise_variance
    from_model = (_LEAST_GAIN * unexplained(band, after.vectors[0]) ** 2 + MESH_ERROR**2) * (band.data @ band.data)
    return bool(gain > from_noise + from_model)


def _doubts(fit: GaussNewton, iterate: Iterate, *, is_settled: bool) -> list[str]:
    doubts = []
    if (left := unexplained(fit.band, iterate.vectors[0])) > _POOR:
        doubts.append(
            f"the fit leaves {left:.0%} of the traces unexplained, beyond their noise, so its values may be wrong. The "
            "start may be too far off, the skull's shape or layers wrong, or absorbers outside [image]"
        )
    if not is_settled:
        doubts.append("the fit had not settled when its steps ran out: calibrate again from the fitted setup")
    parameters = fit.band.unknowns.parameters
    if far := [item.label for item, at in zip(parameters, iterate.offsets, strict=True) if abs(at) > _SURPRISING]:
        doubts.append(
            f"these ended far from the given values, and may be making up for something else: {'; '.join(far)}"
        )
    return doubts
