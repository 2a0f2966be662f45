"""The discontinuous Galerkin scheme in space, with its NumPy specification."""
