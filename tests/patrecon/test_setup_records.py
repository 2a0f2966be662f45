from dataclasses import replace

import numpy as np
import pytest

from patrecon import Acquisition, Circle, Gaussian, Grid, InputError, Material, Region, Sensors, Setup, Solver, Traces

WATER = Material(sound_speed=1500)
BONE = Material(sound_speed=2800, shear_speed=1500, density=1900)
GRID = Grid(x=(0.0, 0.3), y=(-0.1, 0.0), pixel=0.1)


def test_grid_points_follow_the_image_with_x_fastest():
    grid = Grid(x=(1, 4), y=(-2, 0), z=(7, 8), pixel=1)
    assert grid.shape == (2, 3, 4)
    assert grid.points.reshape(2, 3, 4, 3)[1, 0, 2].tolist() == [3, -2, 8]


def test_grid_keeps_its_last_pixel_despite_rounding_and_never_overshoots():
    assert GRID.shape == (2, 4)
    np.testing.assert_allclose(Grid(x=(0, 1), y=(0, 1), pixel=0.35).axes[0], [0, 0.35, 0.7])


def test_regions_paint_in_order_and_sources_add():
    regions = [Region(Circle(center=(1, 0), radius=2), BONE), Region(Circle(center=(1, 0), radius=1))]
    setup = Setup(medium=WATER, regions=regions, sources=[lambda p: p[:, 0], Gaussian(center=(1, 0), width=0.1)])
    points = np.array([[1, 0], [2.5, 0], [-1.5, 0]])
    assert [setup.materials[number] for number in setup.region_of(points)] == [WATER, BONE, WATER]
    np.testing.assert_allclose(setup.initial_pressure(points), [2, 2.5, -1.5])
    assert not setup.is_uniform and replace(setup, regions=regions[1:]).is_uniform


def test_data_complete_what_the_setup_leaves_open():
    traces = Traces(np.ones((3, 5)), np.array([[0, 1, 7], [1, 1, 7], [2, 3, 7]]), sampling_rate=10.0, start_time=-0.1)
    setup = Setup(medium=WATER, image=GRID).completed_by(traces)
    assert setup.sensors.positions.tolist() == [[0, 1], [1, 1], [2, 3]]
    np.testing.assert_allclose(setup.acquisition.times, [-0.1, 0, 0.1, 0.2, 0.3], atol=1e-15)
    assert setup.completed_by(traces) is setup


def test_the_setup_wins_over_the_data_with_a_warning():
    setup = Setup(medium=WATER, sensors=Sensors([[0, 0], [1, 0]]), acquisition=Acquisition(sampling_rate=5.0))
    with pytest.warns(UserWarning, match="sampling_rate is 5 in the setup but 10"):
        assert setup.completed_by(Traces(np.ones((2, 4)), sampling_rate=10.0)).acquisition.sampling_rate == 5
    with pytest.warns(UserWarning, match="up to 1 m from those in the data"):
        assert setup.completed_by(Traces(np.ones((2, 4)), np.array([[1, 0], [0, 0]]))).sensors is setup.sensors


@pytest.mark.parametrize(
    ("sensors", "shape", "message"),
    [
        (None, (4, 9), "where the sensors are"),
        (4, (5, 9), "4 sensors.*5 channels"),
        (4, (9, 4), "time first"),
        (4, (4, 9), "sampling rate"),
    ],
)
def test_data_that_do_not_fit_are_refused(sensors, shape, message):
    setup = Setup(medium=WATER, image=GRID, sensors=sensors and Sensors.ring(count=sensors, radius=1))
    with pytest.raises(InputError, match=message):
        setup.completed_by(Traces(np.ones(shape)))


def test_the_description_is_repeatable_and_sees_inside_arrays():
    def text(radius):
        sensors = Sensors.ring(count=2000, radius=radius)
        return Setup(medium=WATER, sensors=sensors, sources=[lambda p: p[:, 0]]).text

    assert text(1) == text(1) != text(1.0001) and "sound_speed=1500" in text(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Setup(medium=BONE), "must be a fluid"),
        (lambda: Setup(medium=1500), r"Material\(...\)"),
        (lambda: Setup(medium=WATER, regions=[Circle(radius=1)]), "list of Region"),
        (lambda: Setup(medium=WATER, image=GRID, sensors=Sensors([[0, 0, 0]])), "2D and 3D are mixed"),
        (lambda: Setup(medium=WATER, sensors=Sensors([[0, 0, 0]]), solver=Solver(order=7)), "at most 6"),
        (lambda: Solver(boundary="absorbng"), "did you mean 'absorbing'"),
        (lambda: Acquisition(samples=10.5), "whole number"),
        (lambda: Grid(x=(1, 0), y=(0, 1), pixel=0.1), "must ascend"),
        (lambda: Grid(x=(-0.05, 0.05), y=(-0.05, 0.05), pixel=0.5), "in metres"),
        (lambda: Grid(x=(-50, 50), y=(-50, 50), pixel=5e-4), "in metres"),
    ],
)
def test_impossible_records_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_axes_end_exactly_on_the_stated_centre():
    x, _ = Grid(x=(-0.0124875, 0.0124875), y=(0, 1e-3), pixel=7.5e-5).axes
    assert (x[0], x[-1], len(x)) == (-0.0124875, 0.0124875, 334)
