"""Failures that a person can act on. Commands print these without a traceback."""


class RetendaError(Exception):
    """A failure whose message names its cause."""


class InputError(RetendaError, ValueError):
    """Terms, a file, a message or an argument that cannot be used as it is."""


class LimitError(InputError):
    """Input past a stated limit."""


class StateError(RetendaError):
    """A request that the event's present state does not allow."""


class GoneError(RetendaError):
    """The event is closed: all that concerned individuals has been destroyed."""

    def __init__(self) -> None:
        super().__init__("the event is closed, and all that it held about individuals is destroyed")


class VerificationError(RetendaError):
    """A signature, proof, receipt or log entry that does not hold."""
