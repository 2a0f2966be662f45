"""The cheapest propagation that is accurate for a scene."""

from patrecon.scanner.green import GreenPropagation
from patrecon.scanner.meshed import MeshedPropagation
from patrecon.scanner.propagation import Propagation
from patrecon.scanner.scene import Scene
from patrecon.scanner.slices import SlicePropagation
from patrecon.scanner.tight import TightPropagation
from patrecon.scanner.uniformity import is_slice, needs_mesh


def pick_propagation(scene: Scene) -> Propagation:
    """Nothing is meshed or compiled here."""
    if not needs_mesh(scene.setup):
        return GreenPropagation(scene)
    meshed = MeshedPropagation(scene) if scene.setup.solver.propagation == "mesh" else TightPropagation(scene)
    return SlicePropagation(scene, meshed) if is_slice(scene.setup) else meshed
