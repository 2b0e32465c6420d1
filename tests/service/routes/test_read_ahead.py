"""A client that sends faster than its audio is recognised."""

import asyncio
from contextlib import closing

import pytest

from earwise_service.routes.read_ahead import ReadAhead
from running import spoken
from support import TEXTS, clip, encode

MESSAGES = [f"é{n}" if n % 7 == 0 else bytes([n]) * 20_000 for n in range(100)]


def test_a_ping_is_answered_while_the_audio_before_it_still_waits(service):
    audio = encode(clip("kitchen"), "f32le", "pcm_f32le", 192_000)
    (engine,) = service.engines()
    with service.connect(encoding="f32le", sample_rate=192_000, passes=1) as client:
        engine.suspend()
        try:
            client.send_audio(audio, 32_000)
            assert client.socket.ping().wait(10)
        finally:
            engine.resume()
        assert spoken(client.end()) == [TEXTS["kitchen"]]


@pytest.mark.parametrize("room", ["enough", "little", "a full disk"])
def test_messages_keep_their_order_and_reading_stops_where_there_is_no_room(room, monkeypatch):
    if room == "a full disk":
        monkeypatch.setattr(
            "earwise_service.routes.read_ahead.TemporaryFile",
            lambda **options: open("/dev/full", "r+b", **options),  # noqa: PTH123, SIM115
        )

    async def run():
        unsent, taken, leads = [*MESSAGES, None], [], []

        async def receive():
            leads.append(len(MESSAGES) - len(unsent) - len(taken))
            return unsent.pop(0)

        with closing(ReadAhead(receive, 100_000 if room == "little" else 10**7)) as ahead:
            while room == "enough" and unsent:
                await asyncio.sleep(0.01)
            while (message := await ahead.take()) is not None:
                taken.append(message)
                await asyncio.sleep(0.001)
        return taken, max(leads)

    taken, lead = asyncio.run(asyncio.wait_for(run(), 60))
    assert taken == MESSAGES
    assert (lead < 45) == (room != "enough")
