"""The command's two kinds of failure."""


class InputError(ValueError):
    """The target, the options or the data are wrong."""


class RunError(RuntimeError):
    """The input was fine, but the job could not be done."""
