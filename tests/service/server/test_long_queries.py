"""A prompt comes in the query, where a character can take twelve bytes."""

import socket
from http.client import HTTPResponse
from urllib.parse import quote

import pytest

from earwise_client import Client, ServiceError
from support import CLIPS

LONGEST = "\N{CJK UNIFIED IDEOGRAPH-20BB7}" * 10_000


def post(service, query):
    """In pieces, as over a network. A server checks only the size of a head that is incomplete."""
    with socket.create_connection(("127.0.0.1", service.port), 60) as connection:
        head = f"POST /v1/transcribe?{query} HTTP/1.1\r\nHost: localhost\r\n"
        connection.sendall(head.encode())
        service.http.get("/healthz")
        if len(head) < 2**18:
            connection.sendall(b"Content-Length: 2\r\n\r\n\0\0")
        reply = HTTPResponse(connection)
        reply.begin()
        return reply.status, reply.read().decode()


def test_the_longest_prompt_is_taken_and_a_longer_one_is_named(service):
    with service.connect(prompt=LONGEST) as client:
        assert client.greeting["type"] == "ready"
    with service.connect(prompt=f"{LONGEST}a") as client:
        assert client.greeting["message"].startswith("prompt:")
    assert post(service, f"encoding=s16le&prompt={quote(LONGEST)}")[0] == 200


def test_a_query_beyond_all_limits_is_refused_with_the_reason(service):
    status, body = post(service, "a" * (2**18 - 40))
    assert (status, "256 KB" in body) == (400, True)
    with Client(service.url) as client, pytest.raises(ServiceError, match="shorten the prompt"):
        client.transcribe(CLIPS / "kitchen.flac", prompt=LONGEST)
