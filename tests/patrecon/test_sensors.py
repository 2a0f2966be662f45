import numpy as np
import pytest
from scipy.special import j1

from patrecon import InputError, Sensors


def test_ring_starts_on_x_and_turns_as_asked():
    ring = Sensors.ring(count=4, radius=2, center=(1, 0))
    np.testing.assert_allclose(ring.positions, [[3, 0], [1, 2], [-1, 0], [1, -2]], atol=1e-14)
    turned = Sensors.ring(count=4, radius=1, start_angle=90, clockwise=True)
    np.testing.assert_allclose(turned.positions, [[0, 1], [1, 0], [0, -1], [-1, 0]], atol=1e-14)


def test_arc_line_and_plane_end_on_their_last_sensor():
    arc = Sensors.arc(count=3, radius=1, span=180, start_angle=180)
    np.testing.assert_allclose(arc.positions, [[-1, 0], [0, -1], [1, 0]], atol=1e-14)
    assert Sensors.line(count=3, start=(0, 1), end=(4, 3)).positions.tolist() == [[0, 1], [2, 2], [4, 3]]
    plane = Sensors.plane(columns=3, rows=2, pitch=2, center=(0, 0, 5))
    assert plane.positions.tolist() == [[x, y, 5] for y in (-1, 1) for x in (-2, 0, 2)]


def test_curved_3d_layouts_cover_their_surfaces_evenly():
    sphere = Sensors.sphere(count=500, radius=2, center=(1, 2, 3)).positions - (1, 2, 3)
    np.testing.assert_allclose(np.linalg.norm(sphere, axis=1), 2)
    np.testing.assert_allclose(sphere.T @ sphere / 500, np.eye(3) * 4 / 3, atol=0.01)
    for upper, height in ((False, -0.5), (True, 0.5)):
        bowl = Sensors.hemisphere(count=400, radius=1, upper=upper).positions
        np.testing.assert_allclose(bowl.mean(axis=0), [0, 0, height], atol=0.005)
    tube = Sensors.cylinder(count=2, rings=2, radius=1, height=4).positions
    np.testing.assert_allclose(tube, [[1, 0, -2], [-1, 0, -2], [1, 0, 2], [-1, 0, 2]], atol=1e-14)


def plane_wave_response(sensors, wavevector):
    points, weights = sensors._aperture(2 / np.linalg.norm(wavevector))  # three points a wavelength
    return np.exp(1j * points @ wavevector) @ weights / np.exp(1j * sensors.positions @ wavevector)


def test_a_segment_has_the_sinc_directivity_in_any_sensor_order():
    ring = Sensors.ring(count=64, radius=5, width=0.4)
    shuffled = Sensors(np.random.default_rng(0).permutation(ring.positions), width=0.4)
    for sensors in (ring, shuffled):
        along_face = 20 * sensors.positions[:, 1] / 5
        expected = np.sinc(along_face * 0.2 / np.pi)
        np.testing.assert_allclose(plane_wave_response(sensors, np.array([20.0, 0])), expected, atol=2e-3)


def test_a_disc_has_the_airy_directivity():
    sensors = Sensors.sphere(count=30, radius=5, width=0.4)
    argument = 0.2 * 20 * np.hypot(*sensors.positions[:, 1:].T) / 5
    response = plane_wave_response(sensors, np.array([20.0, 0, 0]))
    np.testing.assert_allclose(response, 2 * j1(argument) / argument, atol=2e-3)


def test_frequency_responses():
    gaussian = Sensors([[0, 0]], center_frequency=5e6, bandwidth=4e6)
    np.testing.assert_allclose(gaussian.response([3e6, 5e6, 7e6, -7e6]), [0.5, 1, 0.5, 0.5])
    table = Sensors([[0, 0]], frequency_response=[[1e6, 0.2], [3e6, 1.0]])
    np.testing.assert_allclose(table.response([0, 2e6, 4e6]), [0, 0.6, 0])
    assert not gaussian.is_ideal and not table.is_ideal and Sensors([[0, 0]]).is_ideal


def test_dead_channels_are_left_out_and_positions_are_copied():
    positions = np.arange(8.0).reshape(4, 2)
    sensors = Sensors(positions, dead=[2, 0, 2])
    positions[0] = 9
    assert sensors.live.tolist() == [1, 3] and sensors.positions[0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": np.zeros((2, 8))}, "one row of 2 or 3"),
        ({"positions": [[0, np.nan]]}, "must be finite"),
        ({"dead": [2]}, "from 0 to 1"),
        ({"dead": [0, 1]}, "every channel"),
        ({"width": -1}, "must be positive"),
        ({"facing": [0, 0]}, "non-zero"),
        ({"center_frequency": 5e6}, "both"),
        ({"center_frequency": 5e6, "bandwidth": 70}, "not as a fraction or percentage"),
        ({"frequency_response": [[0, -6], [1e6, 0]]}, "not dB"),
    ],
)
def test_impossible_sensors_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Sensors(**{"positions": [[0, 0], [1, 0]]} | options)


def test_wide_sensors_on_a_line_in_3d_need_their_facing():
    with pytest.raises(InputError, match="give facing"):
        Sensors([[x, 0, 0] for x in range(9)], width=0.5)._aperture(0.1)


def test_a_span_in_radians_gets_a_warning():
    with pytest.warns(UserWarning, match="not radians"):
        Sensors.arc(count=96, radius=0.03, span=np.pi)
