"""The cheapest propagation that is accurate for a scene."""

from patrecon.scanner.meshed import MeshedPropagation
from patrecon.scanner.propagation import Propagation
from patrecon.scanner.scene import Scene


def pick_propagation(scene: Scene) -> Propagation:
    """Nothing is meshed or compiled here."""
    return MeshedPropagation(scene)
