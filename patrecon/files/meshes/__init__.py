"""Meshes from Gmsh."""
