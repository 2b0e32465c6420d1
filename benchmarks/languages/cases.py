"""What read sentences do not show: noises, single words, repeats, numbers and a second voice.

    python -m benchmarks.languages.cases SPEECH RESULTS [SYSTEM…] [--tuning] [--show]

Single words are cut out of sentences at Earwise's own times. The commands and the digits are
synthesised, and need the program `espeak-ng`.
"""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

from benchmarks.languages.systems import (
    LANGUAGES,
    count_errors,
    finals_of,
    normalise,
    read_half,
    run,
    warm_model,
)
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import total
from earwise.interface.options import StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise_common.results import Segment

_COMMANDS = {
    "de": "ja nein weiter zurück stopp hilfe",
    "es": "sí no arriba abajo siguiente ayuda",
    "fr": "oui non suivant retour arrête aide",
    "it": "sì no avanti indietro ferma aiuto",
    "nl": "ja nee verder terug stop help",
    "pt": "sim não próximo voltar parar ajuda",
}


class Case(NamedTuple):
    samples: Samples
    language: str
    text: str


class Sentence(NamedTuple):
    utterance: Utterance
    samples: Samples
    segment: Segment

    def between(self, start: float, end: float) -> Samples:
        return self.samples[max(to_samples(start), 0) : to_samples(end)]

    @property
    def speech(self) -> Samples:
        return self.between(self.segment.start - 0.1, self.segment.end + 0.1)


def main(
    speech: Path,
    results: Path,
    systems: Annotated[list[str] | None, typer.Argument()] = None,
    tuning: bool = False,
    show: bool = False,
) -> None:
    sentences = list(recognised(read_half(speech, tuning=tuning)))
    noises = map(read_file, sorted((speech / "noise-dev").iterdir())[not tuning :: 2])
    words = list(single_words(sentences))[::2]
    sets = {
        "noises": [Case(x, code, "") for x, code in zip(noises, cycle(LANGUAGES))],
        "single words": [case._replace(samples=np.pad(case.samples, 8000)) for case in words],
        "commands": [
            Case(spoken(word, code), code, word)
            for code, texts in _COMMANDS.items()
            for word in texts.split()[not tuning :: 2]
        ],
        "a word 12 times": [
            Case(np.tile(np.pad(x, 2000), 12), code, f"{text} " * 12)
            for x, code, text in words[::4]
        ],
        "eight digits": list(digit_strings(seed=int(tuning))),
        "a quiet second voice": list(in_a_row(sentences, 2, gain=0.1))[::2],
        "six voices": list(in_a_row(sentences, 6, gain=1.0))[::2],
    }
    names = systems or ["faster-whisper-base", "default"]
    print_head("Without any word; WER, %", ["cases", *names])
    for title, cases in sets.items():
        cells = []
        for name in names:
            outputs = run(results, name, [case[:2] for case in cases])
            texts = [spaced_digits(output.text) for output in outputs]
            pairs = list(zip(cases, texts, strict=True))
            errors = total(count_errors(spaced_digits(case.text), text) for case, text in pairs)
            empty = sum(not normalise(text) for text in texts)
            cells.append(f"{empty}; {errors.percent:.1f}" if errors.words else str(empty))
            for case, text in pairs if show else ():
                if normalise(text) != normalise(spaced_digits(case.text)):
                    print(f"  {case.text} → {text}")
        print_row(title, [str(len(cases)), *cells])


def recognised(utterances: Sequence[Utterance]) -> Iterator[Sentence]:
    for utterance in utterances:
        options = StreamOptions(adapt=False, language=utterance.speaker, has_partials=False)
        samples = read_file(utterance.audio)
        if len(finals := finals_of(OnlineDecoder(warm_model("default"), options), samples)) == 1:
            yield Sentence(utterance, samples, finals[0].segment)


def single_words(sentences: Sequence[Sentence]) -> Iterator[Case]:
    """Each sentence's last word, if that was recognised, as only its start has to be cut."""
    for sentence in sentences:
        word, text = sentence.segment.words[-1], normalise(sentence.utterance.text).split()[-1]
        if normalise(word.word) == text:
            yield Case(
                sentence.between(word.start - 0.04, word.end + 0.1),
                sentence.utterance.speaker,
                text,
            )


def in_a_row(sentences: Sequence[Sentence], count: int, gain: float) -> Iterator[Case]:
    """With no pause for an endpoint. `gain` is for every second sentence."""
    for code, group in groupby(sentences, lambda sentence: sentence.utterance.speaker):
        for some in zip(*[group] * count, strict=False):
            parts = [s.speech * np.float32(g) for s, g in zip(some, cycle((1, gain)))]
            yield Case(np.concatenate(parts), code, " ".join(s.utterance.text for s in some))


def digit_strings(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for code in LANGUAGES * 2:
        text = " ".join(map(str, rng.choice(rng.integers(10, size=4), 8)))  # with many repeats
        yield Case(spoken(text, code), code, text)


def spaced_digits(text: str) -> str:
    return "".join(f" {c} " if c.isdigit() else c for c in text)


def spoken_file(text: str, language: str) -> bytes:
    command = ["espeak-ng", "-v", language, "-s", "140", "--stdout"]
    return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout


def spoken(text: str, language: str) -> Samples:
    with tempfile.NamedTemporaryFile(suffix=".wav", buffering=0) as file:
        file.write(spoken_file(text, language))
        return np.pad(read_file(Path(file.name)), 8000)


if __name__ == "__main__":
    typer.run(main)
