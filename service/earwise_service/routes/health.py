"""Probes for an orchestrator, and metrics. They need no key."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from earwise_service.base.errors import NotReadyError

router = APIRouter()


@router.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/readyz")
async def ready(request: Request) -> dict[str, str]:
    """Succeeds once the engines have loaded the model and run every kernel."""
    sessions = request.app.state.sessions
    sessions.admission.check_open()
    if not (pool := sessions.pool).ready:
        raise NotReadyError("the engines are warming up")
    return {"status": "ready", "model": pool.info.name, "model_id": pool.info.id}


@router.get("/metrics", response_class=Response)
async def metrics() -> Response:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
