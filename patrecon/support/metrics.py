"""How close an image is to the truth. Each measure takes two arrays of one shape, the truth second."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.support.errors import InputError


def relative_error(image: ArrayLike, truth: ArrayLike) -> float:
    """The L2 norm of ``image - truth`` over that of ``truth``."""
    image, truth = _pair(image, truth)
    return float(np.linalg.norm(image - truth) / np.linalg.norm(truth))


def psnr(image: ArrayLike, truth: ArrayLike) -> float:
    """Peak signal-to-noise ratio in dB, the peak being the truth's range. Infinite for equal images."""
    image, truth = _pair(image, truth)
    with np.errstate(divide="ignore"):  # scikit-image's gives the same, but takes a second to import scipy.stats.
        return float(10 * np.log10(_range(truth) ** 2 / np.mean((image - truth) ** 2)))


def ssim(image: ArrayLike, truth: ArrayLike) -> float:
    """Mean structural similarity over windows of 7 pixels a side (fewer in a smaller image); 1 for equal images."""
    from skimage.metrics import structural_similarity

    image, truth = (array.squeeze() for array in _pair(image, truth))
    side = min(truth.shape, default=1)
    if side < 3:
        raise InputError(f"SSIM needs at least 3 pixels along each axis, but the images have shape {truth.shape}")
    return float(structural_similarity(truth, image, data_range=_range(truth), win_size=min(7, side - 1 + side % 2)))


def _pair(image: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    image, truth = np.asarray(image, np.float64), np.asarray(truth, np.float64)
    if image.shape != truth.shape:
        raise InputError(f"the image has shape {image.shape} and the truth {truth.shape}: give both on one grid")
    if not truth.any():
        raise InputError("the truth is zero everywhere, so no error can be relative to it")
    return image, truth


def _range(truth: np.ndarray) -> float:
    return float(np.ptp(truth) or np.abs(truth).max())
