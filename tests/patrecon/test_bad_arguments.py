"""A slip in a Python call is refused in words, before it can give a traceback or a wrong result."""

import numpy as np
import pytest

import patrecon as pat
from solvers import MatchedLayer, PointForce, Ricker, Snapshots, WaveSolver
from solvers.geometry.box import box_mesh

WATER, BONE = pat.Material(sound_speed=1500), pat.Material(sound_speed=2800, shear_speed=1500)
SPEEDS = pat.PixelMap(values=np.full((4, 4), 1500), pixel=1e-3)
MESH = box_mesh((2, 2), lambda points: points[:, 0] > 0)
SETUP = pat.Setup(
    medium=WATER,
    sensors=pat.Sensors.ring(count=16, radius=0.02),
    acquisition=pat.Acquisition(sampling_rate=1e6, samples=40),
    image=pat.Grid(x=(0, 0.002), y=(0, 0.001), pixel=0.001),
)


def solver(materials=(WATER, BONE), **options):
    return WaveSolver(MESH, materials, **{"order": 1, "backend": "numpy"} | options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pat.Region(BONE, pat.Circle(radius=1)), "and then a Material"),
        (lambda: pat.Sensors(np.array([[1j, 0], [0, 1]])), "real numbers"),
        (lambda: pat.Sensors.ring(count=8, radius=1, dead=3), "dead must be a list"),
        (lambda: pat.Material(stiffness=[[1, 0, 0], [0, 1], [0, 0, 1]]), "rows of equal length"),
        (lambda: pat.Data(mute_before="8us"), "mute_before must be a finite number"),
        (lambda: pat.Data(band=("low", "high")), "band must hold real numbers"),
        (lambda: pat.Traces(np.ones((2, 3)), sampling_rate="40 MHz"), "sampling_rate must be a finite number"),
        (lambda: pat.read_traces("scan.mat", "sensor_data"), "given as Data"),
        (lambda: pat.Setup(medium=WATER, mesh=MESH, mesh_materials={1: 2800}), "each tag a Material"),
        (lambda: pat.Scanner(SETUP, threads=1.5), "threads must be a whole number"),
        (lambda: pat.simulate(SETUP, initial_pressure=np.full((2, 3), 1j)), "real numbers"),
        (lambda: pat.Scanner(SETUP, model="elastic"), "choose from coupled, acoustic"),
        (lambda: pat.Sensors(np.ones((2, 96))), "transpose it"),
        (lambda: pat.Material(sound_speed=np.ones((4, 4))), "PixelMap"),
        (lambda: pat.Material(sound_speed=SPEEDS).sound_speed_at(np.ones((1, 2))), "a map needs outside"),
        (lambda: solver(WATER), "a Material for each"),
        (lambda: solver(order=2.5), "order must be a whole number"),
        (lambda: solver(element_orders=np.zeros(len(MESH), int)), "element_orders .* values of 1 or more"),
        (lambda: solver(layer=MatchedLayer(center=(0, 0), radius=5.0)), "holds no element"),
        (lambda: solver().advance(-1), "steps must be a whole number"),
        (lambda: Snapshots(solver(), np.zeros((4, 3))), r"shape \(n, 2\)"),
        (lambda: PointForce(solver(), position=(0.5, 0.2), force=(1,), wavelet=Ricker(frequency=1)), "list of 2"),
    ],
)
def test_it_is_refused(call, words):
    with pytest.raises(pat.InputError, match=words):
        call()


def test_a_scanner_cannot_be_given_a_model_that_its_meshes_lack():
    with pytest.raises(AttributeError):
        pat.Scanner(SETUP).model = "acoustic"


def test_numbers_may_come_straight_from_an_npz_file():
    assert pat.Traces(np.ones((2, 3)), sampling_rate=np.array(4e7)).sampling_rate == 4e7
    assert len(pat.Sensors.ring(count=np.array(8), radius=np.array(0.02))) == 8


def test_a_planar_files_other_order_of_sensors_is_noticed():
    positions = np.c_[SETUP.sensors.positions[::-1], np.zeros(16)]
    with pytest.warns(UserWarning, match="from those in the data"):
        SETUP.completed_by(pat.Traces(np.ones((16, 40)), positions))
