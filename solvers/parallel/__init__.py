"""Sharing one problem among MPI processes."""
