"""Short and hesitant utterances, cut and spliced from fluent ones, as users' speech has many."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from earwise.audio.wav import write_wav
from earwise.base.errors import DataError
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance
from earwise.model.parts import Model
from earwise.training.excerpts import AlignedFile, Excerpt
from earwise.training.methods.lightly_supervised import GAP

_SHORTEST = to_samples(0.22)  # a briefer word cannot be made out by itself
_SHORT_PER_FILE = 2
_FEWEST_WORDS_TO_HESITATE = 4


def derive_utterances(model: Model, utterance: Utterance, stem: Path, seed: int) -> list[Utterance]:
    """Write the new utterances to files whose paths begin with `stem`."""
    try:
        aligned = AlignedFile(model, utterance)
    except DataError:
        return []
    derived = []
    for index, excerpt in enumerate(_excerpts(aligned, np.random.default_rng(seed))):
        path = stem.with_name(f"{stem.name}-{index}.wav")
        write_wav(path, excerpt.samples.clip(-1, 1) * (2**15 - 1))
        derived.append(Utterance(path, excerpt.speaker, excerpt.text))
    return derived


def _excerpts(aligned: AlignedFile, rng: np.random.Generator) -> Iterator[Excerpt]:
    words, pauses = aligned.words(), aligned.pauses()

    def pause(longest: float) -> Samples:
        """The recording's own background, or digital silence."""
        length = to_samples(rng.uniform(0, longest))
        if not pauses or rng.random() < 0.3:
            return np.zeros(length, np.float32)
        return np.resize(min(pauses, key=lambda samples: float(np.abs(samples).max())), length)

    short = [one for one in (*words, *aligned.replies()) if len(one.samples) >= _SHORTEST]
    for index in rng.permutation(len(short))[:_SHORT_PER_FILE]:
        before, after = (pause(0.5 * (rng.random() < 0.7)) for _ in range(2))
        samples = np.concatenate([before, short[index].samples, after])
        # As a speaker of their own, they are not buried among whole sentences.
        yield Excerpt(samples, short[index].text, f"{short[index].speaker}, briefly")

    if len(words) >= _FEWEST_WORDS_TO_HESITATE:
        place = int(rng.integers(1, len(words) - 1))
        (start, rest), word, kind = aligned.around(place), words[place], rng.random()
        if kind < 0.35:  # a repetition
            sound, text = word.samples, word.text
        elif kind < 0.6 and len(word.samples) >= _SHORTEST:  # a false start
            sound, text = word.samples[: int(len(word.samples) * rng.uniform(0.3, 0.6))], GAP
        else:
            sound, text = pause(0.8), ""
        pieces = [pause(0.3), start.samples, sound, pause(0.4), rest.samples, pause(0.3)]
        spoken = " ".join(f"{start.text} {text} {rest.text}".split())
        yield Excerpt(np.concatenate(pieces), spoken, word.speaker)
