"""What dtot raises and warns."""


class DtotError(Exception):
    """Base of every error that dtot raises on purpose."""


class InputError(DtotError, ValueError):
    """The problem, a file or an option is wrong. The message names the cause."""


class SolverError(DtotError):
    """A computation did not reach a result that can be trusted."""


class DtotWarning(UserWarning):
    """The result stands, but may not be what was meant."""
