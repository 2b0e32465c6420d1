"""Probes for an orchestrator. They need no key."""

from fastapi import APIRouter, Request

from earwise_service.errors import NotReadyError

router = APIRouter()


@router.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/readyz")
async def ready(request: Request) -> dict[str, str]:
    """Succeeds once the engines have loaded the model and run every kernel."""
    pool = request.app.state.recogniser.pool
    if not pool.ready:
        raise NotReadyError("the engines are warming up")
    return {"status": "ready", "model": pool.info.name, "model_id": pool.info.id}
