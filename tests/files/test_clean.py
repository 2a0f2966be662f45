import numpy as np
import pytest

from patrecon import Data, Image, Traces
from patrecon.methods.cleaning import clean

RATE = 4e7
TIMES = np.arange(2000) / RATE


def burst(frequency, wave=np.cos):
    delay = TIMES - 27e-6
    return np.exp(-((delay / 4e-6) ** 2)) * wave(2 * np.pi * frequency * delay)


def cleaned(signal, start_time=None, **options):
    return clean(Traces(signal[None], sampling_rate=RATE, start_time=start_time), Data(**options)).pressure[0]


def test_nothing_is_done_unasked_and_the_input_is_kept():
    pressure = np.random.default_rng(0).normal(size=(3, 400))
    traces = Traces(pressure.copy(), sampling_rate=RATE)
    clean(traces, Data(remove_offset=True, mute_before=1e-6, band=(1e6, 5e6), hilbert=True, scale=2))
    np.testing.assert_array_equal(clean(traces, Data()).pressure, pressure)


def test_band_keeps_the_phase_and_halves_its_edges():
    mixture = burst(3e6) + burst(17e6) + 5
    np.testing.assert_allclose(cleaned(mixture, band=(1e6, 8e6)), burst(3e6), atol=4e-3)
    assert cleaned(burst(8e6), band=(0, 8e6)).max() == pytest.approx(0.5, abs=0.01)
    assert cleaned(burst(8e6), band=(8e6, np.inf)).max() == pytest.approx(0.5, abs=0.01)


def test_hilbert_turns_a_cosine_into_a_sine():
    np.testing.assert_allclose(cleaned(burst(3e6), hilbert=True, scale=-2), -2 * burst(3e6, np.sin), atol=1e-9)


def test_a_trigger_spike_and_an_offset_leave_no_ringing():
    measured = burst(3e6) + 2048
    measured[3:9] += 1e6
    result = cleaned(measured, remove_offset=True, mute_before=1e-6, band=(5e5, 1e7), hilbert=True)
    np.testing.assert_allclose(result, burst(3e6, np.sin), atol=1e-3)


def test_muting_counts_from_the_laser_pulse_and_is_soft():
    window = cleaned(np.ones(2000), start_time=-2e-6, mute_before=1.01e-6)
    assert np.flatnonzero(window)[0] == 121
    assert np.diff(window).max() < 0.25
    assert (window[130:] == 1).all()


def test_muting_the_end_hides_what_follows_from_the_baseline_and_the_filters():
    window = cleaned(np.ones(2000), start_time=-2e-6, mute_after=40.01e-6)
    assert np.flatnonzero(window)[-1] == 1680
    assert np.diff(window).min() > -0.25
    assert (window[:1670] == 1).all()
    measured = burst(3e6) + 2048 + 1e6 * (TIMES > 45e-6)
    result = cleaned(measured, remove_offset=True, mute_after=44e-6, band=(5e5, 1e7))
    np.testing.assert_allclose(result, burst(3e6), atol=1e-3)


def test_gains_multiply_their_channels():
    traces = Traces(np.ones((3, 4)))
    assert clean(traces, Data(gains=np.array([[1, -2, 0.5]]), scale=2)).pressure[:, 0].tolist() == [2, -4, 1]


def test_checkpoints_see_a_later_field_only_if_it_is_set():
    assert repr(Data(mute_before=1e-6)) == (
        "Data(variable=None, axes=None, frame=None, wavelength=None, remove_offset=False, mute_before=1e-06, "
        "band=None, hilbert=False, scale=1.0, dtype=None, shape=None)"
    )
    assert repr(Data(gains=[1, 2])).endswith("shape=None, gains=(1.0, 2.0))")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": (0.5, 7)}, "not MHz"),
        ({"band": (0.5, 7e6)}, "not MHz"),
        ({"band": (1e6, 3e7)}, "half the sampling rate"),
        ({"band": (7e6, 1e6)}, "low < high"),
        ({"band": 7e6}, "must be a list"),
        ({"mute_before": 8}, "in seconds"),
        ({"mute_after": 40}, "in seconds"),
        ({"mute_after": -1e-6}, "leaves no sample"),
        ({"mute_before": 2e-6, "mute_after": 1e-6}, "later than"),
        ({"gains": (1, 2)}, "2 factors"),
        ({"gains": 2}, "use scale"),
        ({"gains": (1, 0)}, "dead"),
        ({"offset": 2048}, "remove_offset"),
        ({"offset": -1, "dtype": "i2", "shape": (2, 2)}, "bytes"),
        ({"scale": 0}, "not zero"),
        ({"axes": ("sensor", "sample")}, '"time"'),
        ({"frame": -1}, "index from 0"),
        ({"dtype": "int16"}, "shape"),
        ({"dtype": "object", "shape": (2, 2)}, "real number"),
    ],
)
def test_impossible_options_are_refused(options, cause, refusal):
    assert cause in refusal(cleaned, burst(3e6), **options)


def test_non_finite_data_are_located(refusal):
    pressure = np.zeros((5, 9))
    pressure[3, 7] = np.nan
    assert "sensor 3, sample 7" in refusal(clean, Traces(pressure), Data())


def test_records_check_their_shapes(refusal):
    assert "one row for each sensor" in refusal(Traces, np.zeros((5, 9)), np.zeros((2, 5)))
    assert "real numbers" in refusal(Traces, np.zeros((5, 9), complex))
    assert "[y, x] is (3, 2)" in refusal(Image, np.zeros((2, 3)), [0, 1], [0, 1, 2])
    assert "ascending" in refusal(Image, np.zeros((3, 2)), [0, 1], [2, 1, 0])
