from dataclasses import replace

import numpy as np
import pytest

import patrecon as pat
from patrecon.calibration.unknowns import Unknowns
from phantoms import named_material

WATER = pat.Material(sound_speed=1500)
BONE = named_material("cortical-bone")
DEFAULT = ("position", "speeds", "attenuation")


def head(*regions):
    dimension = regions[0].shape.dimension
    sensors = (pat.Sensors.ring if dimension == 2 else pat.Sensors.sphere)(count=40, radius=0.04, width=0.002)
    return pat.Setup(medium=WATER, regions=regions, sensors=sensors)


def test_equal_materials_share_their_parameters_and_fluids_have_none():
    materials = BONE, named_material("diploe"), named_material("cortical-bone"), named_material("brain")
    setup = head(*(pat.Region(pat.Circle(radius=0.02 - 0.002 * i), each) for i, each in enumerate(materials)))
    unknowns = Unknowns(setup, ["speeds"])
    assert [item.regions for item in unknowns.parameters] == [(1, 3), (1, 3), (2,), (2,)]
    speeds = [material.sound_speed for material in unknowns.fitted(np.array([1.0, 0, -1, 0])).materials]
    assert speeds == pytest.approx([1500, 3080, 2070, 3080, 1546])


@pytest.mark.parametrize(
    ("shapes", "axes"),
    [
        ([pat.Circle(center=(0.003, 0), radius=0.02), pat.Circle(center=(0.003, 0), radius=0.016)], [2]),
        ([pat.Circle(radius=0.02), pat.Circle(center=(0.001, 0), radius=0.016)], []),
        ([pat.Ellipse(semi_axes=(0.02, 0.019))], []),
        ([pat.Sphere(radius=0.02)], [0, 1, 2]),
        ([pat.Ellipsoid(semi_axes=(0.02, 0.015, 0.02))], [1]),
    ],
)
def test_turns_that_change_nothing_are_left_out(shapes, axes):
    unknowns = Unknowns(head(*map(pat.Region, shapes, (BONE, None))), ["position"])
    assert [item.axis for item in unknowns.symmetries] == axes


@pytest.mark.parametrize("shape", [pat.Ellipse(semi_axes=(0.02, 0.01)), pat.Ellipsoid(semi_axes=(0.02, 0.01, 0.015))])
def test_moving_the_sensors_is_moving_the_skull_the_other_way(shape):
    unknowns = Unknowns(head(pat.Region(shape, BONE)), ["position", "radius"])
    offsets = np.random.default_rng(0).normal(0, 2, len(unknowns))
    fitted, (seen, pose) = unknowns.fitted(offsets), unknowns.seen_from_skull(offsets)
    near, seen_near = (each.sensors.positions + 0.026 * each.sensors.facing for each in (fitted, seen))
    assert 0 < fitted.region_of(near).mean() < 1
    assert (seen.region_of(seen_near) == fitted.region_of(near)).all()
    assert pose(near) == pytest.approx(seen_near)


@pytest.mark.parametrize(
    "bone",
    [
        BONE,
        BONE.without_loss(),
        replace(BONE, sound_speed=pat.PixelMap(values=[[2500, 3000], [2600, 2900]], pixel=0.03, outside=2800)),
    ],
    ids=["lossy", "lossless", "map"],
)
def test_feasible_offsets_make_a_material_that_the_solver_accepts(bone):
    from solvers.scheme.media import loss_tangents, solid_speeds

    unknowns = Unknowns(head(pat.Region(pat.Circle(radius=0.02), bone)), ["speeds", "attenuation"])
    assert not unknowns.feasible(np.zeros(4)).any()
    points = unknowns.body.points_in((1,))[::50]
    for offsets in np.random.default_rng(0).normal(0, 1.5, (40, 4)):
        feasible = unknowns.feasible(offsets)
        assert unknowns.feasible(feasible) == pytest.approx(feasible)
        material = unknowns.fitted(feasible).materials[1]
        solid_speeds(material, points)
        assert (loss_tangents(material, points, [5e5]) >= 0).all()
