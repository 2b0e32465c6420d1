"""A speaker who streams, corrects, tunes and rolls back, through whichever replica is ready."""

import json
import random
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import httpx
from websockets import WebSocketException
from websockets.sync.client import connect

from benchmarks.random_faults.deployment import Program
from benchmarks.random_faults.ledger import Ledger
from earwise.profile.encoding import decode_export
from earwise.profile.parts import Parts
from earwise.profile.voice import Voice

_PATIENCE = 300.0
_FRAME_BYTES = 32_000
_MOST_SEGMENTS = 200  # well within the history that a profile keeps


class Speaker:
    def __init__(self, name: str, seed: int, clips: Sequence[bytes]) -> None:
        self._stem, self._random, self._clips = name, random.Random(f"{name} {seed}"), clips
        self.ledgers = {name: Ledger()}
        self.counts, self.unanswered = Counter[str](), list[str]()
        self._name, self._latest = name, list[tuple[str, str]]()

    @property
    def _ledger(self) -> Ledger:
        return self.ledgers[self._name]

    def act(self, replicas: Sequence[Program]) -> None:
        if len(self._ledger.texts) > _MOST_SEGMENTS:
            self._name, self._latest = f"{self._stem}-{len(self.ledgers)}", []
            self.ledgers[self._name] = Ledger()
        actions = self._stream, self._correct, self._roll_back, self._tune
        (action,) = self._random.choices(actions, (5, 3, 1.5, 0.5))
        if not (replica := self._random.choice(replicas)).is_ready:
            time.sleep(0.1)
            return
        process = replica.process
        try:
            action(replica)
        except (httpx.TransportError, WebSocketException, OSError) as error:
            time.sleep(3)  # for a replica that is stopping
            if isinstance(error, TimeoutError | httpx.TimeoutException) or process.poll() is None:
                self.unanswered.append(f"{action.__name__}: {error!r}")
            self.counts["calls broken by a replica's end"] += 1

    def _stream(self, replica: Program) -> None:
        clips = self._random.choices(self._clips, k=self._random.randint(1, 2))
        ledger, finals = self._ledger, list[tuple[str, str]]()
        was_blind, ledger.has_blind_spot = ledger.has_blind_spot, True
        url = f"ws://127.0.0.1:{replica.port}/v1/stream?speaker={self._name}"
        with connect(
            url, proxy=None, max_queue=None, open_timeout=_PATIENCE, ping_interval=None
        ) as socket:
            message = json.loads(socket.recv(_PATIENCE))
            frames: list[bytes | str] = []
            for clip in clips:
                frames += (clip[i : i + _FRAME_BYTES] for i in range(0, len(clip), _FRAME_BYTES))
                frames.append('{"type": "flush"}')
            with suppress(WebSocketException):  # the reason is still to be read
                for frame in [*frames, '{"type": "end"}']:
                    socket.send(frame)
            while message["type"] not in ("done", "error"):
                if (message := json.loads(socket.recv(_PATIENCE)))["type"] == "final":
                    ledger.texts[message["id"]] = set()
                    finals += [(message["id"], message["text"])] * (not message["other_voice"])
        ledger.has_blind_spot = was_blind
        is_spooled = "will be stored when the store is back:" in message.get("message", "")
        if message["type"] == "done" or is_spooled:
            ledger.acknowledged.update(name for name, _ in finals)
            self.counts["finals spooled" if is_spooled else "finals stored"] += len(finals)
            self._latest = finals or self._latest
        else:
            self.counts[f"streams ended by {message['code']}"] += 1

    def _correct(self, replica: Program) -> None:
        if not self._latest:
            return
        name, text = self._random.choice(self._latest)
        text, allowed = text[:-1] + self._random.choice("!?;"), self._ledger.texts[name]
        allowed.update([text] if allowed else [])
        if self._call(replica, "corrections", json={"id": name, "text": text}).is_success:
            self._ledger.texts[name] = {text}
            self._ledger.acknowledged.add(name)

    def _roll_back(self, replica: Program) -> None:
        """It would also drop what waits for the store, so it is asked for only if nothing does."""
        ledger, voice = self._ledger, voice_of(replica, self._name)
        if not (voice and voice.recent and ledger.acknowledged <= set(voice.learnt_ids)):
            return
        last = voice.recent[-1].id
        may_be_overtaken = ledger.texts.keys() - ledger.rolled_back - set(voice.learnt_ids)
        ledger.acknowledged.discard(last)
        if self._call(replica, "reset", json={"segments": 1}).is_success and not may_be_overtaken:
            ledger.rolled_back.add(last)

    def _tune(self, replica: Program) -> None:
        reply = self._call(replica, "tune")
        self.counts["rounds of tuning that ran"] += (
            reply.is_success and reply.json()["held_back_words"] > 0
        )

    def _call(self, replica: Program, route: str, **body: Any) -> httpx.Response:
        url = f"{replica.url}/v1/speakers/{self._name}/{route}"
        reply = httpx.post(url, timeout=_PATIENCE, trust_env=False, **body)
        self.counts[
            f"{route}: {'done' if reply.is_success else reply.json()['error']['code']}"
        ] += 1
        return reply


def voice_of(replica: Program, speaker: str) -> Voice | None:
    reply = httpx.get(
        f"{replica.url}/v1/speakers/{speaker}/profile", timeout=_PATIENCE, trust_env=False
    )
    if not reply.is_success:
        return None
    return next(iter(Parts.decode(decode_export(reply.content)).voices.values()), Voice())
