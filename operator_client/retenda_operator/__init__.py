"""The client with which an operator's own systems call a Retenda server.

with Operator(url, token) as server:
    link = server.add(event_id, "+447700900123", 6000)["link"]
"""

from retenda_operator.client import ApiError, Operator
from retenda_protocol.errors import RetendaError

__all__ = ["ApiError", "Operator", "RetendaError"]
