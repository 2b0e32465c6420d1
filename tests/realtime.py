"""A Realtime session through OpenAI's own client, which is held to the SDK's declared types."""

import base64
import threading
from contextlib import contextmanager

import openai
from openai.types.realtime import RealtimeServerEvent
from pydantic import TypeAdapter

from support import encode, pieces, wait_until

_EVENT = TypeAdapter(RealtimeServerEvent)


class Realtime:
    def __init__(self, connection):
        self.connection, self.buffer, self.events = connection, connection.input_audio_buffer, []
        self.created = self.receive()

    def receive(self):
        self.events.append(_EVENT.validate_json(self.connection.recv_bytes()))
        return self.events[-1]

    def until(self, kind):
        while kind_of(event := self.receive()) != kind:
            assert event.type != "error", event
        return event

    def update(self, **settings):
        self.connection.session.update(
            session={"type": "transcription", "audio": {"input": settings}}
        )
        return self.until("updated")

    def append(self, samples, codec="s16le", rate=24_000):
        for piece in pieces(encode(samples, codec, f"pcm_{codec}", rate), 4801):
            self.buffer.append(audio=base64.b64encode(piece).decode())

    def commit(self):
        self.buffer.commit()
        return self.until("completed")

    def clear(self):
        self.buffer.clear()
        self.until("cleared")

    def all(self, kind):
        return [event for event in self.events if kind_of(event) == kind]

    def kinds(self):
        return list(map(kind_of, self.events))


def kind_of(event):
    return event.type.rpartition(".")[2]


def segments_learnt(service, speaker):
    """A session that has closed gives up its slot once its writes are done."""
    wait_until(lambda: service.metric("streams") == 0, seconds=60)
    return service.profile(speaker)["segments"]


@contextmanager
def connected(service, prefix="", key="any", **query):
    client = openai.OpenAI(base_url=f"{service.url}{prefix}/v1", api_key=key)
    with client, client.realtime.connect(extra_query=query) as connection:
        deadline = threading.Timer(120, connection.close)  # the SDK would wait for ever
        deadline.start()
        try:
            yield Realtime(connection)
        finally:
            deadline.cancel()
