"""The leapfrog scheme in time: the solver, its step, and the removal of its error."""
