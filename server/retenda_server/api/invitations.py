"""What a subscriber is given to take part with."""

from collections.abc import Sequence

from fastapi import Request

from retenda_server.api.paging import Table
from retenda_server.node import Node


def public_base(node: Node, request: Request) -> str:
    return (node.context.settings.public_url or str(request.base_url)).rstrip("/")


def invitations(base: str, subjects: Sequence[str], tokens: Sequence[str]) -> Table:
    return {"subject": subjects, "token": tokens, "link": [f"{base}/join#{t}" for t in tokens]}
