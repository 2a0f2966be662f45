"""The end of a fit through a skull: what the data cannot tell, whether the fit is any better, and what is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from patrecon.calibration.gauss_newton import GaussNewton, Iterate
from patrecon.calibration.parameters import Parameter
from patrecon.calibration.posterior import MESH_ERROR, unexplained
from patrecon.setup import Setup
from phantoms.star import StarShape

_UNTOLD = 0.7  # of its prior's standard deviation, above which the data have said little of a parameter
_LAST_STEPS = 3  # for each of the two images
_LEAST_GAIN = 0.05  # of the squared residual that noise cannot account for
_POOR = 0.04  # of the traces, left unexplained
_FALLING = 0.95  # of that, to which two more steps of the image must bring it to be worth going on
_SURPRISING = 3.0  # standard deviations of a prior
_LEAST_ROUGH_BAND = 1.5e5  # Hz. Below it, elements are longer than a skull is thick.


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
    if not _is_better(fit, before, after):
        distance = np.abs(after.offsets / verdict.deviations).max()
        verdict.after = before
        verdict.notes.append(
            "the fit explains the data no better than the given values, so they are kept. It ended within "
            f"{distance:.1f} standard deviations of each"
        )
    verdict.notes[:0] = notes_on_untold(parameters, untold, verdict.after.offsets)
    verdict.doubts = _doubts(fit, verdict.after, is_settled=fit.is_settled(iterate))
    return verdict


def notes_on_untold(parameters: Sequence[Parameter], untold: np.ndarray, offsets: np.ndarray) -> list[str]:
    """A shear speed or loss that the data cannot tell must still give way if that of pressure waves falls too low."""
    sentences = {
        "left alone, as the scan says too little about them": untold & (offsets == 0),
        "not told by the scan, but lowered to keep a possible solid with the fitted values": untold & (offsets != 0),
    }
    labels = np.array([item.label for item in parameters])
    return [f"{sentence}: {'; '.join(labels[chosen])}" for sentence, chosen in sentences.items() if chosen.any()]


def doubts_of_mesh(setup: Setup, top: float) -> list[str]:
    """About a fit whose last band ends at ``top`` Hz."""
    is_rough = any(not isinstance(region.shape, StarShape) for region in setup.regions)
    if setup.dimension == 2 or not is_rough or top >= _LEAST_ROUGH_BAND:
        return []
    return [
        f"up to {top / 1e3:.0f} kHz a 3D mesh follows a scanned skull only roughly, and the values may make up for "
        "that by several standard deviations. If the traces hold more, calibrate again with a higher max_frequency"
    ]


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
    if iterate.offsets.any():
        doubts += doubts_of_mesh(fit.band.unknowns.setup, fit.band.top)
    if not is_settled:
        doubts.append("the fit had not settled when its steps ran out: calibrate again from the fitted setup")
    parameters = fit.band.unknowns.parameters
    if far := [item.label for item, at in zip(parameters, iterate.offsets, strict=True) if abs(at) > _SURPRISING]:
        doubts.append(
            f"these ended far from the given values, and may be making up for something else: {'; '.join(far)}"
        )
    return doubts
