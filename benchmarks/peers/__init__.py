"""Trace error against time, for patrecon and other wave solvers on the same cases and the same core."""
