"""The holder and the air, on heads drawn at random, whose bone and air are known."""

import itertools
import logging
import warnings

import numpy as np
import pytest
from scipy.ndimage import binary_dilation, binary_erosion, gaussian_filter

from phantoms import ct_regions, segment_skull
from solvers.support.errors import InputError

HOLDERS = ("trough", "board", "plates", "double")


def head(seed, state, holder, *, touching, dimension=2):
    """Hounsfield values with blur and noise; their pixel; and the true bone, holder and sinus. Lengths are in mm.

    The state is "alive", "dry", "immersed", or "peeled" for a skull with a brain but no scalp.
    """
    random = np.random.default_rng(seed)
    pixel = random.uniform(0.7, 1.1) if dimension == 2 else 1.6
    across = np.arange(-125, 125, pixel)
    heights = np.arange(-30, 80, 2.5) if dimension == 3 else np.zeros(1)
    z, y, x = np.meshgrid(heights, across, across, indexing="ij", sparse=True)
    turn = random.uniform(0, 2 * np.pi)
    x, y = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    a = random.uniform(45, 72)
    b = a * random.uniform(1.0, 1.25)
    azimuth = np.arctan2(y, x)
    outwards = (np.sqrt((x / a) ** 2 + (y / b) ** 2 + (z / a) ** 2) - 1) * a
    wall = random.uniform(4, 7) * (1 + 0.25 * np.sin(3 * azimuth + seed))
    bone = (outwards < 0) & (outwards > -wall)
    to_sinus = np.sqrt(x**2 + (y - b + 12) ** 2 + z**2)
    sinus = to_sinus < 6
    bone = (bone | (to_sinus < 10)) & ~sinus
    if seed % 2:  # Two saw cuts part the skull.
        bone &= np.abs(y - 0.2 * b) > 2.5
    scalp = random.uniform(4, 8) * (state == "alive")
    gap = scalp + (-0.3 if touching else random.uniform(5, 12))
    thickness = random.uniform(3, 6)
    trough = np.where(y < 0, np.hypot(x, y + b - a - 14) - (a + 14) - gap * b / a, np.inf)
    board = np.where(np.abs(x) < 100, -y - b - gap * b / a, np.inf)
    plates = np.where(np.abs(y) < 50, np.abs(x) - a - gap, np.inf)
    behind = {"board": board, "plates": plates}.get(holder, trough)
    support = (behind > 0) & (behind < thickness)
    if holder == "double":
        support |= (behind > thickness + 8) & (behind < 2 * thickness + 8)
    support = support & ~bone
    around, inside = {"alive": (-1000, 40), "peeled": (-1000, 40), "dry": (-1000, -1000), "immersed": (0, 0)}[state]
    values = np.where(outwards < scalp, inside, around).astype(float)
    values[support] = random.uniform(600, 1500)
    values[bone] = random.uniform(1200, 1700)
    values[sinus] = -1000
    values = gaussian_filter(values, (0, 0.6, 0.6)) + random.normal(0, 15, values.shape)
    arrays = [array[0] if dimension == 2 else array for array in (values, bone, support, sinus)]
    return arrays[0], 1e-3 * np.array([pixel, pixel, 2.5])[:dimension], *arrays[1:]


def errors(seed, state, holder, touching, dimension=2):
    """The fractions of the dense bone that is lost, and of the dense holder that is kept."""
    values, pixel, bone, support, _ = head(seed, state, holder, touching=touching, dimension=dimension)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the CT's head holder touches")
        found = segment_skull(values, pixel=pixel).values
    return 1 - found[bone & (values >= 300)].mean(), found[support & (values >= 300)].mean()


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    ("state", "touching"), [("alive", True), ("alive", False), ("dry", False), ("peeled", False), ("immersed", False)]
)
def test_holder_is_dropped_and_all_bone_is_kept(state, touching, holder):
    lost, kept = errors(HOLDERS.index(holder) + len(state), state, holder, touching)
    assert lost < 0.002 and kept == 0


