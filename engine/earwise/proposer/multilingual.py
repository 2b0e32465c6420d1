"""The network for other languages, which is fetched, converted and opened at its first use."""

import threading

from earwise.base.steps import Steps, Wait, in_background
from earwise.proposer.network import MultilingualWhisper, Whisper
from earwise.whisper.checkpoint import Checkpoint
from earwise.whisper.languages import NAMES


class Multilingual:
    def __init__(self, english: Whisper, fallback: Checkpoint) -> None:
        """`fallback` is a released checkpoint, for a proposer that knows only English."""
        self.shares_checkpoint = bool(english.languages)
        """Only then does a speaker's adapter fit both networks."""
        self.languages = english.languages or tuple(NAMES)[:-1]
        self._checkpoint = english.checkpoint if self.shares_checkpoint else fallback
        self._network: MultilingualWhisper | None = None
        self._lock = threading.Lock()

    def load(self) -> MultilingualWhisper:
        """After a failure, the next call tries again."""
        with self._lock:
            self._network = self._network or MultilingualWhisper(self._checkpoint)
            return self._network

    def loading(self, wait: Wait) -> Steps[MultilingualWhisper]:
        """`load`, without holding up the other streams of this process."""
        return self._network or (yield from in_background(self.load, wait))
