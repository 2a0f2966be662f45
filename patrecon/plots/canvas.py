"""What all figures share: colours, axes in millimetres, and how they are saved."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from patrecon.files.access.atomic import atomic_write
from patrecon.files.access.stamp import stamp
from solvers.parallel.world import once


@dataclass(frozen=True)
class View:
    """A flat cut through a grid: the two axes shown (0 is x), and the pixel index along each axis, x first."""

    axes: Sequence[np.ndarray]
    shown: tuple[int, int]
    through: tuple[int, ...]
    millimetres: bool = True

    @property
    def hidden(self) -> int:
        """The axis across a 3D cut."""
        return 3 - sum(self.shown)

    @property
    def caption(self) -> str:
        """Where the cut lies; empty in 2D."""
        return self.position(self.hidden) if len(self.axes) == 3 else ""

    @property
    def points(self) -> np.ndarray:
        """The cut's pixel centres ``[row, column, d]`` in metres."""
        return np.stack([self.cut(c) for c in np.meshgrid(*self.axes[::-1], indexing="ij", copy=False)[::-1]], axis=-1)

    def position(self, axis: int) -> str:
        """The coordinate along `axis` of the point that the cut goes through, in words."""
        value = round(self.scaled(axis)[self.through[axis]], 9) + 0.0
        return f"{'xyz'[axis]} = {value:.4g}{' mm' if self.millimetres else ''}"

    def scaled(self, axis: int) -> np.ndarray:
        """Pixel centres along `axis` in the unit shown."""
        return self.axes[axis] * (1e3 if self.millimetres else 1)

    def label(self, axis: int) -> str:
        """The name of `axis` with its unit."""
        return "xyz"[axis] + (" (mm)" if self.millimetres else "")

    def cut(self, values: np.ndarray) -> np.ndarray:
        """The part ``[row, column]`` of ``values[(z,) y, x]`` that is shown."""
        return values[tuple(slice(None) if axis in self.shown else at for axis, at in enumerate(self.through))[::-1]]

    def draw(self, panel: Axes, flat: np.ndarray, **colours: Any) -> AxesImage:
        """Show ``flat[row, column]`` with every pixel centred on its coordinates."""
        half = max(np.ptp(self.scaled(axis)[:2]) for axis in range(len(self.axes))) / 2
        left, right, low, high = (end for a in self.shown for end in self.scaled(a)[[0, -1]] + [-half, half])
        panel.set(xlabel=self.label(self.shown[0]), ylabel=self.label(self.shown[1]))
        return panel.imshow(flat, origin="lower", extent=(left, right, low, high), **colours)


def views(axes: Sequence[np.ndarray], through: Sequence[int], *, millimetres: bool = True) -> list[View]:
    """The one view of a 2D grid, or the three cuts through a 3D one."""
    pairs = [(0, 1)] if len(axes) == 2 else [(0, 1), (0, 2), (1, 2)]
    return [View(axes, pair, tuple(through), millimetres) for pair in pairs]


def peak_index(values: np.ndarray) -> list[int]:
    """The pixel of largest magnitude, x first."""
    return [int(index) for index in np.unravel_index(np.abs(values).argmax(), values.shape)[::-1]]


def pressure_colours(*images: np.ndarray) -> dict[str, Any]:
    """One colour scale for these images: from zero if they are mostly positive, else centred on zero."""
    low, high = min(image.min() for image in images), max(image.max() for image in images)
    if high > 0 and -low < 0.5 * high:
        return {"cmap": "inferno", "vmin": 0.0, "vmax": high}
    return signed_colours(max(-low, high))


def signed_colours(limit: float) -> dict[str, Any]:
    """A colour scale from ``-limit`` to ``limit`` on which zero is white."""
    return {"cmap": "RdBu_r", "vmin": -(limit or 1.0), "vmax": limit or 1.0}


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, which needs no display."""
    return Figure(figsize=(width, height), layout="compressed")


def as_png(figure: Figure) -> bytes:
    """What a notebook shows."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=80)
    return stream.getvalue()


@once
def save_figure(figure: Figure, path: str | os.PathLike[str], setup_text: str = "") -> None:
    """Write a PNG, whole or not at all, that records the versions and the setup."""
    metadata = {name: str(value) for name, value in stamp(setup_text).items()}
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format="png", dpi=130, metadata=metadata)
