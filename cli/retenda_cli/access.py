"""Where commands find the server, and their token."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from retenda_protocol.errors import InputError

if TYPE_CHECKING:
    from retenda_operator.client import Operator

DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="RETENDA_URL", help="The server's address.")]


def operator_at(url: str, role: Literal["admin", "auditor", "intake", "billing"]) -> "Operator":
    """A client with `RETENDA_TOKEN`, or else the least powerful built-in token that will do.

    A token in the data folder is for the server on this machine, and is sent to no other.
    """
    from retenda_files.decoding import decode
    from retenda_network.proxies import is_loopback
    from retenda_operator.client import Operator, check_url, trimmed

    check_url(url := url.strip())
    roles = ("auditor", "admin") if role == "auditor" else ("admin",)
    settings = [f"RETENDA_{name.upper()}_TOKEN" for name in roles]
    for setting in ("RETENDA_TOKEN", *settings):
        if token := os.environ.get(setting):
            if not trimmed(token):  # Passing over it could pick a more powerful token.
                raise InputError(f"{setting} holds only white space")
            return Operator(url, token)
    folder = Path(os.environ.get("RETENDA_DATA_DIR") or "retenda-data")
    for path in (folder / f"{name}-token" for name in roles if is_loopback(url)):
        if path.is_file():
            return Operator(url, decode(path.read_bytes()))
    raise InputError(f"no token: set {settings[0]}, or RETENDA_TOKEN to one with the role {role}")
