"""The scanner's autofocus, on scans whose truth is known and on measured ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import patrecon as pat
from patrecon.calibration.autofocus import autofocus

LAYOUTS = {
    "ring": pat.Sensors.ring(count=64, radius=0.018, center=(1e-3, 0), dead=[5]),
    "arc": pat.Sensors.arc(count=64, radius=0.018, span=150),
    "line": pat.Sensors.line(count=64, start=(-0.01, -8e-3), end=(0.01, -8e-3)),
    "far": pat.Sensors.ring(count=200, radius=0.03),
}


@cache
def scan(layout):
    random = np.random.default_rng(0)
    setup = pat.Setup(
        medium=pat.Material(sound_speed=1500.0),
        sensors=LAYOUTS[layout],
        acquisition=pat.Acquisition(sampling_rate=1.5e7, samples=400),
        sources=[pat.Gaussian(center=center, width=2e-4) for center in random.uniform(-4e-3, 4e-3, (5, 2))],
        image=pat.Grid(x=(-6e-3, 6e-3), y=(-6e-3, 6e-3), pixel=1.5e-4),
    )
    return setup, pat.simulate(setup, snr=10).pressure


def guessed(setup, speed=1500.0, start_time=None):
    acquisition = replace(setup.acquisition, start_time=start_time)
    return replace(setup, medium=replace(setup.medium, sound_speed=speed), acquisition=acquisition)


@pytest.mark.parametrize("layout, measure", [("ring", "agreement"), ("arc", "sharpness"), ("line", "sharpness")])
@pytest.mark.parametrize("start", [1440.0, 1500.0])
def test_the_sound_speed_is_found_within_its_uncertainty(layout, measure, start):
    setup, traces = scan(layout)
    found = autofocus(guessed(setup, start), traces)
    assert found.measure == measure and not found.notes
    assert abs(found.values["sound-speed"] - 1500) < 3 * found.uncertainties["sound-speed"] < 20
    assert found.setup.medium.sound_speed == found.values["sound-speed"]
    curve = found.curves["sound-speed"]
    assert abs(curve.values[curve.focus.argmax()] - 1500) < curve.values[1] - curve.values[0]


def test_the_start_time_and_the_radius_are_found_whatever_the_sign_of_the_traces():
    setup, traces = scan("ring")
    late = autofocus(guessed(setup, start_time=4e-7), -traces, ["start-time"])
    assert abs(late.setup.acquisition.start_time) < 1e-8
    wide = replace(setup, sensors=pat.Sensors.ring(count=64, radius=0.0187, center=(1e-3, 0), dead=[5]))
    fitted = autofocus(wide, traces, ["radius"]).setup.sensors
    np.testing.assert_allclose(fitted.positions, setup.sensors.positions, atol=1.5e-5)
    assert fitted.dead == (5,)


def test_what_the_scan_cannot_tell_apart_is_left_alone_with_a_word():
    setup, traces = scan("far")
    found = autofocus(guessed(setup, 1540.0), traces, ["sound-speed", "radius", "start-time"])
    assert list(found.values) == ["sound-speed"] and found.values["sound-speed"] == pytest.approx(1500, abs=1)
    assert [note.split(" is left alone")[0] for note in found.notes] == ["radius", "start-time"]


@pytest.mark.parametrize("layout", ["ring", "line"])
def test_noise_has_no_focus(layout):
    setup, traces = scan(layout)
    found = autofocus(setup, np.random.default_rng(1).standard_normal(traces.shape))
    assert not found.values and "no focus stands out" in found.notes[0]
    assert found.setup.medium.sound_speed == 1500


def test_a_start_too_far_off_is_not_called_a_fit():
    setup, traces = scan("far")
    found = autofocus(guessed(setup, 1750.0), traces)
    assert not found.values and "left alone" in found.notes[0]


def test_gains_even_out_the_channels_and_name_a_silent_one():
    setup, traces = scan("far")
    errors = np.exp(0.2 * np.random.default_rng(2).standard_normal(len(traces)))
    errors[7] = 1e-3
    found = autofocus(setup, traces * errors[:, None], ["gains"])
    left = np.delete(np.log(np.array(found.setup.data.gains) * errors), 7)
    assert left.std() < 0.2 / 2 and left.std() == pytest.approx(found.uncertainties["gains"], rel=0.5)
    assert "channels [7]" in found.notes[-1]
    assert np.log(autofocus(setup, traces, ["gains"]).values["gains"]).std() < 0.01


@pytest.mark.parametrize("fit, message", [(["radius"], "circle or a sphere"), (["speed"], "sound-speed")])
def test_what_cannot_be_fitted_is_refused(fit, message):
    with pytest.raises(pat.InputError, match=message):
        autofocus(*scan("line"), fit)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "name, data, start, truth, tolerance",
    [
        ("msot-arc", "scan.hdf5", 1520.0, 1469, 10),
        ("two-spheres", "sinogram.mat", 1550.0, 1500, 10),
    ],
)
def test_the_reference_cases(cases, name, data, start, truth, tolerance):
    found = autofocus(guessed(pat.read_setup(cases / name / "setup.toml"), start), cases / name / data)
    assert found.values["sound-speed"] == pytest.approx(truth, abs=tolerance)
