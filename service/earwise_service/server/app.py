"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from earwise_service.base.keys import Keys
from earwise_service.base.messages import ErrorBody
from earwise_service.protocols import openai, unserved, vosk
from earwise_service.protocols.deepgram import live, prerecorded
from earwise_service.protocols.realtime import route as realtime
from earwise_service.routes import health, page, profiles, stream, supervision, transcribe, tuning
from earwise_service.routes.middleware import checking_requests
from earwise_service.routes.paths import routing_on_ids
from earwise_service.routes.replies import FAILURES, WARNINGS_HEADER, reply_with_error
from earwise_service.sessions.factory import SessionFactory


def create_app(sessions: SessionFactory, keys: Keys) -> FastAPI:
    app = FastAPIOffline(  # so that /docs loads nothing from a CDN
        title="Earwise",
        version=version("earwise"),
        redoc_url=None,
        responses={"default": {"model": ErrorBody, "description": "An error"}},
    )
    app.state.sessions, app.state.keys = sessions, keys
    # The last to be added is the first to see a request.
    app.add_middleware(checking_requests)
    app.add_middleware(routing_on_ids)
    app.add_middleware(
        CORSMiddleware,
        allow_origins=sessions.settings.allow_origin,
        allow_methods=["*"],
        allow_headers=["*"],
        expose_headers=[WARNINGS_HEADER, "Retry-After"],
    )
    # A speaker's id may have slashes, so the longer paths of `supervision` must be tried first.
    for routes in (stream, transcribe, supervision, tuning, profiles, health, page):
        app.include_router(routes.router)
    for protocol in (openai, realtime, live, prerecorded, vosk, unserved):
        app.include_router(protocol.router)
    for kind in FAILURES:
        app.add_exception_handler(kind, reply_with_error)
    for status in unserved.STATUSES:
        app.add_exception_handler(status, unserved.reply_to_unrouted)
    app.state.error_shape = unserved.error_shape
    return app
