"""Draw the manual's images of a patch of cortex: ``python docs/images/cortex.py SETUP PREVIEW ACOUSTIC COUPLED``."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import patrecon as pat
from patrecon.support.metrics import relative_error

TITLES = ("Truth", "Back-projection", "Skull as a fluid", "Skull as a solid")


def brain_projections(setup: pat.Setup, images: list[pat.Image]) -> Figure:
    """The greatest value in the brain along z, and along y, on the truth's colour scale."""
    grid = setup.image
    brain = setup.regions[-1].shape.contains(grid.points).reshape(grid.shape)
    volumes = [setup.initial_pressure(grid.points).reshape(grid.shape), *(image.values for image in images)]
    truth = volumes[0][brain]
    x, y, z = 1e3 * np.transpose(grid.bounds())
    z[1] = min(z[1], 1e3 * setup.regions[-1].shape.bounds()[1][2])
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey="row", height_ratios=(np.ptp(y), np.ptp(z)))
    colours = {"cmap": "inferno", "vmin": 0, "vmax": truth.max(), "origin": "lower"}
    for (above, beside), title, volume in zip(panels.T, TITLES, volumes, strict=True):
        error = relative_error(volume[brain], truth)
        inside = (volume * brain)[1e3 * grid.axes[2] <= z[1]]
        shown = above.imshow(inside.max(axis=0), extent=(*x, *y), **colours)
        beside.imshow(inside.max(axis=1), extent=(*x, *z), **colours)
        above.set_title(f"{title}: error {error:.2f}" if error else title, fontsize="medium")
        beside.set_xlabel("x (mm)")
    panels[0, 0].set_ylabel("y (mm)")
    panels[1, 0].set_ylabel("z (mm)")
    figure.colorbar(shown, ax=panels, label="Initial pressure", extend="max", shrink=0.8)
    return figure


if __name__ == "__main__":
    drawn = brain_projections(pat.read_setup(sys.argv[1]), [pat.read_image(path) for path in sys.argv[2:]])
    drawn.savefig(Path(__file__).with_name("cortex.png"), dpi=100)
