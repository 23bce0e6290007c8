"""What all routes share: the open console, answers in JSON, and the answers to errors."""

import asyncio
import json
from dataclasses import dataclass, field

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from ...daq.campaign.folder import Campaign
from ...formats.errors import TowtankError, message_of
from ...messages import Message
from ..text.json_values import json_object
from .live import Live
from .rig_worker import RigWorker
from .views import Json


@dataclass(frozen=True)
class Console:
    """What a module of routes works with.

    Attributes:
        computing: Hold it during a long calculation, so that many viewers cost the rig nothing.
        body_limits: A route that takes a long request enters its path here, with its limit in bytes.
    """

    worker: RigWorker
    live: Live
    token: str
    computing: asyncio.Lock
    body_limits: dict[str, int] = field(default_factory=dict)

    @property
    def campaign(self) -> Campaign:
        return self.worker.campaign


def encoded(document: Json, **plain: object) -> str:
    """`plain` is for long lists that are fit for JSON already."""
    return json.dumps(json_object(document) | plain, allow_nan=False, separators=(",", ":"))


def json_response(document: Json | str, status: int = 200) -> Response:
    body = document if isinstance(document, str) else encoded(document)
    return Response(body, status, media_type="application/json")


def new_app() -> FastAPI:
    """An application with no routes yet. It answers a refusal with 409, and a malformed request with 422."""
    app = FastAPI(openapi_url=None)

    @app.exception_handler(TowtankError)
    @app.exception_handler(OSError)
    async def refused(_: Request, error: Exception) -> Response:
        return json_response({"error": message_of(error)}, 409)

    @app.exception_handler(ValidationError)
    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: ValidationError | RequestValidationError) -> Response:
        first = error.errors()[0]
        key = (first["loc"] or ["request"])[-1]
        return json_response(
            {"error": Message("request-malformed", "{key}: {reason}", key=key, reason=first["msg"])}, 422
        )

    return app
