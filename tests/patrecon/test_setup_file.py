from dataclasses import replace

import meshio
import numpy as np
import pytest

from patrecon import Circle, Image, InputError, Material, Region, read_setup

MEDIUM = "[medium]\nsound_speed = 1500\n"
RING = '[sensors]\nlayout = "ring"\ncount = 8\nradius = 0.05\n'
BALL = '[sensors]\nlayout = "sphere"\ncount = 8\nradius = 0.05\n'
BONE = "sound_speed = 2800\nshear_speed = 1500\ndensity = 1900\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "my sc\u00e4n.toml").write_bytes(text.encode(encoding))
        return read_setup(path)

    return read


def speeds(setup, *points):
    points = np.array(points, float)
    return [setup.materials[n].sound_speed_at(p[None])[0] for n, p in zip(setup.region_of(points), points, strict=True)]


@pytest.mark.parametrize(
    ("name", "sensors", "shape"),
    [
        ("water-2d", 512, (301, 301)),
        ("skull-ring-2d", 512, (301, 301)),
        ("water-3d", 2000, (61, 61, 61)),
        ("skull-shell-3d", 2000, (61, 61, 61)),
        ("two-spheres", 512, (481, 481)),
        ("msot-arc", 256, (334, 334)),
        ("ipasc-linear", 0, (251, 385)),
        ("head-ct", 512, (401, 401)),
    ],
)
def test_the_reference_setups_load(cases, name, sensors, shape):
    setup = read_setup(cases / name / "setup.toml")
    assert (len(setup.sensors or ()), setup.image.shape) == (sensors, shape)


@pytest.mark.parametrize(
    ("geometry", "inside", "outside"),
    [
        ('shape = "circle"\ncenter = [0.01, 0]\nradius = 0.002', (0.011, 0), (0, 0.011)),
        ('shape = "ellipse"\nsemi_axes = [0.02, 0.001]\nangle = 45', (0.01, 0.01), (0.01, -0.01)),
        ('shape = "polygon"\nvertices = [[0, 0], [20, 0], [0, 10]]\nunit = "mm"', (0.012, 0.001), (0.001, 0.012)),
        ('shape = "curve"\npoints = [[0.02, 0], [0, 0.01], [-0.02, 0], [0, -0.01]]', (0.015, 0), (0, 0.015)),
        ('shape = "shepp-logan"\nscale = 0.01', (0, 0.009), (0, 0)),
        ('shape = "sphere"\ncenter = [0, 0, 0.01]\nradius = 0.002', (0, 0, 0.011), (0.011, 0, 0)),
        ('shape = "ellipsoid"\nsemi_axes = [0.001, 0.002, 0.02]', (0, 0, 0.015), (0.015, 0, 0)),
    ],
)
def test_regions_lie_where_the_file_says(read, geometry, inside, outside):
    setup = read(f"{MEDIUM}{RING if len(inside) == 2 else BALL}[[region]]\n{geometry}\n{BONE}")
    assert speeds(setup, inside, outside) == [2800, 1500]


def test_pictures_have_their_first_row_on_top(read, tmp_path):
    picture = np.zeros((4, 6))
    picture[0, 5] = 1
    np.savez(tmp_path / "maps.npz", corner=picture, speed=1450 + 100 * picture)
    setup = read(
        '[medium]\nsound_speed = { file = "maps.npz:speed", pixel = 0.002 }\n'
        f'{RING}[[region]]\nshape = "mask"\nfile = "maps.npz:corner"\npixel = 0.002\ncenter = [0.02, 0]\n{BONE}'
        '[[source]]\nshape = "image"\nfile = "maps.npz:corner"\npixel = 0.002\namplitude = 3\n'
    )
    found = speeds(setup, (0.025, 0.003), (0.025, -0.003), (0.005, 0.003), (0.005, -0.003))
    np.testing.assert_allclose(found, [2800, 1450, 1550, 1450])
    np.testing.assert_allclose(setup.initial_pressure(np.array([[0.005, 0.003], [-0.005, 0.003]])), [3, 0], atol=1e-9)


