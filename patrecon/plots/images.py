"""A picture of one reconstructed image."""

import os

from matplotlib.figure import Figure

from patrecon.plots.canvas import new_figure, peak_index, pressure_colours, save_figure, views
from patrecon.records.image import Image


def save_image(image: Image, path: str | os.PathLike[str]) -> None:
    """Write a PNG with axes in mm. A volume gets three slices through its peak and three maximum projections."""
    save_figure(draw_image(image), path, image.setup_text)


def draw_image(image: Image) -> Figure:
    """The figure that `save_image` writes."""
    cuts, colours = views(image.axes, peak_index(image.values)), pressure_colours(image.values)
    flat = image.z is None
    figure = new_figure(7, 6) if flat else new_figure(13, 8)
    panels = figure.subplots(1 if flat else 2, len(cuts), squeeze=False)
    for view, column in zip(cuts, panels.T, strict=True):
        shown = view.draw(column[0], view.cut(image.values), **colours)
        if not flat:
            view.draw(column[1], image.values.max(axis=2 - view.hidden), **colours)
            column[0].set_title(f"Slice at {view.caption}")
            column[1].set_title(f"Maximum along {'xyz'[view.hidden]}")
    clipped = image.values.min() < colours["vmin"]
    label = "Mean of the delayed traces" if image.method == "delay-and-sum" else "Initial pressure"
    figure.colorbar(shown, ax=panels, label=label, extend="min" if clipped else "neither")
    title = ", ".join(filter(None, [image.method, image.model and f"{image.model} model"]))
    (panels[0, 0].set_title if flat else figure.suptitle)(title)
    return figure
