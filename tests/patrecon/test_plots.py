import io

import numpy as np
import pytest
from matplotlib.image import imread

from patrecon import Comparison, Grid, Image, Material, Setup, Traces
from patrecon.plots.images import draw_image
from patrecon.plots.traces import draw_traces


def brightest(figure, panel):
    """Where on a panel, in its own coordinates, the rendered picture is brightest."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    light = np.asarray(canvas.buffer_rgba())[::-1, :, :3].sum(axis=-1)
    left, low, right, high = (panel.bbox.extents + np.array([3, 3, -3, -3])).astype(int)
    rows, columns = np.nonzero(light[low:high, left:right] > 600)
    return panel.transData.inverted().transform((left + columns.mean() + 0.5, low + rows.mean() + 0.5))


def test_a_pixel_is_drawn_at_its_own_place_in_millimetres():
    values = np.zeros((5, 9))
    values[3, 1] = 1
    figure = draw_image(Image(values, 0.01 + 1e-3 * np.arange(9), -0.02 + 1e-3 * np.arange(5)))
    assert brightest(figure, figure.axes[0]) == pytest.approx([11, -17], abs=0.05)
    assert figure.axes[0].get_xlabel() == "x (mm)"


def test_a_volume_is_sliced_through_its_peak_and_projected():
    values = np.zeros((4, 5, 7))
    values[2, 1, 5], values[0, 4, 0] = 1, 0.5
    figure = draw_image(Image(values, *(1e-3 * np.arange(count) for count in (7, 5, 4))))
    slices, projections = figure.axes[:3], figure.axes[3:6]
    assert [panel.get_title() for panel in slices] == [f"Slice at {at} mm" for at in ("z = 2", "y = 1", "x = 5")]
    for panel, peak in zip(slices, [(1, 5), (2, 5), (2, 1)], strict=True):
        assert np.argwhere(panel.images[0].get_array()).tolist() == [list(peak)]
    assert [panel.images[0].get_array().sum() for panel in projections] == [1.5] * 3


def test_results_show_themselves_in_a_notebook():
    grid = Grid(x=(0, 8e-3), y=(0, 4e-3), pixel=1e-3)
    image = Image(np.random.default_rng(0).random(grid.shape), *grid.axes, residuals=(0.5, 0.2))
    setup = Setup(medium=Material(sound_speed=1500), image=grid)
    both = Comparison(setup=setup, images={"coupled": image, "acoustic": image}, truth=None)
    for result in (image, Traces(image.values), both):
        pixels = imread(io.BytesIO(result._repr_png_()))
        assert (np.ptp(pixels[..., :3], axis=-1) > 0.2).mean() > 0.05  # Coloured: more than empty axes.


def test_a_trigger_spike_does_not_take_the_colour_scale():
    pressure = 0.01 * np.sin(np.arange(220) / 3 + np.arange(64)[:, None])
    pressure[:, :3] = 2
    assert draw_traces(Traces(pressure)).axes[0].images[0].get_clim()[1] == pytest.approx(0.01, rel=0.2)
