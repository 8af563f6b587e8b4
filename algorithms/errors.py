"""Why there is no plan."""

from inventory import InputError


class UnsupportedError(InputError):
    """The network lacks something that this algorithm or objective needs."""


class PlanningError(Exception):
    """No valid plan exists, or none was found."""
