"""What the two agents share. Import it first: from then on, Python can reach only loopback.

An agent takes the service's address and a file of 16 kHz PCM for each turn. It runs each of its
plugins, with the plugin's name as the speaker, and prints the events of each as JSON.
"""

import asyncio
import json
import os
import sys
from pathlib import Path

ADDRESS, *_FILES = sys.argv[1:]
TURNS = [Path(file).read_bytes() for file in _FILES]
SAMPLE_RATE, FRAME_BYTES = 16_000, 640
PAUSE = bytes(2 * 2 * SAMPLE_RATE)


def _allow_only_loopback(event, arguments):
    """It exits, because a library could catch an exception."""
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto"):
        host = arguments[1][0]
    else:
        return
    if host != "127.0.0.1":
        print(f"{event} to {host!r} is not allowed", file=sys.stderr, flush=True)
        os._exit(1)


sys.addaudithook(_allow_only_loopback)


def frames(audio):
    return [audio[start : start + FRAME_BYTES] for start in range(0, len(audio), FRAME_BYTES)]


def report(plugins, converse):
    async def run():
        async with asyncio.timeout(120):
            return {
                name: await converse(name, f"{ADDRESS}/s/{name}", make)
                for name, make in plugins.items()
            }

    print(json.dumps(asyncio.run(run())))
