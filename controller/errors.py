"""The error for an operation that was well asked for and did not work."""


class OperationError(Exception):
    """The command line prints the message and exits with status 1."""
