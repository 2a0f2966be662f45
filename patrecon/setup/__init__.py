"""The description of a scan, and the checks that it can be meant."""

from patrecon.setup.grid import Grid as Grid
from patrecon.setup.sensors import Sensors as Sensors
from patrecon.setup.settings import Acquisition as Acquisition
from patrecon.setup.settings import Solver as Solver
from patrecon.setup.setup import Setup as Setup
