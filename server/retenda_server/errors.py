"""Failures of the server, beyond those that all parties share."""

from retenda_protocol.errors import RetendaError


class StartupError(RetendaError):
    """The server must not start as it is set up."""


class UnavailableError(RetendaError):
    """The database or the bus failed. Trying again later is safe."""


class NotFoundError(RetendaError):
    pass


class GoneError(RetendaError):
    """The event is closed: all that concerned individuals has been destroyed."""

    def __init__(self) -> None:
        super().__init__("the event is closed, and all that it held about individuals is destroyed")


class UnauthorizedError(RetendaError):
    pass


class ForbiddenError(RetendaError):
    pass


class TooManyRequestsError(RetendaError):
    pass


class LeaseLostError(RetendaError):
    """Someone else writes this event now."""
