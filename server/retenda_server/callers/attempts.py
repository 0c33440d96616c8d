"""One attempt to sign in, and the person whom the provider finds behind it."""

from typing import NamedTuple


class Attempt(NamedTuple):
    """What ties the provider's answer to the browser that asked for it."""

    redirect_uri: str
    state: str
    nonce: str
    verifier: str


class Person(NamedTuple):
    sub: str
    groups: list[str]
    name: str | None
    email: str | None