@pytest.mark.exhaustive
@pytest.mark.parametrize("state", ["alive", "dry", "peeled", "immersed"])
def test_holders_of_many_heads(state):
    for seed, holder, touching in itertools.product(range(30, 34), HOLDERS, (False, True)):
        lost, kept = errors(seed, state, holder, touching)
        assert lost < 0.01 and kept <= (0.5 if touching and state != "alive" else 0)


@pytest.mark.parametrize("holder", HOLDERS)
def test_holder_is_cut_from_a_dry_skull_that_lies_on_it(holder):
    lost, kept = errors(2 * HOLDERS.index(holder), "dry", holder, True)
    assert lost < 0.03 and kept < 0.35


@pytest.mark.exhaustive
@pytest.mark.parametrize(("state", "touching"), [("alive", True), ("dry", False)])
def test_holder_is_dropped_from_a_volume(state, touching):
    lost, kept = errors(1, state, "trough", touching, dimension=3)
    assert lost < 0.002 and kept == 0


def test_holder_that_touches_real_ears(cases):
    from patrecon import read_picture

    ct = read_picture(cases / "head-ct" / "ears.dcm")
    bone, air = (region.shape for region in ct_regions(ct.values, material="cortical-bone", **ct.geometry))
    assert np.abs(bone.bounds())[:, 0].max() < 0.089 and bone.values.sum() > 17000
    assert 100 < air.values.sum() < 1500 and not (air.values & bone.values).any()


@pytest.mark.parametrize(("state", "dimension"), [("alive", 2), ("peeled", 2), ("immersed", 2), ("alive", 3)])
def test_sinus_stays_air_up_to_the_bone_and_the_room_does_not(state, dimension, caplog):
    values, pixel, _, _, sinus = head(4, state, "trough", touching=state == "alive", dimension=dimension)
    with caplog.at_level(logging.INFO, "patrecon"):
        bone, air = ct_regions(values, pixel=pixel, material="cortical-bone")
    found = air.shape.values
    assert found[binary_erosion(sinus)].all() and not found[~binary_dilation(sinus)].any()
    assert (found | bone.shape.values)[binary_dilation(sinus)].all()
    assert (air.material.sound_speed, air.material.density) == (343, 1.2) and "stays air" in caplog.text
    assert len(ct_regions(values, pixel=pixel, material="cortical-bone", air="none")) == 1


def test_sinus_that_opens_to_the_room_or_the_volumes_end_stays_air():
    values, pixel, _, _, sinus = head(0, "alive", "board", touching=False, dimension=3)
    level, row, column = np.argwhere(sinus).mean(axis=0).astype(int)
    values[level : level + 2, row : row + 2, column:] = np.minimum(
        values[level : level + 2, row : row + 2, column:], -900
    )
    air = ct_regions(values[level:], pixel=pixel, material=None)[1].shape.values
    assert air[binary_erosion(sinus)[level:]].all() and not air[:, :, -10:].any()


def test_dry_skull_is_flooded_with_a_word_unless_the_key_decides():
    values, pixel, _, _, sinus = head(2, "dry", "trough", touching=False)
    middle = tuple(np.array(values.shape) // 2)

    def regions(**keys):
        return ct_regions(values, pixel=pixel, material="hounsfield", **keys)

    with pytest.warns(UserWarning, match='dry skull.*flooded.*air = "none"'):
        assert len(regions()) == 1
    assert len(regions(air="none")) == 1
    cells, everything = (regions(air=choice)[1].shape.values for choice in ("cells", "all"))
    assert cells[binary_erosion(sinus)].all() and not cells[middle]
    assert everything[binary_erosion(sinus)].all() and everything[middle] and not everything[0].any()
    with pytest.raises(InputError, match="unknown air 'yes'"):
        regions(air="yes")


def test_picture_without_hounsfield_units_gets_a_warning():
    x, y = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2)
    with pytest.warns(UserWarning, match="MR picture"):
        segment_skull(np.where(np.hypot(x, y) < 0.8, 700 + 200 * x * y, 10), pixel=2e-3)
