"""What has fallen due for erasure since its event was settled."""

from fastapi import APIRouter

router = APIRouter(prefix="/v1/erasures", tags=["erasures"])
