"""The description of a scan. `patrecon.setup.reading` makes one from a TOML file."""

from patrecon.setup.grid import Grid
from patrecon.setup.settings import Acquisition, Solver
from patrecon.setup.setup import Setup

__all__ = ["Acquisition", "Grid", "Setup", "Solver"]
