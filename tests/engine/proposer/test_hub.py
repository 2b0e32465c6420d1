"""The hub's own client, against a server on loopback that stands in for the hub."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from huggingface_hub import constants

from earwise.base.errors import ModelError
from earwise.whisper.checkpoint import find_checkpoint
from earwise.whisper.weights import TOKENIZER, find_file


@contextmanager
def hub(handler, monkeypatch, cache):
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        template = "http://127.0.0.1:%d/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template % server.server_port)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(cache))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        try:
            yield
        finally:
            server.shutdown()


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

    with hub(Refusal, monkeypatch, tmp_path), pytest.raises(ModelError, match=message):
        find_checkpoint("me/whisper@v2").read()
    assert paths[0] == "/me/whisper/resolve/v2/config.json"


@pytest.mark.parametrize("server", ["the hub, after an edit", "a mirror of main"])
def test_the_published_files_are_found(server, monkeypatch, tmp_path):
    path = find_file("base", TOKENIZER)
    commit, published = path.parent.name, path.read_bytes()
    served = {"main": published} if "mirror" in server else {"main": b"{}", commit: published}

    class Revisions(BaseHTTPRequestHandler):
        def do_HEAD(self):
            body = served.get(revision := self.path.split("/")[-2], b"")
            self.send_response(200 if body else 404)
            if body:
                self.send_header("X-Repo-Commit", commit if revision == commit else "f" * 40)
                self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

    with hub(Revisions, monkeypatch, tmp_path):
        assert find_file("base", TOKENIZER).is_relative_to(tmp_path)
