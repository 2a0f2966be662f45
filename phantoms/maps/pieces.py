"""Cut a material whose maps jump into regions whose maps do not, so that a mesh can follow the jumps."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import ndimage

from phantoms.maps.edges import LEAST_JUMP, sharp_piece
from phantoms.mask import Mask
from phantoms.pixels import PixelMap, Pixels
from phantoms.shape import Region
from solvers.scheme.media import PROPERTIES, Material

Test = Callable[[np.ndarray], np.ndarray]  # From points (n, d) to booleans (n,).

_MOST_PIECES = 8
_FINE_PIXEL = 1 / 8  # In wavelengths. Beside an edge, a finer pixel is taken for a blend of the two sides.


def cut_at_edges(
    material: Material, shows: Test | None, *, bounded: bool, wavelength: float, air: Material
) -> tuple[Material, list[Region]]:
    """What is left of a material, and the regions to paint over it, weakest edges first and air last.

    Each keeps the maps' values on its own pixels and carries them on beyond, or has a constant if they are all alike.

    Args:
        material: With at least one `PixelMap`.
        shows: Where it is not painted over, or None for everywhere.
        bounded: Whether it ends within its maps, so that their ``outside`` does not matter.
        wavelength: The shortest in the background, in metres.
        air: Pixels of a lower impedance than this fluid's become a region of it.
    """
    maps = {name: value for name in PROPERTIES if isinstance(value := getattr(material, name), PixelMap)}
    visible = {name: _test_pixels(picture, shows) for name, picture in maps.items()}
    rest = _Piece(material, maps, visible, is_background=not bounded)
    last: list[Region] = []
    if (found := _air_pixels(rest, air)) is not None:
        rest, gas = rest.cut("density", found)
        if not rest.pixels["density"].any():
            return air, []
        if not bounded and _impedance_outside(material) < _impedance(air):
            pieces = _cut_all(replace(rest, is_background=False), wavelength)
            return air, [piece.region(wavelength) for piece in pieces]
        last = [Region(gas.mask(), air)] if found.any() else []
    rest, *pieces = _cut_all(rest, wavelength)
    if not pieces and not last and not _jumps_at_border(rest):
        return material, []
    return rest.extended(wavelength), [piece.region(wavelength) for piece in pieces] + last


@dataclass(frozen=True, eq=False)
class _Piece:
    """Part of a material: for each of its ``maps``, the ``pixels`` that belong to it. The background has no end."""

    material: Material
    maps: dict[str, PixelMap]
    pixels: dict[str, np.ndarray]
    is_background: bool
    drawn_on: str = "density"

    def cut(self, name: str, chosen: np.ndarray) -> tuple["_Piece", "_Piece"]:
        """What stays, and what goes, when the ``chosen`` pixels of one map are cut off."""
        picture, on_each = self.maps[name], {}
        for other, own in self.maps.items():
            if _same_grid(own, picture):
                on_each[other] = chosen
            else:
                on_each[other] = _test_pixels(own, _mask(picture, chosen).contains if chosen.any() else _nowhere)
        return (
            replace(self, pixels={key: own & ~on_each[key] for key, own in self.pixels.items()}),
            _Piece(
                self.material, self.maps, {key: own & on_each[key] for key, own in self.pixels.items()}, False, name
            ),
        )

    def mask(self) -> Mask:
        return _mask(self.maps[self.drawn_on], self.pixels[self.drawn_on])

    def region(self, wavelength: float) -> Region:
        return Region(self.mask(), self.extended(wavelength))

    def extended(self, wavelength: float) -> Material:
        changes = {
            name: _extended(self.maps[name], own, wavelength, self.is_background) for name, own in self.pixels.items()
        }
        return replace(self.material, **changes)  # type: ignore[arg-type]


def _cut_all(piece: _Piece, wavelength: float) -> list[_Piece]:
    """What is left of a piece, and then the pieces that are cut off: those of stronger edges later."""
    done: list[_Piece] = []
    waiting = [piece]
    while waiting:
        piece = waiting.pop()
        for name in ("density", "sound_speed", "shear_speed"):
            if name not in piece.maps or len(done) + len(waiting) + 1 >= _MOST_PIECES:
                continue
            picture = piece.maps[name]
            outside = picture.outside if piece.is_background else None
            spacing = picture.grid.pixel[::-1] / wavelength
            chosen = sharp_piece(np.maximum(picture.values, 1e-30), piece.pixels[name], spacing, outside)
            if chosen is not None:
                waiting += piece.cut(name, chosen)[::-1]
                break
        else:
            done.append(piece)
    return _with_plain_background(done[0]) + done[1:]


def _with_plain_background(piece: _Piece) -> list[_Piece]:
    """Cut off what other pieces enclose, as a skull does the brain, if that leaves the background uniform."""
    for name, own in piece.pixels.items() if piece.is_background else ():
        differs = own & (piece.maps[name].values != piece.maps[name].outside)
        if differs.any():
            labels = ndimage.label(np.pad(own, 1, constant_values=True))[0]
            enclosed = own & (labels != labels.flat[0])[(slice(1, -1),) * own.ndim]
            if not (differs & ~enclosed).any():
                return list(piece.cut(name, enclosed))
    return [piece]


def _air_pixels(piece: _Piece, air: Material) -> np.ndarray | None:
    """The pixels of the density map that are air, or more than half air at its edge. None if it meets no air."""
    if "density" not in piece.maps or piece.material.stiffness is not None:
        return None
    picture, own = piece.maps["density"], piece.pixels["density"]
    density = picture.values
    light = own & (density < density.max() / 10)
    speed = piece.material.sound_speed_at(picture.grid.positions(np.argwhere(light)))
    light[light] = density[light] * speed < _impedance(air)
    if not light.any():
        return light if piece.is_background and _impedance_outside(piece.material) < _impedance(air) else None
    blended = own & (density < ndimage.maximum_filter(density, 5) / 2)
    return ndimage.binary_dilation(light, iterations=2, mask=blended | light)


def _impedance(fluid: Material) -> float:
    return float(fluid.sound_speed * fluid.density)  # type: ignore[operator]


def _impedance_outside(material: Material) -> float:
    assert isinstance(material.density, PixelMap)
    low, high = material.density.grid.box(np.ones_like(material.density.values, bool))
    beyond = (high + 100 * (high - low))[None]
    return float(material.sound_speed_at(beyond)[0] * material.density.outside)


def _jumps_at_border(piece: _Piece) -> bool:
    """Whether a map jumps where the piece ends, so that interpolation would blend the other side into it."""
    for name, own in piece.pixels.items():
        if own.any() and not own.all():
            values, border = piece.maps[name].values, own & ndimage.binary_dilation(~own)
            low, high = ndimage.minimum_filter(values, 3)[border], ndimage.maximum_filter(values, 3)[border]
            if (high > np.exp(LEAST_JUMP) * low).any():
                return True
    return False


def _extended(picture: PixelMap, own: np.ndarray, wavelength: float, is_background: bool) -> PixelMap | float:
    """A map in which every other pixel has the value of the nearest of its ``own``; a number if those are alike."""
    if not own.any():
        return picture.outside if is_background else picture
    if picture.grid.pixel.max() < _FINE_PIXEL * wavelength and np.ptp(picture.values[own]):
        core = ndimage.minimum_filter(own, 3)
        own = core | (own & ~ndimage.maximum_filter(core, 5))
    values = picture.values[own]
    outside = picture.outside if is_background else float(np.median(values))
    if np.abs(values - outside).max() <= 1e-6 * outside:
        return outside
    nearest = ndimage.distance_transform_edt(~own, return_distances=False, return_indices=True)
    return replace(picture, values=picture.values[tuple(nearest)], outside=outside)


def _same_grid(first: PixelMap, second: PixelMap) -> bool:
    return first.values.shape == second.values.shape and np.array_equal(first.grid.matrix(), second.grid.matrix())


def _mask(picture: PixelMap, values: np.ndarray) -> Mask:
    pose = {field.name: getattr(picture, field.name) for field in fields(Pixels) if field.name != "values"}
    return Mask(values=values, **pose)


def _nowhere(points: np.ndarray) -> np.ndarray:
    return np.zeros(len(points), bool)


def _test_pixels(picture: PixelMap, test: Test | None) -> np.ndarray:
    """Whether the centre of each pixel passes a test."""
    result = np.ones(picture.values.shape, bool)
    for part in np.array_split(np.arange(result.size), 1 + result.size // 2**20) if test else ():
        assert test is not None
        result.flat[part] = test(picture.grid.positions(np.transpose(np.unravel_index(part, result.shape))))
    return result
