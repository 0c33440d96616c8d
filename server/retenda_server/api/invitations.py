"""What a subscriber is given to take part with."""

from fastapi import Request

from retenda_protocol.messages import Json
from retenda_server.credentials.tokens import Seat
from retenda_server.node import Node


def public_base(node: Node, request: Request) -> str:
    return (node.context.settings.public_url or str(request.base_url)).rstrip("/")


def invitation(node: Node, base: str, subject: str, seat: Seat) -> Json:
    token = node.keys.tokens.issue(seat)
    return {"subject": subject, "token": token, "link": f"{base}/join#{token}"}
