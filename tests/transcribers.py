"""A server on loopback that answers OpenAI's transcription API as a test tells it to."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from earwise.proposer.remote import RemoteRecogniser


class Transcriber(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.released = threading.Event()
        """While it is clear, replies are held back."""
        self.released.set()
        self.says("")

    def says(self, text):
        self.answers(json.dumps({"text": text}).encode())

    def answers(self, body, status=200, **headers):
        self.reply = status, headers, body

    def client(self, **variables):
        return RemoteRecogniser.open(self.url, variables)

    def proposing_for(self, model, **variables):
        return replace(model, proposer=replace(model.proposer, remote=self.client(**variables)))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.body = self.rfile.read(int(self.headers["Content-Length"]))
        status, headers, body = self.server.reply
        self.server.requests.append(self)
        self.server.released.wait()
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            for piece in [body] if isinstance(body, bytes) else body:
                self.wfile.write(piece)

    def log_message(self, *arguments):
        pass


@contextmanager
def transcribing():
    with Transcriber() as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()
