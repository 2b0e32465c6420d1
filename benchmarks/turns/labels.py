"""Files with the microphone left open after them, and where their sentences end.

Most references have no punctuation. Theirs is model-labelled, by `accurate` on the whole file.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.base.cache import fingerprint
from earwise.base.units import Samples, Seconds, to_samples
from earwise.corpus.manifests import Utterance
from earwise.evaluation.recognition import recognise
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.text.formatting import ends_sentence

EVERY = {
    "dev-clean": 6,
    "dev-other": 6,
    "dev-accent": 2,
    "dev-phone": 2,
    "dev-noise": 4,
    "dev-calls": 2,
    "dev-numbers": 1,
}
_PUNCTUATED = ("dev-phone",)
_OPEN_SAMPLES, _WINDOW = to_samples(2.4), to_samples(0.1)


@dataclass(frozen=True)
class Turn:
    source: str
    """The name of its set."""
    utterance: Utterance
    punctuated: str
    end: Seconds
    """That of its last word."""

    @property
    def samples(self) -> Samples:
        speech = read_file(self.utterance.audio)
        return np.concatenate([speech, room_noise(speech, _OPEN_SAMPLES)])

    @property
    def is_finished(self) -> bool:
        return ends_sentence(self.punctuated)


def labelled_turns(speech: Path, results: Path, *, tuning: bool) -> dict[str, list[Turn]]:
    folder, model = results / "sentence-ends", cache(lambda: load_model("accurate"))
    folder.mkdir(parents=True, exist_ok=True)

    def turn(name: str, utterance: Utterance) -> Turn:
        samples = read_file(utterance.audio)
        if not (path := folder / f"{fingerprint(samples)}.json").exists():
            finals = recognise(model(), samples, StreamOptions(adapt=False, endpoint_ms=5000))
            text = " ".join(final.segment.text for final in finals)
            path.write_text(json.dumps([text, finals[-1].segment.end if finals else 0]))
        text, end = json.loads(path.read_text())
        return Turn(name, utterance, utterance.text if name in _PUNCTUATED else text, end)

    return {
        name: [turn(name, u) for u in half(read_set(speech, name), tuning=tuning)[::every]]
        for name, every in EVERY.items()
    }


def room_noise(speech: Samples, length: int) -> Samples:
    """Steady noise with the spectrum of the second quietest 0.1 s. The quietest may be a fade."""
    windows = speech[: len(speech) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    quiet, taper = windows[np.argsort((windows**2).mean(axis=1))[:2][-1]], np.hanning(_WINDOW)
    powers = np.abs(np.fft.rfft(quiet * taper)) ** 2 / (taper**2).sum()
    gains = np.sqrt(np.convolve(powers, np.full(5, 0.2), "same"))
    white = np.fft.rfft(np.random.default_rng(0).normal(size=length))
    places = np.linspace(0, len(gains) - 1, len(white))
    shaped = white * np.interp(places, np.arange(len(gains)), gains)
    return np.fft.irfft(shaped, length).astype(np.float32)
