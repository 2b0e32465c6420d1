"""The hub's own client, against a server on loopback that refuses in each of the hub's ways."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from huggingface_hub import constants

from earwise.base.errors import ModelError
from earwise.whisper.checkpoint import find_checkpoint


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [
        (401, "RepoNotFound", "no such checkpoint.*HF_TOKEN"),
        (403, "GatedRepo", "no such checkpoint.*HF_TOKEN"),
        (404, "RevisionNotFound", "no such checkpoint"),
        (404, "EntryNotFound", "has no config.json"),
        (403, "", "could not download config.json"),
    ],
)
def test_a_refusal_is_explained(status, code, message, monkeypatch, tmp_path):
    paths = []

    class Refusal(BaseHTTPRequestHandler):
        def do_HEAD(self):
            paths.append(self.path)
            self.send_response(status)
            self.send_header("X-Error-Code", code)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Refusal) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        template = "http://127.0.0.1:%d/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template % server.server_port)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        try:
            with pytest.raises(ModelError, match=message):
                find_checkpoint("me/whisper@v2").read()
        finally:
            server.shutdown()
    assert paths[0] == "/me/whisper/resolve/v2/config.json"
