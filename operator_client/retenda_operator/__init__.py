"""The client with which an operator's own systems call a Retenda server.

with Operator(url, token) as server:
    event = server.create(terms)
"""

from retenda_operator.client import ApiError, Operator

__all__ = ["ApiError", "Operator"]
