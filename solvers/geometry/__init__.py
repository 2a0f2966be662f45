"""Meshes of simplices, and the reference element."""
