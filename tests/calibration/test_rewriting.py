"""The fitted file, read back, must be the setup that Python was given."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import patrecon as pat
from patrecon.calibration.unknowns import Unknowns
from patrecon.setup_file.rewriting import Edits, rewritten

BONE = "sound_speed = 2800\nshear_speed = 1500\ndensity = 1850\nattenuation = 8\nshear_attenuation = 20"
MAP = 'sound_speed = { file = "maps/speed.npy", pixel = 1e-3, outside = 2500 }\nshear_speed = 1300\ndensity = 1850'
REGIONS = {
    "circle": f'shape = "circle"\nradius = 0.01 # measured\n{BONE}',
    "ellipse": f'shape = "ellipse"\ncenter = [0.002, 0]\nsemi_axes = [0.012, 0.007]\nangle = 20\n{BONE}',
    "polygon": f'shape = "polygon"\nunit = "mm"\nvertices = [[-9, -8], [10, -7], [8, 9], [-5, 6]]\n{BONE}',
    "curve": f'shape = "curve"\npoints = "maps/points.npy"\n{BONE}',
    "shepp-logan": f'shape = "shepp-logan"\nscale = 0.014\n{BONE}',
    "named": 'shape = "ellipse"\nsemi_axes = [0.012, 0.007]\nmaterial = "diploe"\nfactors = { sound_speed = 1.1 }',
    "map": f'shape = "ellipse"\nsemi_axes = [0.012, 0.007]\n{MAP}',
    "turned mask and map": f'shape = "mask"\nfile = "maps/mask.png"\npixel = 1e-3\nangle = 30\n{MAP}',
    "ct": 'shape = "ct"\nfile = "maps/ct.npy"\npixel = 1e-3\nmaterial = "k-plan"',
    "ellipsoid": f'shape = "ellipsoid"\nsemi_axes = [0.012, 0.007, 0.009]\nangles = [10, 20, 30]\n{BONE}',
}
RING = 'layout = "ring"\ncount = 32\nradius = 0.03 # from the drawing'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "maps").mkdir()
    y, x = np.indices((41, 41)) - 20.0
    radius = np.hypot(x / 13, (y - 1) / 9)
    np.save(tmp_path / "maps/speed.npy", 2500 + 8 * x + 3 * y)
    np.save(tmp_path / "maps/ct.npy", np.where((radius < 1) & (radius > 0.6), 1200 + 20 * x, 0))
    np.save(tmp_path / "maps/points.npy", [[-0.009, -0.008], [0.01, -0.007], [0.008, 0.009], [-0.005, 0.006]])
    np.save(tmp_path / "maps/ring.npy", pat.Sensors.ring(count=32, radius=0.03, center=(0.001, 0)).positions)
    Image.fromarray(np.uint8(255 * (radius < 1))).save(tmp_path / "maps/mask.png")
    return tmp_path


def write(folder, region, sensors=RING):
    path = folder / "scan.toml"
    inner = "sphere" if "ellipsoid" in region else "circle"
    path.write_text(
        f"# My scan\n[medium]\nsound_speed = 1500 # at 25 C\n\n# The skull\n[[region]]\n{region}\n\n"
        f'[[region]]\nshape = "{inner}"\nradius = 0.002\nsound_speed = 1540\n\n'
        f"[sensors]\n{sensors}\n"
    )
    return path


def read_back(path, edits):
    target = path.parent / "deep" / "er" / "fitted.toml"
    target.parent.mkdir(parents=True)
    target.write_text(rewritten(path.read_text(), path, target, edits))
    return pat.read_setup(target)


@pytest.mark.parametrize("name", REGIONS)
def test_moved_and_changed_regions_read_back_from_another_folder(folder, name):
    path = write(folder, REGIONS[name], RING.replace("ring", "sphere", 1) if name == "ellipsoid" else RING)
    given = pat.read_setup(path)
    unknowns = Unknowns(given, ["position", "speeds", "attenuation", "density"])
    offsets = unknowns.feasible(np.linspace(0.9, 0.2, len(unknowns)))
    fitted, read = unknowns.fitted(offsets), read_back(path, unknowns.edits(offsets))

    points = np.random.default_rng(0).uniform(-0.016, 0.016, (3000, given.dimension))
    numbers = fitted.region_of(points)
    assert (read.region_of(points) == numbers).all()
    assert (given.region_of(points) != numbers).mean() > 0.02
    assert (fitted.region_of(unknowns.motion(offsets)(points)) == given.region_of(points)).all()
    for at in ("sound_speed_at", "slowest_speed_at", "density_at", "attenuation_at"):
        inside = points[numbers == 1]
        assert getattr(read.materials[1], at)(inside) == pytest.approx(
            getattr(fitted.materials[1], at)(inside), rel=1e-6
        )
    for comment in ("# My scan", "# at 25 C", "# The skull", "# from the drawing"):
        assert comment in read.text


@pytest.mark.parametrize("sensors", [RING, 'positions = "maps/ring.npy"\nwidth = 0.001'])
def test_the_scanner_reads_back(folder, sensors):
    path = write(folder, REGIONS["circle"], sensors)
    given = pat.read_setup(path)
    larger = Unknowns(given, ["radius"]).fitted(np.ones(1)).sensors
    tables = {"medium": {"sound_speed": 1490.0}, "acquisition": {"start_time": 1e-7}, "data": {"gains": [1.5] * 32}}
    read = read_back(path, Edits(tables=tables, sensors=(larger, 31 / 30)))
    assert np.linalg.norm(read.sensors.positions - given.sensors.positions, axis=1) == pytest.approx(1e-3, rel=1e-4)
    assert (read.medium.sound_speed, read.acquisition.start_time, read.data.gains) == (1490, 1e-7, (1.5,) * 32)
    assert read.sensors.width == given.sensors.width
    assert "1490.0 # at 25 C" in read.text


def test_no_edits_change_no_character(folder):
    path = write(folder, REGIONS["map"])
    assert rewritten(path.read_text(), path, folder / "fitted.toml", Edits()) == path.read_text()


def test_inline_tables_and_typographic_quotes(folder):
    path = folder / "scan.toml"
    text = """medium = { sound_speed = 1500 }
region = [{ shape = "shepp-logan", scale = 0.014, sound_speed = 2800, shear_speed = 1500 }]
sensors = { positions = \u201cmaps/ring.npy\u201d }
"""
    path.write_text(text, encoding="utf-8")
    unknowns = Unknowns(pat.read_setup(path), ["position", "speeds"])
    target = Path(folder / "maps" / "fitted.toml")
    target.write_text(rewritten(text, path, target, unknowns.edits(np.ones(5))))
    read = pat.read_setup(target)
    assert read.regions[0].shape.center == pytest.approx([0.003, 0.003])
    assert (read.regions[1].shape.angle, read.materials[1].sound_speed) == pytest.approx((3, 3080))
