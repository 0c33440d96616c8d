"""The roles, and a caller who has one."""

from typing import Literal, NamedTuple

Role = Literal["admin", "auditor", "intake", "billing"]


class Caller(NamedTuple):
    name: str
    """What the log says as `by`."""
    role: Role
