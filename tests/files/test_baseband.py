"""Complex (IQ) data against the real pulses that they stand for."""

import numpy as np
import pytest

import patrecon as pat
from patrecon.cli import main

CARRIER, RATE = 5.2e6, 4e6
DELAYS = np.array([9e-6, 12.3e-6, 15.1e-6])[:, None]


def analytic(times):
    """Pulses off the carrier's frequency, so that a mirrored spectrum would show."""
    return np.exp(-(((times - DELAYS) / 1e-6) ** 2) + 2j * np.pi * 5.6e6 * (times - DELAYS))


TIMES = np.arange(100) / RATE
IQ = analytic(TIMES) * np.exp(-2j * np.pi * CARRIER * TIMES)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [(IQ, None), (IQ.T.astype(np.complex64), None), (np.stack([IQ.T.real, IQ.T.imag], 1), ("time", "iq", "sensor"))],
)
def test_the_real_pulses_come_back(stored, axes, tmp_path):
    np.save(tmp_path / "a.npy", stored)
    traces = pat.read_traces(tmp_path / "a.npy", pat.Data(carrier_frequency=CARRIER, axes=axes), sampling_rate=RATE)
    np.testing.assert_allclose(traces.pressure, analytic(traces.times).real, atol=1e-6)


@pytest.mark.parametrize(
    ("stored", "options", "rate", "cause"),
    [
        (IQ, {}, RATE, "give [data] carrier_frequency"),
        (IQ, {"carrier_frequency": CARRIER}, None, "sampling_rate"),
        (IQ, {"carrier_frequency": 5.2}, RATE, "both in Hz"),
        (IQ.real, {"carrier_frequency": CARRIER}, RATE, "not complex"),
        (np.ones((3, 9, 4)), {"carrier_frequency": CARRIER, "axes": ("sensor", "time", "iq")}, RATE, "length 2"),
    ],
)
def test_what_is_missing_is_named(stored, options, rate, cause, tmp_path, refusal):
    np.save(tmp_path / "a.npy", stored)
    assert cause in refusal(pat.read_traces, tmp_path / "a.npy", pat.Data(**options), sampling_rate=rate)


@pytest.mark.filterwarnings("error")
def test_an_absorber_is_found_from_a_file_an_array_and_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(
        'medium = {sound_speed = 1500}\nsensors = {layout = "ring", count = 64, radius = 0.015}\n'
        "acquisition = {sampling_rate = 2e6}\ndata = {carrier_frequency = 2e6}\n"
        "image = {x = [0, 0.004], y = [-0.003, 0], pixel = 1e-4}\n"
    )
    setup = pat.read_setup("s.toml")
    delays = np.linalg.norm(setup.sensors.positions - [0.003, -0.001], axis=1)[:, None] / 1500
    baseband = np.exp(-(((np.arange(40) / 2e6 - delays) / 1e-6) ** 2) - 2j * np.pi * 2e6 * delays)
    np.save("a.npy", baseband)
    assert main(["reconstruct", "s.toml", "a.npy", "-o", "image.npz", "--method", "delay-and-sum"]) == 0
    images = [pat.reconstruct(setup, given, method="delay-and-sum") for given in ("a.npy", baseband)]
    for image in (*images, pat.read_image("image.npz")):
        row, column = np.unravel_index(image.values.argmax(), image.values.shape)
        assert (image.x[column], image.y[row]) == pytest.approx((0.003, -0.001))


def test_measured_pairs_lose_the_mirror_of_their_spectrum(cases):
    """This scan's numbers are pairs of I and Q. Taken as real samples, their band appears again below 15 MHz."""

    def upper_half(**options):
        data = pat.Data(dtype="int16", offset=2048, **options)
        pressure = pat.read_traces(cases / "wires/scan.lom", data, sampling_rate=15e6).pressure[:, 100:1100]
        power = (np.abs(np.fft.rfft(np.hanning(1000) * (pressure - pressure.mean()))) ** 2).sum(axis=0)
        return power[250:].sum() / power.sum()

    assert upper_half(shape=(128, 1178)) > 0.1
    assert upper_half(shape=(128, 589, 2), axes=("sensor", "time", "iq"), carrier_frequency=0) < 1e-3
