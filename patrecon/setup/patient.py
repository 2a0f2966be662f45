"""Where the scanner's coordinates lie in the patient, as the setup's CT tells."""

import numpy as np

from patrecon.setup.setup import Setup
from phantoms.pixels import Pixels
from solvers.scheme.media import PROPERTIES


def patient_affine(setup: Setup) -> np.ndarray | None:
    """The map ``(4, 4)`` from the scanner to the patient's right, front and head, in metres, if a picture gives it.

    The first solid region that knows its place decides; failing that any region, and then any map of a material.
    """
    regions = sorted(setup.regions, key=lambda region: not (region.material and region.material.is_solid))
    maps = [getattr(material, name) for material in setup.materials for name in PROPERTIES]
    for picture in [*(region.shape for region in regions), *maps]:
        if isinstance(picture, Pixels) and picture.affine is not None:
            return np.asarray(picture.affine) @ np.linalg.inv(picture.grid.matrix())
    return None