def test_a_ct_takes_a_constant_or_a_mapped_material(read, tmp_path):
    y, x = np.mgrid[-30:31, -40:41]
    np.save(tmp_path / "ct.npy", np.where(np.abs(np.hypot(x, y) - 22) < 4, 1200 + 25 * x, 0))
    region = f'{MEDIUM}{RING}[[region]]\nshape = "ct"\nfile = "ct.npy"\npixel = 1e-3\n'
    assert speeds(read(region + BONE), (0.022, 0), (0, 0)) == [2800, 1500]
    dense, porous, brain = speeds(read(region + 'material = "hounsfield"'), (0.022, 0), (-0.022, 0), (0, 0))
    assert dense > porous > brain == 1500
    with pytest.warns(UserWarning, match="no material"):
        read(region)


def test_a_surface_is_scaled_and_placed(read, tmp_path):
    corners = [[0.0, 0, 0], [10, 0, 0], [0, 10, 0], [0, 0, 10]]
    meshio.write_points_cells(tmp_path / "a.stl", corners, {"triangle": [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]})
    setup = read(
        f'{MEDIUM}{BALL}[[region]]\nshape = "surface"\nfile = "a.stl"\nunit = "mm"\ncenter = [0, 0, 0]\n{BONE}'
    )
    assert speeds(setup, (-0.004, -0.003, -0.004), (0.001, 0.002, 0.001)) == [2800, 1500]


def test_a_gmsh_mesh_takes_a_material_for_each_tag(read, tmp_path):
    (tmp_path / "square.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 9 0 0\n3 9 9 0\n4 0 9 0\n$EndNodes\n"
        "$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 7 2 1 3 4\n$EndElements\n"
    )
    text = f'{MEDIUM}{RING}[mesh]\nfile = "square.msh"\nunit = "mm"\n[[mesh.materials]]\n{BONE}'
    assert speeds(read(text + "tag = 7"), (0.001, 0.008), (0.008, 0.001), (1, 1)) == [2800, 1500, 1500]
    with pytest.raises(InputError, match=r"no tag 2; its physical tags are \[1, 7\]"):
        read(text + "tag = 2")


def test_sources_of_every_kind_add_up(read):
    tables = [
        'shape = "gaussian"\ncenter = [0.03, 0]\nwidth = 0.001\namplitude = 2',
        'shape = "circle"\ncenter = [0.03, 0]\nradius = 0.002\namplitude = 5',
        'shape = "shepp-logan"\nscale = 0.01\namplitude = 100',
        'shape = "vessels"\ncenter = [-0.03, 0]\nradius = 0.01\nwidth = 5e-4\nseed = 3',
    ]
    setup = read(MEDIUM + RING + "".join(f"[[source]]\n{table}\n" for table in tables))
    found = setup.initial_pressure(np.array([[0.031, 0], [0.0022, 0]]))
    np.testing.assert_allclose(found, [2 * np.exp(-0.5) + 5, 2], atol=1e-6)
    assert setup.initial_pressure(np.random.default_rng(0).uniform((-0.04, -0.01), (-0.02, 0.01), (999, 2))).max() > 0.3


def test_sensor_positions_and_options_come_from_files_or_lists(read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "at.csv").write_text("1,2,9\n3,4,9\n5,7,9\n8,8,9\n")
    (tmp_path / "gain.csv").write_text("0,1\n2e6,0.5\n")
    rest = 'unit = "mm"\ndead = [1]\nfrequency_response = "gain.csv"\n[image]\nx = [0, 1]\ny = [0, 1]\npixel = 0.5'
    for positions in ("'sub\\at.csv'", "[[1, 2, 9], [3, 4, 9], [5, 7, 9], [8, 8, 9]]"):
        sensors = read(f"{MEDIUM}[sensors]\npositions = {positions}\n{rest}").sensors
        np.testing.assert_allclose(sensors.positions[sensors.live], [[0.001, 0.002], [0.005, 0.007], [0.008, 0.008]])
        assert sensors.response(1e6) == 0.75


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_a_word_processor_reads_like_a_clean_one(read, encoding):
    text = f"# \u00b5s\n{MEDIUM}\n{RING}".replace('"ring"', "\u201cring\u201d").replace(" = ", "\u00a0= ")
    sensors = read(text.replace("\n", "\r\n").replace("8", "8.0"), encoding).sensors
    np.testing.assert_allclose(sensors.positions[2], [0, 0.05], atol=1e-15)


