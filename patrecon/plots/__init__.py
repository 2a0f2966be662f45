"""Pictures of images, traces, setups and comparisons. Importing this package imports Matplotlib, but not pyplot."""

from patrecon.plots.comparison import save_comparison
from patrecon.plots.images import save_image
from patrecon.plots.setups import save_setup
from patrecon.plots.traces import save_traces

__all__ = ["save_comparison", "save_image", "save_setup", "save_traces"]
