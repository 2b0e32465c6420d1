"""How a Realtime session is admitted and how it ends, with a key and a short idle timeout."""

import json
import signal

import pytest
from websockets import ConnectionClosed, InvalidStatus

from realtime import connected, segments_learnt
from running import running
from support import TEXTS, clip, conversation

KEY = "sesame"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = ("--model", "classic", "--store", f"sqlite:///{tmp_path_factory.mktemp('db')}/db")
    with running(*flags, "--api-key", KEY, "--idle-seconds", 3) as service:
        service.http.headers["Authorization"] = f"Bearer {KEY}"
        yield service


def last_words_and_close(session):
    completed = session.until("completed")
    session.until("done")
    with pytest.raises(ConnectionClosed) as closed:
        session.receive()
    return completed.transcript.lower().rstrip("."), closed.value.rcvd


def test_the_key_comes_in_a_header_or_as_a_browsers_subprotocol(guarded):
    def as_a_browser(key):
        offered = ["realtime", f"openai-insecure-api-key.{key}"]
        return guarded.socket("/v1/realtime", subprotocols=offered)

    with as_a_browser(KEY) as socket:
        assert socket.subprotocol == "realtime"
        assert json.loads(socket.recv(60))["type"] == "session.created"
    for connect in (as_a_browser, lambda key: connected(guarded, key=key)):
        with pytest.raises(InvalidStatus, match="401") as denial, connect("wrong"):
            pass
        assert json.loads(denial.value.response.body)["error"]["code"] == "unauthorized"


def test_of_a_client_that_leaves_only_the_committed_speech_is_learnt(guarded):
    with connected(guarded, "/s/leaver", KEY) as session:
        session.update(turn_detection=None)
        session.append(clip("weather"))
        session.commit()
        session.append(conversation()[:96_000])
        session.update()
    assert (segments_learnt(guarded, "leaver"), guarded.metric("finals_total")) == (1, 2)


def test_an_idle_client_gets_its_last_words_and_the_reason(guarded):
    with connected(guarded, "/s/idler", KEY) as session:
        session.update(turn_detection=None)
        session.append(clip("weather"))
        text, close = last_words_and_close(session)
    assert (text, close.code, close.reason[:5]) == (TEXTS["weather"], 1008, "idle:")
    assert segments_learnt(guarded, "idler") == 1


def test_a_service_that_stops_ends_the_open_turn_first(guarded):
    with connected(guarded, key=KEY) as session:
        session.append(clip("weather"))
        session.update()
        guarded.process.send_signal(signal.SIGTERM)
        text, close = last_words_and_close(session)
    assert (text, close.code, close.reason[:9]) == (TEXTS["weather"], 1013, "stopping:")
