"""What a setup asks of its propagation: whether it can do without a mesh, and which waves it has."""

from dataclasses import astuple

from patrecon.setup import Setup


def is_one_fluid(setup: Setup) -> bool:
    """Whether one fluid of constant properties, with or without loss, fills all of space."""
    if any(material.is_solid or not material.is_uniform for material in setup.materials):
        return False
    return len({astuple(material) for material in setup.materials}) == 1


def needs_mesh(setup: Setup) -> bool:
    """Whether the medium varies, or the setup has a mesh, walls, or an option that only the wave solver can honour."""
    solver = setup.solver
    chosen = setup.mesh, solver.order, solver.element_size, solver.penalty
    return (
        solver.propagation == "mesh"
        or solver.boundary != "matched-layer"
        or any(value is not None for value in chosen)
        or not is_one_fluid(setup)
    )


def is_slice(setup: Setup) -> bool:
    """Whether a 2D image sends out spherical waves."""
    return setup.dimension == 2 and setup.solver.waves == "3d"
