"""The image before and after a calibration, and the curves of an autofocus."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from patrecon.plots.canvas import View, peak_index, pressure_colours, views
from patrecon.records.image import Image
from patrecon.setup import Setup
from patrecon.setup.setup import in_solid

_AXES = {
    "sound-speed": ("Sound speed (m/s)", 1.0),
    "radius": ("Radius (mm)", 1e3),
    "start-time": ("Start time (µs)", 1e6),
}
_OUTLINE_POINTS = 400


def draw_calibration(
    images: Sequence[Image],
    setups: Sequence[Setup],
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    marks: Mapping[str, tuple[float, float]],
    measure: str,
) -> Figure:
    """Two images on one colour scale, with their setups' bone outlined; a volume is cut across z, through its peak.

    Each of the ``curves`` is the ``measure`` of focus against a value, whose given and fitted values are its ``marks``.
    """
    figure = Figure(figsize=(11, 8 if curves else 5), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(5, 3)) if curves else figure.add_gridspec()
    view = views(images[1].axes, peak_index(images[1].values))[0]
    colours = pressure_colours(*(image.values for image in images))
    panels = _panels(figure, rows[0], 2)
    for panel, image, setup, title in zip(panels, images, setups, ("Before", "After"), strict=True):
        shown = view.draw(panel, view.cut(image.values), **colours)
        _outline_bone(panel, view, setup)
        residual = f"residual {image.residuals[-1]:.1%}" if image.residuals else ""
        panel.set_title(", ".join(filter(None, [title, image.method, residual, view.caption])))
    figure.colorbar(shown, ax=panels, label="Initial pressure")
    for panel, name in zip(_panels(figure, rows[1], len(curves)) if curves else (), curves, strict=True):
        label, factor = _AXES[name]
        panel.plot(factor * curves[name][0], curves[name][1], color="black")
        for value, word, style in zip(marks.get(name, ()), ("given", "fitted"), (":", "-"), strict=False):
            panel.axvline(factor * value, linestyle=style, label=word)
        panel.set(xlabel=label, ylabel=measure.capitalize())
        if name in marks:
            panel.legend()
    return figure


def _panels(figure: Figure, row: SubplotSpec, count: int) -> list[Axes]:
    columns = row.subgridspec(1, count)
    return [figure.add_subplot(columns[index]) for index in range(count)]


def _outline_bone(panel: Axes, view: View, setup: Setup) -> None:
    x, y = (np.linspace(axis[0], axis[-1], _OUTLINE_POINTS) for axis in view.axes[:2])
    fine = View([x, y, *view.axes[2:]], view.shown, view.through)
    bone = in_solid(setup, fine.points.reshape(-1, len(view.axes))).reshape(len(y), len(x))
    if bone.any() and not bone.all():
        panel.contour(fine.scaled(0), fine.scaled(1), bone, [0.5], colors="grey", linewidths=0.7)
