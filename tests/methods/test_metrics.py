import numpy as np
import pytest

from patrecon import InputError
from patrecon.support.metrics import psnr, relative_error, ssim


@pytest.mark.parametrize("shape", [(20, 30), (4, 9, 11), (1, 12, 10)])
def test_measures_follow_their_definitions_in_any_unit(shape):
    rng = np.random.default_rng(0)
    truth = rng.choice([-1.0, 1.0], shape)
    assert relative_error(truth + 0.02, truth) == pytest.approx(0.02)
    assert psnr(truth + 0.02, truth) == pytest.approx(40)
    assert (psnr(truth, truth), ssim(truth, truth)) == (np.inf, pytest.approx(1))
    noisy = truth + rng.standard_normal(shape)
    assert ssim(noisy, truth) < 0.8
    assert ssim(1e-9 * noisy, 1e-9 * truth) == pytest.approx(ssim(noisy, truth))


@pytest.mark.parametrize("measure", [relative_error, psnr, ssim])
def test_meaningless_comparisons_are_refused(measure):
    with pytest.raises(InputError, match="one grid"):
        measure(np.ones((8, 9)), np.ones(9))
    with pytest.raises(InputError, match="zero everywhere"):
        measure(np.ones((8, 9)), np.zeros((8, 9)))


def test_psnr_is_that_of_scikit_image():
    from skimage.metrics import peak_signal_noise_ratio

    image, truth = np.random.default_rng(0).standard_normal((2, 9, 7))
    assert psnr(image, truth) == pytest.approx(peak_signal_noise_ratio(truth, image, data_range=np.ptp(truth)))
