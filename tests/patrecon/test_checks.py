from dataclasses import replace

import pytest

from patrecon import (
    Acquisition,
    Circle,
    Gaussian,
    Grid,
    InputError,
    Material,
    Region,
    Sensors,
    Setup,
    Solver,
    read_setup,
    read_traces,
)
from patrecon.setup.checks import check_reconstruction, check_simulation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BONE = Material(sound_speed=2800, shear_speed=1550, density=1850)


def head(length=1.0, time=1.0):
    """A head in a ring, in units of `length` metres and `time` seconds."""
    speed = time / length
    bone = Material(sound_speed=2800 * speed, shear_speed=1550 * speed, density=1850)
    return Setup(
        medium=Material(sound_speed=1500 * speed),
        regions=[Region(Circle(radius=0.08 / length), bone), Region(Circle(radius=0.07 / length))],
        sensors=Sensors.ring(count=32, radius=0.1 / length),
        acquisition=Acquisition(sampling_rate=5e6 * time, samples=800),
        sources=[Gaussian(center=(0.01 / length, 0), width=0.002 / length)],
        solver=Solver(max_frequency=5e5 * time),
        image=Grid(x=(-0.05 / length, 0.06 / length), y=(-0.04 / length, 0.06 / length), pixel=1e-3 / length),
    )


def skull(material=BONE, scale=1):
    return [Region(Circle(radius=0.08 * scale), material), Region(Circle(radius=0.07 * scale))]


@pytest.mark.parametrize("check", [check_simulation, check_reconstruction])
@pytest.mark.parametrize(("length", "time"), [(1, 1), (1e-3, 1e-6), (0.1, 0.1 / 1500)])
def test_consistent_units_pass_and_a_hundredth_of_the_recording_does_not(check, length, time):
    setup = head(length, time)
    check(setup)
    with pytest.raises(InputError, match="recording is too short"):
        check(replace(setup, acquisition=replace(setup.acquisition, samples=8)))


@pytest.mark.parametrize("check", [check_simulation, check_reconstruction])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensors": Sensors([[0.1, 0], [0, -0.075]])}, r"sensor 1 at \(0, -0.075\) m is in a solid"),
        ({"sensors": Sensors.ring(count=32, radius=100)}, "millimetres typed as metres"),
        ({"regions": skull(scale=1000)}, "region 1 .*millimetres typed as metres"),
        ({"sensors": Sensors.ring(count=32, radius=0.1, width=0.5)}, "width = 0.5 .*in metres"),
        ({"solver": Solver(element_size=3)}, "element_size = 3 .*in metres"),
        ({"acquisition": Acquisition(sampling_rate=5, samples=800)}, "sampling_rate = 5,.*in Hz"),
        ({"acquisition": Acquisition(sampling_rate=5e3, samples=800)}, "sampling_rate = 5000,.*in Hz"),
        ({"acquisition": Acquisition(sampling_rate=5e6, samples=800, start_time=8)}, "start_time.*in seconds"),
        ({"acquisition": Acquisition(sampling_rate=5e6, samples=800, start_time=-8)}, "start_time.*in seconds"),
        ({"acquisition": Acquisition(sampling_rate=5e6)}, "set samples"),
        ({"solver": Solver(max_frequency=0.5)}, "max_frequency is 0.5 Hz"),
        ({"solver": Solver(max_frequency=500)}, "max_frequency is 500 Hz"),
        ({"sensors": Sensors.ring(count=9, radius=0.1, center_frequency=2, bandwidth=1)}, "center_frequency is 2 Hz"),
        ({"medium": Material(sound_speed=1.5)}, "m/s"),
        ({"regions": skull(replace(BONE, shear_speed=1.55))}, "shear_speed is 1.55 in region 1"),
        ({"regions": skull(replace(BONE, density=1.85))}, "density is 1.85 in region 1"),
        ({"sensors": None}, r"add \[sensors\]"),
    ],
)
def test_mistakes_are_named(check, change, message):
    with pytest.raises(InputError, match=message):
        check(replace(head(), **change))


def test_sources_and_images_in_millimetres_are_refused():
    for source in (Gaussian(center=(30, 10), width=0.002), Gaussian(center=(0, 0), width=0.5)):
        with pytest.raises(InputError, match="millimetres"):
            check_simulation(replace(head(), sources=[source]))
    with pytest.raises(InputError, match="millimetres"):
        check_reconstruction(replace(head(), image=Grid(x=(-50, 50), y=(-50, 50), pixel=0.5)))
    with pytest.raises(InputError, match="support lies outside the image"):
        check_reconstruction(replace(head(), image=replace(head().image, support=Circle(center=(1, 1), radius=0.1))))


def test_a_dead_sensor_may_lie_in_bone():
    sensors = Sensors([[0, -0.075], [0.1, 0], [0, 0.075]], dead=[0])
    with pytest.raises(InputError, match=r"sensor 2 at \(0, 0.075\) m is in a solid;"):
        check_simulation(replace(head(), sensors=sensors))


def test_doubtful_setups_get_a_warning():
    with pytest.warns(UserWarning, match="of source 1 lies in a solid"):
        check_simulation(replace(head(), sources=[Gaussian(center=(0.07, 0), width=0.002)]))
    with pytest.warns(UserWarning, match="ends before sound from"):
        check_reconstruction(replace(head(), acquisition=Acquisition(sampling_rate=5e6, samples=250)))


@pytest.mark.parametrize(
    ("name", "data", "samples"),
    [("two-spheres", "sinogram.mat", 2000), ("msot-arc", "scan.hdf5", 2030), ("skull-shell-3d", "exact.npz", 180)],
)
def test_real_scans_pass_and_their_first_tenth_does_not(cases, name, data, samples):
    setup = read_setup(cases / name / "setup.toml")
    traces = read_traces(cases / name / data, setup.data, sensor_count=len(setup.sensors))
    check_reconstruction(setup.completed_by(traces))
    with pytest.raises(InputError, match=r"setup\.toml: the recording is too short"):
        check_reconstruction(setup.completed_by(replace(traces, pressure=traces.pressure[:, : samples // 10])))
