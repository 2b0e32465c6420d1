import logging
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earwise.base.errors import ModelError
from earwise.base.steps import finish
from earwise.finals.proposal import Proposal, spoken_form
from earwise.proposer.remote import RemoteRecogniser
from earwise.proposer.remote_text import written_words
from earwise.proposer.search import WhisperSearch
from support import TEXTS, clip, free_port, pcm, silence
from transcribers import transcribing


@pytest.fixture
def server():
    with transcribing() as started:
        yield started


def ask(client):
    return client.send(silence(0.1)).reply.result(60)


@pytest.mark.parametrize(
    ("given_path", "path"),
    [
        ("", "/v1/audio/transcriptions"),
        ("/v1/", "/v1/audio/transcriptions"),
        ("/openai/v1", "/openai/v1/audio/transcriptions"),
        ("/audio/transcriptions?version=2", "/audio/transcriptions?version=2"),
    ],
)
def test_an_address_is_a_root_a_base_or_the_route(server, given_path, path):
    server.says("Hello.")
    assert ask(RemoteRecogniser.open(server.url + given_path, {})) == "Hello."
    assert [request.path for request in server.requests] == [path]


def test_a_request_has_the_audio_the_model_and_the_key(server):
    client = server.client(EARWISE_PROPOSER_MODEL="parakeet", EARWISE_PROPOSER_KEY="secret\n")
    client.send(clip("kitchen")).reply.result(60)
    (request,) = server.requests
    assert request.headers["Authorization"] == "Bearer secret"
    assert b'name="model"\r\n\r\nparakeet\r\n' in request.body
    assert pcm(clip("kitchen")) in request.body


@pytest.mark.parametrize(
    ("url", "variables", "cause"),
    [
        ("ftp://me:secret@127.0.0.1", {}, "address"),
        ("http://127.0.0.1:secret", {}, "address"),
        ("http://127.0.0.1:99999", {}, "address"),
        ("http://", {}, "address"),
        ("http://127.0.0.1", {"EARWISE_PROPOSER_KEY": "secret\nA: b"}, "one line"),
        ("http://me:secret@127.0.0.1", {"EARWISE_PROPOSER_KEY": "secret"}, "not both"),
        ("http://127.0.0.1", {"EARWISE_PROPOSER_TIMEOUT": "soon"}, "positive"),
        ("http://127.0.0.1", {"EARWISE_PROPOSER_TIMEOUT": "0"}, "positive"),
    ],
)
def test_bad_settings_are_refused_without_their_secrets(url, variables, cause):
    with pytest.raises(ModelError, match=cause) as refusal:
        RemoteRecogniser.open(url, variables)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"wrong key: secret", 401, "status 401"),
        (b"", 307, "status 307"),
        (b"<html>secret</html>", 200, "JSON"),
        (b'{"text": ["secret"]}', 200, "JSON"),
        (b"\xff\xfe\xfd", 200, "JSON"),
        (b"[" * 100_000, 200, "JSON"),
        (b'{"text": "%s"}' % (b"a " * 200_000), 200, "over 256 kB"),
    ],
    ids=["error", "redirect", "page", "no text", "binary", "nested", "huge"],
)
def test_a_bad_reply_is_logged_once_and_without_secrets(server, caplog, body, status, cause):
    server.answers(body, status, Location=f"{server.url}/elsewhere")
    client = RemoteRecogniser.open(server.url.replace("//", "//me:secret@") + "?key=secret", {})
    with caplog.at_level(logging.INFO):
        assert [ask(client), ask(client)] == [None, None]
    (line,) = caplog.messages
    assert cause in line
    assert "secret" not in line
    assert [r.headers["Authorization"] for r in server.requests] == ["Basic bWU6c2VjcmV0"] * 2


def test_a_closed_port_is_a_failure(caplog):
    assert ask(RemoteRecogniser.open(f"http://127.0.0.1:{free_port()}", {})) is None
    assert "ConnectError" in caplog.text


def test_a_trickling_reply_times_out(server, caplog):
    server.answers(time.sleep(0.02) or b" " for _ in range(500))
    assert ask(server.client(EARWISE_PROPOSER_TIMEOUT="0.2")) is None
    assert "within 0.2 s" in caplog.text


def test_a_stalled_server_gets_one_request_at_a_time_until_it_answers(server):
    client = server.client(EARWISE_PROPOSER_TIMEOUT="2")
    server.says("Back.")
    server.released.clear()
    assert ask(client) is None
    probe = client.send(silence(0.1))
    assert probe.deadline <= time.monotonic() + 1
    assert client.send(silence(0.1)) is None
    server.released.set()
    assert probe.reply.result(60) == "Back."
    requests = [client.send(silence(0.1)) for _ in range(2)]
    assert [request.reply.result(60) for request in requests] == ["Back."] * 2


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        (" [Music] Hello, (door slams) *sighs* ♪ world! <|endoftext|>", "Hello, world!"),
        ("Don\u2019t\x00 go—to Łódź… 你好 привет", "Don't go-- to Łódź..."),
        ("Call (555) 123-4567 for $5 million.", "Call (555) 123-4567 for $5 million."),
        (f"A {'ha' * 100} <script>joke</script>", "A joke"),
        ("... [BLANK_AUDIO] \ud800", ""),
    ],
    ids=["tags", "scripts", "numbers", "markup", "nothing"],
)
def test_only_what_can_be_spoken_is_kept(text, kept):
    assert " ".join(written_words(text)) == kept


@given(st.text())
def test_any_text_gives_printable_words_with_a_spoken_form(text):
    assert all(word.isprintable() and spoken_form(word) for word in written_words(text))


def test_forcing_whispers_own_text_gives_the_scores_of_greedy_decoding(default, monkeypatch):
    monkeypatch.setattr("earwise.proposer.search.ROWS_PER_STEP", 4)
    network = default.proposer.network
    audio, prompt = finish(network.encode(clip("meeting"))), network.vocabulary.prompt()
    greedy, forced = (WhisperSearch(network, audio, prompt) for _ in range(2))
    assert finish(greedy.decode_greedily(TEXTS["meeting"], 40))
    proposal = Proposal.of_tokens(greedy.token_logprobs())
    assert finish(forced.force(proposal.written)) == pytest.approx(proposal.logprobs, abs=0.1)
    other = [greedy.text.replace("project", "product")]
    (expected,), (found,) = (finish(search.score_texts(other)) for search in (greedy, forced))
    assert found.logprob_diff == pytest.approx(expected.logprob_diff, abs=0.5)
    assert finish(WhisperSearch(network, audio, prompt).force(["word"] * 450)) is None
