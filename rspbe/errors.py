"""The exceptions and the warning that a user can cause."""


class Error(Exception):
    """Base of every error that rspbe raises on purpose."""


class InputError(Error, ValueError):
    """A file, an option or an argument is wrong. The command exits with status 2."""


class InputTypeError(InputError, TypeError, AttributeError):
    """An argument is of the wrong type. Callers may also catch it as Python's own classes."""


class InputIndexError(InputError, IndexError):
    """An index is out of range. Callers may also catch it as Python's own class."""


class ComputationError(Error, RuntimeError):
    """Valid input gave no trustworthy result. The command exits with status 1."""


class ToleranceError(ComputationError):
    """The requested accuracy is out of reach."""


class MeshError(ComputationError):
    """A mesh failed its quality check."""


class ConvergenceError(ComputationError):
    """An iteration did not converge."""


class ResourceError(ComputationError):
    """The job does not fit in memory or on the disk."""


class RspbeWarning(UserWarning):
    """The input is doubtful, or a tolerance was not met. The command prints these itself."""
