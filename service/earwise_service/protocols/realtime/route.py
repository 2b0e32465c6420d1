"""`WS /v1/realtime`."""

import contextlib

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from earwise.base.errors import AudioError, EarwiseError, OptionError
from earwise_service.base.errors import IdleError, MessageError, StoppingError, close_code
from earwise_service.protocols.openai import error_reply
from earwise_service.protocols.realtime.events import ClientEvent, ServerEvents, new_id
from earwise_service.protocols.realtime.input_buffer import InputBuffer
from earwise_service.protocols.realtime.learning import DeferredLearning
from earwise_service.protocols.realtime.settings import Settings, Update
from earwise_service.protocols.realtime.turns import Turns
from earwise_service.routes.access import admit
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers

router = APIRouter()


@router.websocket("/v1/realtime")
async def realtime(socket: WebSocket) -> None:
    client, handler = ClientSocket(socket), None
    with client, contextlib.suppress(WebSocketDisconnect):
        try:
            sessions, settings = await admit(socket), Settings.initial(query_of(socket))
            options = settings.options()
            with sessions.admission.slot("realtime"):
                learning = DeferredLearning(sessions, options)
                async with InputBuffer(learning.sessions, options, settings.format) as buffer:
                    events = ServerEvents(client, socket)
                    handler = _Handler(client, events, buffer, learning, settings)
                    await handler.run()
        except EarwiseError as error:
            if handler is None:
                await socket.send_denial_response(error_reply(Failure.of(error)))
            else:
                # With no `error` event: LiveKit gives up at one, but reconnects after a close.
                await client.close(close_code(error), f"{error.code}: {error}")


class _Handler:
    def __init__(
        self,
        client: ClientSocket,
        events: ServerEvents,
        buffer: InputBuffer,
        learning: DeferredLearning,
        settings: Settings,
    ) -> None:
        self._client, self._events, self._buffer, self._learning = client, events, buffer, learning
        self._turns, self._id = Turns(events, buffer, learning, settings), new_id("sess")

    async def run(self) -> None:
        """The protocol has no event that ends a session, so this ends only by an exception."""
        await self._client.accept(warning_headers(self._buffer.warnings))
        try:
            await self._send_session("session.created", [])
            while True:
                await self._handle(await self._client.receive())
        except (IdleError, StoppingError) as error:
            await self._turns.finish()
            raise type(error)(f"{error}. The first {self._buffer.duration} s were heard") from None
        except EarwiseError as error:
            await self._turns.fail(error)
            raise
        finally:
            await self._learning.store()

    async def _handle(self, message: bytes | str) -> None:
        """An event that is at fault is reported, and the session goes on."""
        event_id = None
        try:
            event = ClientEvent.parse(message)
            event_id = event.event_id
            await self._act_on(event)
        except (MessageError, OptionError, AudioError) as error:
            await self._events.send_error(error, caused_by=event_id)

    async def _act_on(self, event: ClientEvent) -> None:
        match event.type:
            case "input_audio_buffer.append":
                await self._turns.relay(self._buffer.append(event.decoded_audio()))
            case "input_audio_buffer.commit":
                await self._turns.commit()
            case "input_audio_buffer.clear":
                await self._turns.clear()
            case "session.update" | "transcription_session.update":
                await self._update(event)
            case other:
                raise MessageError(f"type: Earwise only transcribes, so it takes no {other[:60]!r}")

    async def _update(self, event: ClientEvent) -> None:
        if event.session is None:
            raise MessageError("session: it is missing")
        update = Update.parse(event.session)
        settings = self._turns.settings.updated(update)
        options, before = settings.options(), self._buffer.options
        await self._learning.store()  # for the next session to load
        results = await self._buffer.configure(options, settings.format)
        self._turns.configure(settings, is_recognised_again=options != before)
        await self._send_session(f"{event.type}d", list(update.warnings()))
        await self._turns.relay(results)

    async def _send_session(self, kind: str, warnings: list[str]) -> None:
        settings, pause_ms = self._turns.settings, self._buffer.options.endpoint_ms
        if settings.turn_detection:
            warnings = [*warnings, *settings.turn_detection.warnings(pause_ms)]
        beta = self._events.is_beta or kind.startswith("transcription_session")
        session = {"id": self._id, "object": "realtime.transcription_session"}
        await self._events.send(
            kind,
            session=session | settings.shown(pause_ms, beta=beta),
            **self._events.warnings(warnings + self._buffer.warnings, again=True),
        )
