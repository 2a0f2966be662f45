"""The cheapest propagation that is accurate for a scene."""

from patrecon.scanner.meshed.direct import MeshedPropagation
from patrecon.scanner.meshed.tight import TightPropagation
from patrecon.scanner.propagation import Propagation
from patrecon.scanner.scenes.scene import Scene
from patrecon.scanner.scenes.uniformity import is_slice, needs_mesh
from patrecon.scanner.slices import SlicePropagation
from patrecon.scanner.uniform.green import GreenPropagation


def pick_propagation(scene: Scene) -> Propagation:
    """Nothing is meshed or compiled here."""
    if not needs_mesh(scene.setup):
        return GreenPropagation(scene)
    meshed = MeshedPropagation(scene) if scene.setup.solver.propagation == "mesh" else TightPropagation(scene)
    return SlicePropagation(scene, meshed) if is_slice(scene.setup) else meshed
