"""How long after its end a word shows, through a running service and in real time.

    earwise serve --workers 1 &
    python -m benchmarks.delay SPEECH_FOLDER [--every N] [--streams N]

A word of a final is *first shown* by the first message that has it in its place, and *stable*
once no later message lacks it. One that is shown before it ends has a delay of 0.
"""

import asyncio
import json
import string
import time
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import typer
from websockets.asyncio.client import connect

from benchmarks.sets import sample
from earwise.audio.containers import read_file
from earwise.base.units import Samples, Seconds, to_samples, to_seconds

_FRAME = to_samples(0.02)
# The microphone stays open after each file, so that `end` forces out no word.
_SILENCE_AFTER = to_samples(2.5)

Arrival = tuple[Seconds, dict[str, Any]]


def main(speech: Path, every: int = 20, streams: int = 4, url: str = "ws://127.0.0.1:8000") -> None:
    waiting = [utterance.audio for utterance in sample(speech, every)]
    delays: list[tuple[Seconds, Seconds]] = []

    async def caller() -> None:
        while waiting:
            samples = np.pad(await asyncio.to_thread(read_file, waiting.pop()), (0, _SILENCE_AFTER))
            delays.extend(word_delays(await speak(url, samples)))

    async def callers() -> None:
        await asyncio.gather(*(caller() for _ in range(streams)))

    asyncio.run(callers())
    print(f"{len(delays)} words, {streams} streams at once")
    for title, values in zip(("first shown", "stable"), np.array(delays).T, strict=True):
        median, most = np.percentile(values, [50, 90])
        print(f"{title}: median {median:.2f} s, mean {values.mean():.2f} s, 90% {most:.2f} s")


async def speak(url: str, samples: Samples, speaker: str = "") -> list[Arrival]:
    """Send each frame when a microphone would have it, and time what comes back."""
    query = urlencode({"encoding": "f32le"} | ({"speaker": speaker} if speaker else {}))
    async with connect(f"{url}/v1/stream?{query}", proxy=None) as socket:
        await socket.recv()
        start = time.monotonic()

        async def receive() -> list[Arrival]:
            return [(time.monotonic() - start, json.loads(text)) async for text in socket]

        receiving = asyncio.create_task(receive())
        for first in range(0, len(samples), _FRAME):
            await asyncio.sleep(start + to_seconds(first + _FRAME) - time.monotonic())
            await socket.send(samples[first : first + _FRAME].tobytes())
        await socket.send(json.dumps({"type": "end"}))
        return await receiving


def word_delays(arrivals: list[Arrival]) -> Iterator[tuple[Seconds, Seconds]]:
    """For each word of each final, yield when it was first shown and when it became stable."""
    for _, final in arrivals:
        if final["type"] == "final":
            shown = [
                (at, _places(final["words"], m["text"]))
                for at, m in arrivals
                if m.get("id") == final["id"]
            ]
            for place, word in enumerate(final["words"]):
                present = [place in places for _, places in shown[:-1]] + [True]
                last_absent = max((i for i, there in enumerate(present) if not there), default=-1)
                first, stable = shown[present.index(True)][0], shown[last_absent + 1][0]
                yield max(first - word["end"], 0), max(stable - word["end"], 0)


def _places(words: list[dict[str, Any]], partial: str) -> set[int]:
    """The words of the final that a partial has in their place."""
    plain = [word["word"].lower().strip(string.punctuation) for word in words]
    blocks = SequenceMatcher(None, plain, partial.split(), autojunk=False).get_matching_blocks()
    return {place for block in blocks for place in range(block.a, block.a + block.size)}


if __name__ == "__main__":
    typer.run(main)
