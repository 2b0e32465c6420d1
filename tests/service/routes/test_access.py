"""Keys, tenants, origins, TLS and what the log may hold, on one guarded service."""

import json
import ssl

import openai
import pytest
import trustme
from websockets import ConnectionClosed, InvalidStatus

from earwise_client import Client, ServiceError
from earwise_service.base.settings import Settings
from running import running
from support import CLIPS, clip, pcm

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()
RED, BLUE = "red-sesame", "blue-sesame"
FRIEND = "https://friend.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("guarded"), trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "pem")
    authority.configure_trust(tls := ssl.create_default_context())
    (folder / "keys").write_text(f"# tenant key\nred {RED}\nblue {BLUE}\n")
    flags = ("--model", "classic", "--store", f"sqlite:///{folder}/db", "--log-format", "json")
    flags += ("--keys-file", folder / "keys", "--tls-cert", folder / "pem")
    with (
        (folder / "log").open("w") as log,
        running(*flags, tls=tls, log=log, EARWISE_ALLOW_ORIGIN=f"{FRIEND}/, null://x") as service,
    ):
        service.log = folder / "log"
        yield service


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_by_default_only_loopback_is_served_and_wyoming_is_off():
    settings = Settings.model_construct()
    assert (settings.is_loopback, settings.wyoming_port, settings.allow_origin) == (True, None, [])


@pytest.mark.parametrize("headers", [{}, bearer("wrong"), {"Authorization": f"Basic {RED}"}])
def test_every_protocol_refuses_a_wrong_key_in_its_own_shape(guarded, headers):
    for path, field in [
        ("/v1/transcribe", "error"),
        ("/s/ada/v1/audio/transcriptions", "error"),
        ("/v1/listen", "err_code"),
        ("/v1/speakers/ada/enrolments", "error"),
    ]:
        reply = guarded.http.post(path, headers=headers, content=KITCHEN)
        assert (reply.status_code, field in reply.json()) == (401, True)
    assert guarded.http.get("/v1/speakers", headers=headers).status_code == 401
    with guarded.connect(headers) as client:
        assert client.greeting["code"] == "unauthorized"
    with (
        pytest.raises(InvalidStatus, match="401"),
        guarded.socket("/v1/listen", additional_headers=headers),
    ):
        pass
    with (
        guarded.socket("/", additional_headers=headers) as vosk,
        pytest.raises(ConnectionClosed, match="key"),
    ):
        vosk.recv(60)


def test_each_key_has_its_own_speakers_on_every_protocol(guarded):
    audio = pcm(clip("kitchen"))
    with (
        Client(guarded.url, RED, guarded.tls) as red,
        Client(guarded.url, BLUE, guarded.tls) as blue,
    ):
        with red.stream("ada") as stream:
            stream.feed(audio)
            stream.end()
        http = openai.DefaultHttpxClient(verify=guarded.tls)
        with openai.OpenAI(
            base_url=f"{guarded.url}/s/ada/v1", api_key=RED, http_client=http
        ) as sdk:
            sdk.audio.transcriptions.create(model="any", file=KITCHEN)
        for path, protocols, end in [
            (f"/s/ada?key={RED}&sample_rate=16000", None, '{"eof": 1}'),
            (
                "/s/ada/v1/listen?encoding=linear16&sample_rate=16000",
                ["token", RED],
                '{"type": "CloseStream"}',
            ),
        ]:
            with guarded.socket(path, subprotocols=protocols) as socket:
                socket.send(audio)
                socket.send(end)
                assert list(socket)
        assert (red.speaker("ada").segments, blue.speakers()) == (4, [])
        with pytest.raises(ServiceError, match="no speaker"):
            blue.delete("ada")
    token = {"Authorization": f"Token {BLUE}"}
    assert guarded.http.post("/v1/listen", headers=token, content=KITCHEN).status_code == 200


@pytest.mark.parametrize(
    ("origin", "allowed"),
    [("own", True), (FRIEND, True), ("https://stranger.example", False), ("null", False)],
)
def test_only_its_own_page_and_listed_sites_may_call_from_a_browser(guarded, origin, allowed):
    headers = bearer(BLUE) | {"Origin": guarded.url if origin == "own" else origin}
    reply = guarded.http.get("/v1/speakers", headers=headers)
    assert reply.status_code == (200 if allowed else 403)
    assert (reply.headers.get("access-control-allow-origin") == origin) == (origin == FRIEND)
    with guarded.connect(headers) as client:
        assert client.greeting.get("code") == (None if allowed else "forbidden_origin")


def test_a_native_client_may_give_the_sockets_address_as_its_origin(service):
    with service.connect({"Origin": f"ws://127.0.0.1:{service.port}"}) as client:
        assert client.greeting["type"] == "ready"


def test_with_no_key_a_strange_host_name_is_refused(service):
    for host, status in [("rebound.example", 403), ("localhost:1", 200), ("[::1]:1", 200)]:
        assert service.http.get("/v1/speakers", headers={"Host": host}).status_code == status


def test_the_log_is_json_with_no_key_and_no_words(guarded):
    name = 'x" level="error\N{LINE SEPARATOR}../{y}'
    query = {"speaker": name, "prompt": "confidential", "boost": "confidential"}
    reply = guarded.http.post("/v1/transcribe", headers=bearer(RED), params=query, content=KITCHEN)
    with guarded.socket(f"/?key={RED}") as socket:
        socket.send('{"eof": 1}')
        list(socket)
    log = guarded.log.read_text()
    (entry,) = [e for e in map(json.loads, log.splitlines()) if e.get("speaker") == name]
    assert (entry["level"], entry["tenant"], entry["finals"]) == ("info", "red", 1)
    assert "kitchen" in reply.json()["text"]
    assert not any(secret in log for secret in ("sesame", "kitchen", "confidential"))
