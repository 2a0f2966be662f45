"""The two ways in which a run can be refused or stopped."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class SolverError(RuntimeError):
    """A computation failed part-way, for example because the wavefield blew up."""
