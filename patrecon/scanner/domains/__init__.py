"""What must be meshed for a scene, and the meshes themselves."""
