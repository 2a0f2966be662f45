import numpy as np
import pytest

from phantoms import Circle, hounsfield_material, make_mesh, segment_skull
from solvers.support.errors import InputError
from tests.phantoms.rasters import centres, dice, painted


@pytest.mark.parametrize(("around", "tissue", "holder"), [(-1000, 40, 1100), (-1000, -1000, 450), (0, 0, 450)])
@pytest.mark.parametrize("slices", [None, 3])
def test_segmentation_keeps_the_pieces_and_drops_holder_and_specks(around, tissue, holder, slices):
    x, y = centres((130, 150), (1, 1))
    radii = np.hypot(x - 5, y - 4)
    bone = (radii < 45) & (radii > 39) & (np.abs(x - 25) > 3)
    values = np.where(bone, 1300, np.where(radii < 51, tissue, around))
    values[(np.abs(radii - 59) < 2) & (y < 0)] = holder
    values[60:62, 70] = 900
    if slices:
        values, bone = np.stack([values] * slices), np.stack([bone] * slices)
    assert np.array_equal(segment_skull(values, pixel=1e-3).values, bone)


def test_picture_that_is_not_in_hounsfield_units_is_refused():
    for function in (segment_skull, hounsfield_material):
        with pytest.raises(InputError, match="Hounsfield units"):
            function(np.arange(256).reshape(16, 16), pixel=1e-3)


def test_material_follows_the_hounsfield_values():
    material = hounsfield_material([[-1000, 1000, 3000], [0, 0, 0]], pixel=1, center=(5, 0.5))
    points = np.array([(4.0, 0), (5, 0), (6, 0), (5.5, 0), (50, 0)])
    assert np.allclose(material.sound_speed_at(points), [1740, 2300, 3100, 2700, 1740])
    assert np.allclose(material.density_at(points), [1180, 1600, 2200, 1900, 1180])
    assert np.allclose(material.slowest_speed_at(points)[1], 1265)


def test_head_ct(cases):
    import pydicom

    scan = pydicom.dcmread(cases / "head-ct" / "slice.dcm")
    values = (scan.pixel_array * float(scan.RescaleSlope) + float(scan.RescaleIntercept))[::-1]
    pixel = 1e-3 * np.array(scan.PixelSpacing, float)[::-1]
    skull = segment_skull(values, pixel=pixel)
    assert np.allclose(sorted(np.ptp(skull.bounds(), axis=0)), [0.154, 0.173], atol=1e-3)
    mesh = make_mesh(Circle(radius=0.117), [skull], [5.5e-3] * 2, order=6)
    x, y = centres(values.shape, pixel)
    assert dice(painted(mesh, x[::2, ::2], y[::2, ::2]), values[::2, ::2] >= 300) > 0.97
    assert mesh.inradii.min() > 0.2 * 5.5e-3
