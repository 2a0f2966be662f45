"""Reconstruction methods. They see operators, inner products and sensor positions, never a mesh."""
