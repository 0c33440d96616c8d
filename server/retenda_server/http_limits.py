"""For `uvicorn --http retenda_server.http_limits:LimitedHttp`, which deployments may name."""

from retenda_service.http_limits import LimitedHttp

__all__ = ["LimitedHttp"]