def test_the_text_is_the_files_until_the_setup_is_changed(read):
    setup = read(MEDIUM + RING)
    assert setup.text == MEDIUM + RING
    assert "sound_speed=1400" in replace(setup, medium=replace(setup.medium, sound_speed=1400)).text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING, r"\[medium\]: sound_speed is missing"),
        (MEDIUM, r"add \[sensors\] to simulate"),
        (MEDIUM + "[sensor]", "unknown key 'sensor'; did you mean 'sensors'"),
        (MEDIUM + RING.replace("radius", "raduis"), r"\[sensors\]: unknown key 'raduis'; did you mean 'radius'"),
        (MEDIUM + RING.replace("layout", "layot"), "did you mean 'layout'"),
        (MEDIUM + RING.replace("ring", "rings"), "unknown layout 'rings'; did you mean 'ring'"),
        (MEDIUM + RING.replace("0.05", '"50 mm"'), "radius must be a number in metres.*not '50 mm'"),
        (MEDIUM + RING.replace("0.05", "50 mm"), "line 6.*bare number in SI units"),
        (MEDIUM + RING.replace("0.05", "0,05"), "line 6.*decimal point"),
        (MEDIUM + RING.replace("0.05", "nan"), "radius must be a finite number"),
        (MEDIUM + RING.replace("0.05", "true"), "radius must be a number"),
        (MEDIUM + RING.replace("8", "8.5"), "count must be a whole number"),
        (MEDIUM + RING.replace('"ring"', "ring"), "double quotes"),
        (MEDIUM + RING + 'positions = "a.csv"', "either layout"),
        (MEDIUM + '[sensors]\npositions = "a.csv"', r"\[sensors\]: .*a.csv: no such file"),
        (MEDIUM + "shear_speed = 5\n" + RING, "the medium is a fluid"),
        (MEDIUM + RING + '[region]\nshape = "circle"', "double brackets"),
        (MEDIUM + RING + '[[region]]\nshap = "circle"', r"\[\[region\]\] 1: shape is missing \(not 'shap'\)"),
        (MEDIUM + RING + '[[region]]\nshape = "circle"\n' + BONE, r"\[\[region\]\] 1: radius is missing"),
        (MEDIUM + RING + '[[region]]\nshape = "circle"\nradius = 1\n' + BONE.replace("1500", "2900"), "swapped"),
        (MEDIUM + RING + '[[region]]\nshape = "sphere"\nradius = 1\n' + BONE, "2D and 3D are mixed"),
        (MEDIUM + RING + "[data]\nframe = -1", r"\[data\]:? frame must be"),
        (
            MEDIUM + '[image]\nx = [0, 1]\ny = [0, 1]\npixel = 0.5\nsupport = { shape = "circle", r = 1 }',
            "support: unknown key 'r'",
        ),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_mend(read, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert str(caught.value).count("my sc\u00e4n.toml") == 1 and "\n" not in str(caught.value)


def test_a_saved_image_is_a_source_in_its_own_place(read, tmp_path):
    values = np.zeros((5, 7))
    values[1, 4] = 2
    Image(values, 0.01 + 1e-3 * np.arange(7), 0.02 + 1e-3 * np.arange(5)).save(tmp_path / "image.npz")
    text = f'{MEDIUM}{RING}[[source]]\nshape = "image"\nfile = "image.npz:image"\n'
    assert read(text).initial_pressure(np.array([[0.014, 0.021]])) == pytest.approx(2)
    assert read(text + "center = [0, 0]").initial_pressure(np.array([[0.001, -0.001]])) == pytest.approx(2)


def test_a_region_takes_the_density_of_the_medium_in_python_as_in_a_file(read):
    from_file = read(f'{MEDIUM}density = 1050\n{RING}[[region]]\nshape = "circle"\nradius = 0.01\nsound_speed = 1600')
    regions = [Region(Circle(radius=0.01), Material(sound_speed=1600, **given)) for given in ({}, {"density": 1000})]
    in_python = replace(from_file, regions=regions)
    assert [material.density for material in from_file.materials + in_python.materials] == [1050] * 4 + [1000]


def test_a_table_of_two_keys_still_suggests_the_nearest(read):
    with pytest.raises(InputError, match="did you mean 'sound_speed'"):
        read("[medium]\nsound_sped = 1500\n")
