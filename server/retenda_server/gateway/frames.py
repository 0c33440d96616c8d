"""picows' handshake and frame parser, fed by hand.

picows offers these only as a server of its own, with its own port. The class behind that server is
not part of its documented API, so its use is confined to this module, and `pyproject.toml` holds
picows to the version that it was tested with.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from picows import WSAutoPingStrategy, WSListener, WSUpgradeRequest
from picows.picows import WSProtocol  # type: ignore[attr-defined]

from retenda_protocol import limits

# The smallest read buffer that picows takes. It enlarges it to fit a frame.
_BUFFER_BYTES = 2048

# picows is silenced, since its messages quote what a peer sent. This is an adapter because picows
# would copy a plain logger for each connection.
_SILENT = logging.LoggerAdapter(logging.Logger("picows", logging.CRITICAL + 1))


def frame_parser(
    transport: asyncio.BaseTransport, accept: Callable[[WSUpgradeRequest], WSListener | None]
) -> Any:
    """A `BufferedProtocol` that answers the handshake, and then calls the listener with each frame.

    On a frame that is broken or too large it sends a close frame, and soon closes the transport.
    """
    parser = WSProtocol(
        host_port=None,
        ws_path=None,
        is_client_side=False,
        ws_listener_factory=accept,
        logger=_SILENT,
        disconnect_on_exception=True,
        websocket_handshake_timeout=None,
        enable_auto_ping=False,
        auto_ping_idle_timeout=0,
        auto_ping_reply_timeout=0,
        auto_ping_strategy=WSAutoPingStrategy.PING_WHEN_IDLE,
        enable_auto_pong=False,
        max_frame_size=limits.FRAME_BYTES,
        extra_headers=None,
        read_buffer_init_size=_BUFFER_BYTES,
    )
    parser.connection_made(transport)
    return parser
