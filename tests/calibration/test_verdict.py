"""What a fit says of its own result."""

from dataclasses import replace

import numpy as np

import patrecon as pat
from patrecon.calibration.unknowns import Unknowns
from patrecon.calibration.verdict import doubts_of_mesh, notes_on_untold

BONE = pat.named_material("cortical-bone")
SHELL = pat.Setup(
    medium=pat.Material(sound_speed=1500),
    regions=[pat.Region(pat.Sphere(radius=0.02), BONE)],
    sensors=pat.Sensors(positions=0.03 * np.eye(3)),
)


def test_a_loss_that_had_to_give_way_is_not_said_to_be_left_alone():
    unknowns = Unknowns(SHELL, ["attenuation"])
    untold = np.array([item.key == "shear_attenuation" for item in unknowns.parameters])
    kept, lowered = (unknowns.feasible(np.where(untold, 0.0, offset)) for offset in (0.5, -1.5))
    assert unknowns.fitted(lowered).regions[0].material.shear_attenuation < BONE.shear_attenuation
    (first,), (second,) = (notes_on_untold(unknowns.parameters, untold, offsets) for offsets in (kept, lowered))
    assert first.startswith("left alone") and first.endswith("shear_attenuation of region 1")
    assert "lowered" in second and "left alone" not in second


def test_a_scanned_skull_fitted_in_a_low_band_is_doubted():
    voxels = np.linalg.norm(np.indices((12,) * 3) - 5.5, axis=0) < 5
    scanned = replace(SHELL, regions=[pat.Region(pat.Mask(values=voxels, pixel=3e-3), BONE)])
    assert "71 kHz" in doubts_of_mesh(scanned, 7.1e4)[0]
    assert not doubts_of_mesh(scanned, 3e5) and not doubts_of_mesh(SHELL, 7.1e4)
