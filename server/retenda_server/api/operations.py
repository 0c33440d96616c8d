"""What a load balancer, a monitor or a console asks about the node itself."""

import math
from contextlib import suppress

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from retenda_protocol.documents import Json
from retenda_server.api import shapes
from retenda_server.api.access import AUDITOR, EVERY_ROLE, ThisCaller, ThisNode
from retenda_server.api.shapes import Router
from retenda_server.programmes import report
from retenda_server.store.tables import backlog
from retenda_service.errors import UnavailableError
from retenda_service.problems import documented

router = Router(tags=["operations"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=shapes.Status, responses=documented(503))
async def healthz(node: ThisNode) -> Json:
    """The process is alive, and a proxy may send devices to it."""
    if node.gateway.stepping_aside.is_aside:
        raise UnavailableError("this node is cut off from the database, and others may not be")
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=shapes.Status, responses=documented(503))
async def readyz(node: ThisNode) -> Json:
    """The node can commit, reaches the other nodes, and has no step that keeps failing."""
    if cause := node.why_not_ready():
        raise UnavailableError(cause)
    return {"status": "ok"}


@router.get(
    "/metrics",
    dependencies=AUDITOR,
    response_class=PlainTextResponse,
    responses=documented(401, 403),
)
async def metrics(node: ThisNode) -> Response:
    """For Prometheus."""
    with suppress(UnavailableError):  # The other metrics matter most in an outage.
        store = node.context.store
        waiting = await node.context.lanes.requests(store.query, backlog.read, store.clock())
        node.metrics.webhooks_waiting.set(waiting.webhooks)
        node.metrics.keys_undestroyed.set(waiting.undestroyed_keys)
        node.metrics.unacknowledged_seconds.set(waiting.unacknowledged_seconds)
        node.metrics.erasures_due.set(waiting.erasures)
        node.metrics.oldest_erasure_seconds.set(waiting.oldest_erasure_seconds)
        due = await node.context.lanes.requests(store.query, report.deadlines, store.clock())
        node.metrics.nearest_due_by.set(due.nearest_due_by or math.inf)
        node.metrics.erasures_overdue.set(due.overdue)
    return Response(generate_latest(node.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get(
    "/v1/role",
    dependencies=EVERY_ROLE,
    response_model=shapes.Role,
    responses=documented(401, 403),
)
async def get_role(caller: ThisCaller) -> Json:
    """The caller's role."""
    return {"role": caller.role}


@router.get(
    "/v1/trustee",
    dependencies=AUDITOR,
    response_model=shapes.ServersTrustee,
    responses=documented(401, 403),
)
async def get_trustee(node: ThisNode) -> Json:
    """The trustee that new events get, if the server has one."""
    return {"trustee": node.trustee_watch and node.trustee_watch.describe()}
