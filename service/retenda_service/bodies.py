"""Request bodies, read only after the token is checked, and only up to their limit."""

import asyncio

from fastapi import HTTPException, Request

from retenda_files.documents import read_json
from retenda_protocol import limits
from retenda_protocol.errors import LimitError


async def read_body(request: Request, most_bytes: int) -> bytearray:
    """In memory, never in a temporary file: a roster must not reach a disk in clear."""
    too_large = LimitError(f"the body must be at most {most_bytes:,} bytes")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > 20 or int(declared) > most_bytes):
        raise too_large
    body, loop = bytearray(), asyncio.get_running_loop()
    try:
        async with asyncio.timeout(limits.BODY_PAUSE_SECONDS) as patience:
            async for chunk in request.stream():
                body += chunk
                if len(body) > most_bytes:
                    raise too_large
                if str(len(body)) != declared:
                    patience.reschedule(loop.time() + limits.BODY_PAUSE_SECONDS)
    except TimeoutError:
        reason = f"the body paused for more than {limits.BODY_PAUSE_SECONDS} seconds"
        raise HTTPException(408, reason, {"Connection": "close"}) from None
    return body


async def read_json_body(request: Request, most_bytes: int = limits.DOCUMENT_BYTES) -> object:
    return read_json(bytes(await read_body(request, most_bytes)))
