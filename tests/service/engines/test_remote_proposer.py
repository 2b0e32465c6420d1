import openai
import pytest

from earwise.interface.options import Checkpoint, StreamOptions
from earwise.session.jobs import DecoderSetup
from earwise_service.engines.protocol import Close, Feed, Open
from earwise_service.engines.scheduler import Scheduler
from running import running
from support import CLIPS, WRITTEN, clip, finals, pcm, wait_until
from transcribers import transcribing

SAID = "Please, turn on the light in the kitchen!"


@pytest.fixture
def server():
    with transcribing() as started:
        started.says(SAID)
        yield started


class Engine:
    """A scheduler whose clock stands still, with a stream that is waiting for the server."""

    def __init__(self, model, server):
        self.answers, self.now = {}, 0.0
        model = server.proposing_for(model, EARWISE_PROPOSER_TIMEOUT="600")
        self.scheduler = Scheduler(model, self.answers.__setitem__, lambda: self.now)
        server.released.clear()
        self.flush(1, StreamOptions())
        wait_until(lambda: server.requests)

    def flush(self, ticket, options):
        name = str(ticket)
        self.scheduler.submit(0, Open(name, DecoderSetup(options, Checkpoint(name))))
        self.scheduler.submit(ticket, Feed(name, clip("kitchen"), flush=True, time_limit=8))

    def final(self, ticket):
        for _ in range(5000):
            if ticket in self.answers:
                (final,) = finals(self.answers[ticket].results)
                return final.segment.text, final.segment.degraded
            self.scheduler.step()
        pytest.fail("the stream is held up")


def test_a_stream_that_waits_for_the_server_holds_up_no_other(default, server):
    engine = Engine(default, server)
    engine.flush(2, StreamOptions(passes=1))
    assert engine.final(2) == (WRITTEN["kitchen"], False)
    assert 1 not in engine.answers
    server.released.set()
    assert engine.final(1) == (SAID, False)


def test_a_live_stream_waits_no_longer_than_its_lag_allows(default, server, caplog):
    engine = Engine(default, server)
    engine.flush(2, StreamOptions(passes=1))
    engine.final(2)
    engine.now = 9
    assert engine.final(1) == (WRITTEN["kitchen"], True)
    assert "too far behind" in caplog.text


def test_closing_a_stream_ends_its_wait(default, server):
    engine = Engine(default, server)
    engine.flush(2, StreamOptions(passes=1))
    engine.final(2)
    engine.scheduler.submit(3, Close("1"))
    assert (engine.answers[1], engine.scheduler.busy) == (None, False)


def test_a_service_works_on_top_of_a_server_and_outlives_it(server, tmp_path):
    def outcome(segments):
        return [(segment["text"], segment["degraded"]) for segment in segments]

    flags = ("--proposer", server.url, "--store", f"sqlite:///{tmp_path}/profiles.db")
    variables = {"EARWISE_PROPOSER_KEY": "secret", "EARWISE_PROPOSER_TIMEOUT": "2"}
    audio, local = clip("kitchen"), [(WRITTEN["kitchen"], True)]
    with (tmp_path / "log").open("w") as log, running(*flags, log=log, **variables) as service:
        assert not server.requests
        with service.connect(speaker="ann") as client:
            client.send_audio(pcm(audio))
            client.until("partial")
            (final,) = client.end()
        assert outcome([final]) == [(SAID, False)]
        assert all(w["start"] < w["end"] and w["confidence"] > 0.5 for w in final["words"])
        assert service.profile("ann")["segments"] == 1
        assert server.requests[0].headers["Authorization"] == "Bearer secret"
        with openai.OpenAI(base_url=f"{service.url}/v1", api_key="none") as sdk:
            reply = sdk.audio.transcriptions.create(file=CLIPS / "kitchen.flac", model="whisper-1")
        assert reply.text == SAID
        assert service.upload(pcm(audio), encoding="s16le", proposer=server.url).is_client_error

        server.answers(b"<html>Bad gateway</html>", 502)
        assert outcome(service.stream(audio)) == local
        server.says(SAID)
        assert outcome(service.stream(audio)) == [(SAID, False)]
        server.released.clear()
        assert outcome(service.upload(pcm(audio), encoding="s16le").json()["segments"]) == local
        server.shutdown()
        server.socket.close()
        assert outcome(service.stream(audio)) == local
        assert service.metric("degraded_finals_total") == 3
    lines = (tmp_path / "log").read_text()
    assert lines.count("the local result stands") == lines.count("is in use again") == 1
    assert "secret" not in lines
