"""A measured impulse response, and the limit on sensors."""

import numpy as np
import pytest

import patrecon as pat

RATE = 4e6
WEIGHTS = np.array([0.1, 1, 0.4, -0.7, -0.2, 0.1])
RESPONSE = np.c_[np.arange(-1, 5) / RATE, WEIGHTS]


def test_the_gain_is_the_spectrum_of_the_weights():
    sensors = pat.Sensors([[0, 0]], impulse_response=RESPONSE)
    expected = np.fft.fft(np.roll(np.pad(WEIGHTS, (0, 26)), -1))
    np.testing.assert_allclose(sensors.response(np.fft.fftfreq(32, 1 / RATE)), expected, atol=1e-12)
    assert sensors.response(0.6 * RATE) == 0
    assert not sensors.is_ideal


@pytest.mark.parametrize("speed", [None, 1700], ids=["uniform", "meshed"])
def test_traces_are_convolved_with_it(speed):
    def traces(**options):
        setup = pat.Setup(
            medium=pat.Material(sound_speed=1500),
            regions=[pat.Region(pat.Circle(radius=0.004), pat.Material(sound_speed=speed))] if speed else [],
            sensors=pat.Sensors.ring(count=5, radius=0.014, **options),
            acquisition=pat.Acquisition(sampling_rate=RATE, samples=90),
            solver=pat.Solver(max_frequency=3e5),
            sources=[pat.Gaussian(center=(0.002, -0.001), width=0.002)],
        )
        return pat.simulate(setup).pressure

    expected = np.array([np.convolve(trace, WEIGHTS)[1:81] for trace in traces()])
    np.testing.assert_allclose(traces(impulse_response=RESPONSE)[:, :80], expected, atol=5e-3 * expected.max())


def test_a_setup_reads_it_and_the_gains_from_tables(tmp_path):
    np.savetxt(tmp_path / "h.csv", RESPONSE * [1e6, 1], delimiter=",", header="time (us),volts", comments="")
    np.savetxt(tmp_path / "gains.txt", [1, 0.5, -2])
    (tmp_path / "s.toml").write_text(
        'medium = {sound_speed = 1500}\ndata = {gains = "gains.txt"}\n'
        'sensors = {layout = "ring", count = 3, radius = 0.02, impulse_response = "h.csv"}'
    )
    setup = pat.read_setup(tmp_path / "s.toml")
    np.testing.assert_allclose(setup.sensors.impulse_response, RESPONSE)
    assert setup.data.gains == (1, 0.5, -2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"impulse_response": WEIGHTS}, "rows of"),
        ({"impulse_response": RESPONSE * [1e6, 1]}, "in seconds"),
        ({"impulse_response": RESPONSE[[0, 1, 2, 5]]}, "even steps"),
        ({"impulse_response": RESPONSE[::-1]}, "even steps"),
        ({"impulse_response": RESPONSE * [1, 0]}, "zero throughout"),
        ({"impulse_response": RESPONSE, "center_frequency": 1e6, "bandwidth": 1e6}, "alone"),
    ],
)
def test_unusable_responses_are_refused(options, cause):
    with pytest.raises(pat.InputError, match=cause):
        pat.Sensors([[0, 0]], **options)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (pat.Sensors.ring, {"count": 10**12, "radius": 1}),
        (pat.Sensors.hemisphere, {"count": 10**12, "radius": 1}),
        (pat.Sensors.cylinder, {"count": 10**6, "rings": 10**6, "radius": 1, "height": 1}),
        (pat.Sensors.plane, {"rows": 10**6, "columns": 10**6, "pitch": 1}),
    ],
)
def test_absurd_counts_are_refused_before_allocating(layout, options):
    with pytest.raises(pat.InputError, match=f"{next(iter(options))}.*limit of 1,000,000"):
        layout(**options)
