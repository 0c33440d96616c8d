"""Failures of a service, beyond those that all parties share."""

from retenda_protocol.errors import RetendaError


class StartupError(RetendaError):
    """The server must not start as it is set up."""


class UnavailableError(RetendaError):
    """The database or the bus failed. Trying again later is safe."""


class NotFoundError(RetendaError):
    pass


class UnauthorizedError(RetendaError):
    pass


class ForbiddenError(RetendaError):
    pass


class TooManyRequestsError(RetendaError):
    pass


class PausedError(RetendaError):
    """Something that only some events need is out of reach. The others go on."""
