"""What goes into a wavefield and what is read from it."""
