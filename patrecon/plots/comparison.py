"""The two models side by side."""

import os
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from patrecon.plots.canvas import View, new_figure, peak_index, pressure_colours, save_figure, signed_colours, views
from patrecon.records.image import Image
from patrecon.setup import Setup

_TITLES = {"coupled": "Coupled: elastic skull", "acoustic": "Acoustic: no shear"}
_COLOURS = {"coupled": "#0072b2", "acoustic": "#d55e00"}


def save_comparison(
    setup: Setup,
    images: Mapping[str, Image],
    truth: np.ndarray | None,
    path: str | os.PathLike[str],
    *,
    millimetres: bool = True,
) -> None:
    """Write the figure of `draw_comparison` as a PNG."""
    save_figure(draw_comparison(setup, images, truth, millimetres=millimetres), path, setup.text)


def draw_comparison(
    setup: Setup, images: Mapping[str, Image], truth: np.ndarray | None, *, millimetres: bool = True
) -> Figure:
    """Both models' images on one colour scale, their differences, a profile and their convergence.

    Volumes are cut across z through the peak. With `millimetres` false, the axes are in the setup's own unit.
    """
    coupled, acoustic = images["coupled"].values, images["acoustic"].values
    peak = peak_index(coupled if truth is None else truth)
    view = views(images["coupled"].axes, peak, millimetres=millimetres)[0]
    pictures = {_TITLES[model] + _score(image): image.values for model, image in images.items()}
    if truth is None:
        differences = {"Acoustic \u2212 coupled": acoustic - coupled}
    else:
        pictures = {"Truth": truth} | pictures
        differences = {"Coupled \u2212 truth": coupled - truth, "Acoustic \u2212 truth": acoustic - truth}

    figure = new_figure(13.5, 8.6)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2, 3)
    if truth is None:
        top, lower = [grid[0, 0], grid[0, 1]], [grid[0, 2]]
        profile, history = figure.add_subplot(grid[1, :2]), figure.add_subplot(grid[1, 2])
    else:
        top, lower = [grid[0, 0], grid[0, 1], grid[0, 2]], [grid[1, 1], grid[1, 2]]
        corner = grid[1, 0].subgridspec(2, 1)
        profile, history = figure.add_subplot(corner[0]), figure.add_subplot(corner[1])
    panels = [figure.add_subplot(cell) for cell in top]
    _draw_row(figure, panels, view, setup, pictures, pressure_colours(*pictures.values()), "Initial pressure")
    panels[0].axhline(view.scaled(1)[peak[1]], color="0.6", linewidth=0.6, linestyle=":")
    limit = max(np.abs(view.cut(difference)).max() for difference in differences.values())
    panels = [figure.add_subplot(cell) for cell in lower]
    _draw_row(figure, panels, view, setup, differences, signed_colours(limit), "Difference")
    _draw_profile(profile, view, images, truth)
    _draw_history(history, images)
    if view.caption:
        figure.suptitle(f"Slice at {view.caption}")
    return figure


def save_demo(
    setup: Setup, images: Mapping[str, Image], plain: Image, truth: np.ndarray, path: str | os.PathLike[str]
) -> None:
    """Write a PNG of the truth, the back-projection ``plain`` and both models' images, over their errors."""
    view = views(plain.axes, peak_index(truth))[0]
    named = {"Back-projection": plain, "Fluid skull": images["acoustic"], "Elastic skull": images["coupled"]}
    pictures = {"Truth": truth} | {name + _score(image): image.values for name, image in named.items()}
    differences = {f"{name} \u2212 truth": image.values - truth for name, image in named.items()}

    figure = new_figure(11.6, 7.2)
    figure.set_layout_engine("constrained")
    top, lower = figure.subplots(2, 4)
    _draw_row(figure, list(top), view, setup, pictures, pressure_colours(truth), "Initial pressure")
    _draw_row(figure, list(lower[1:]), view, setup, differences, signed_colours(truth.max() / 2), "Difference")
    for panel in (*top[1:], *lower[1:]):
        panel.set(xlabel="", ylabel="", xticks=[], yticks=[])
    _draw_history(lower[0], images, columns=1)
    save_figure(figure, path, setup.text)


def _score(image: Image) -> str:
    if len(image.errors):
        return f", error {image.errors[-1]:.1%}"
    return f", residual {image.residuals[-1]:.1%}" if len(image.residuals) else ""


def _draw_row(
    figure: Figure,
    panels: list[Axes],
    view: View,
    setup: Setup,
    pictures: Mapping[str, np.ndarray],
    colours: dict[str, object],
    label: str,
) -> None:
    points = view.points
    solids = np.array([material.is_solid for material in setup.materials])
    solid = solids[setup.region_of(points.reshape(-1, setup.dimension))].reshape(points.shape[:2])
    for panel, (title, values) in zip(panels, pictures.items(), strict=True):
        shown = view.draw(panel, view.cut(values), **colours)
        view.draw(panel, np.full(solid.shape, 0.7), cmap="gray", vmin=0, vmax=1, alpha=0.8 * solid)
        panel.set_title(title, fontsize="medium")
    figure.colorbar(shown, cax=panels[-1].inset_axes((1.04, 0, 0.04, 1)), label=label)


def _draw_profile(panel: Axes, view: View, images: Mapping[str, Image], truth: np.ndarray | None) -> None:
    row = view.through[1]
    if truth is not None:
        panel.fill_between(view.scaled(0), view.cut(truth)[row], color="0.85", label="truth")
    for model, image in images.items():
        panel.plot(view.scaled(0), view.cut(image.values)[row], color=_COLOURS[model], linewidth=1.2, label=model)
    panel.set(xlabel=view.label(0), ylabel="Initial pressure", xmargin=0)
    panel.set_title(f"Profile at {view.position(1)}", fontsize="medium")
    low, high = panel.get_ylim()
    panel.set_ylim(low, high + 0.15 * (high - low))  # room for the legend
    panel.legend(fontsize="small", frameon=False, ncols=3, loc="upper right", borderaxespad=0)
    panel.spines[["top", "right"]].set_visible(False)


def _draw_history(panel: Axes, images: Mapping[str, Image], *, columns: int = 2) -> None:
    for model, image in images.items():
        for name, history, style in (("error", image.errors, "o-"), ("residual", image.residuals, ".--")):
            if len(history):
                steps = np.arange(len(history)) + 1
                panel.plot(steps, history, style, color=_COLOURS[model], ms=4, lw=1.2, label=f"{model} {name}")
    panel.set(xlabel="Iteration", ylabel="Relative L2 norm", yscale="log")
    panel.set_title(f"Convergence of {images['coupled'].method}", fontsize="medium")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panel.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=FormatStrFormatter("%g"))
    panel.yaxis.set_minor_formatter(NullFormatter())
    low, high = panel.get_ylim()
    panel.set_ylim(low, high * (high / low) ** 0.3)  # room for the legend
    panel.legend(fontsize="x-small", frameon=False, ncols=columns, loc="upper right", borderaxespad=0)
    panel.spines[["top", "right"]].set_visible(False)
