"""Pictures of images, traces, setups and comparisons. Importing this package imports Matplotlib, but not pyplot."""

from patrecon.plots.canvas import as_png
from patrecon.plots.comparison import draw_comparison, save_comparison
from patrecon.plots.images import draw_image, save_image
from patrecon.plots.setups import save_setup
from patrecon.plots.traces import draw_traces, save_traces

__all__ = [
    "as_png",
    "draw_comparison",
    "draw_image",
    "draw_traces",
    "save_comparison",
    "save_image",
    "save_setup",
    "save_traces",
]
