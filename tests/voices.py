"""Real speakers for the tests of who is speaking. They are among the tuning speakers."""

import io
import wave
from typing import NamedTuple

import numpy as np

from earwise.audio.containers import read_file
from earwise.corpus.manifests import by_speaker, read_manifest
from support import pcm, silence

_SPEAKERS = {"bob": "ls1272", "ada": "ls6313", "eve": "ls3576"}


class Sentence(NamedTuple):
    samples: np.ndarray
    text: str


class People:
    """A man and two women. Each has sentences of 3 to 7 s, with no silence at their ends."""

    def __init__(self, speech):
        files = by_speaker(read_manifest(speech / "dev-clean.jsonl"))
        self._sentences = {}
        for name, speaker in _SPEAKERS.items():
            read = (Sentence(_trimmed(read_file(u.audio)), u.text) for u in files[speaker][:40])
            self._sentences[name] = [s for s in read if _is_plain(s)]

    def says(self, name, number=0):
        return self._sentences[name][number]

    def talk(self, *names, pause=0.0):
        """They take turns, each with a sentence that they have not said yet."""
        said = [self.says(name, names[:place].count(name)) for place, name in enumerate(names)]
        samples = np.concatenate([part for s in said for part in (s.samples, silence(pause))])
        return Sentence(samples, " ".join(s.text for s in said))

    def enrolment(self, name):
        """Sentences that `talk` does not reach."""
        said = self._sentences[name][-3:]
        samples = np.concatenate([part for s in said for part in (s.samples, silence(0.4))])
        return Sentence(samples, " ".join(s.text for s in said))

    def call(self):
        """Bob on the first channel, and over him Ada, who starts first."""
        ada, bob = self.says("ada").samples, np.concatenate([silence(1), self.says("bob").samples])
        length = max(len(ada), len(bob))
        return np.column_stack([np.pad(side, (0, length - len(side))) for side in (bob, ada)])


def wav(samples):
    with wave.open(file := io.BytesIO(), "wb") as output:
        output.setparams((samples.size // len(samples), 2, 16_000, 0, "NONE", ""))
        output.writeframes(pcm(samples))
    return file.getvalue()


def _trimmed(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.06 * np.abs(samples).max())
    return samples[max(loud[0] - 1200, 0) : loud[-1] + 1200]


def _is_plain(sentence):
    return 3 < len(sentence.samples) / 16_000 < 7 and "quixote" not in sentence.text
