"""The multilingual systems under comparison, their cached results, and how those are scored."""

import json
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jiwer
from threadpoolctl import threadpool_limits
from whisper_normalizer.basic import BasicTextNormalizer

from benchmarks import peers
from benchmarks.sets import read_set
from benchmarks.systems import system_fingerprint
from earwise.base.cache import fingerprint
from earwise.base.units import Samples, Seconds
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import Tally
from earwise.interface.options import StreamOptions
from earwise.interface.results import Final
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.online.warmup import warm_up
from earwise.whisper.languages import AUTO
from earwise_common.spacing import join

LANGUAGES = ("de", "es", "fr", "it", "nl", "pt")
PEER = "faster-whisper-"

_NORMALISER = BasicTextNormalizer()


class Output(NamedTuple):
    text: str
    languages: list[str]
    """Of each segment."""
    words: list[tuple[str, float]]
    cpu: Seconds = 0.0


System = Callable[[Samples, str], Output]


def read_half(speech: Path, *, tuning: bool) -> list[Utterance]:
    """An utterance's `speaker` is its language."""
    return read_set(speech, "dev-languages")[not tuning :: 2]


def normalise(text: str) -> str:
    return " ".join(_NORMALISER(text).split())


def count_errors(reference: str, result: str) -> Tally:
    counts = jiwer.process_words(normalise(reference), normalise(result))
    missed = counts.substitutions + counts.deletions
    return Tally(missed + counts.insertions, missed + counts.hits)


def finals_of(decoder: OnlineDecoder, samples: Samples) -> list[Final]:
    return [r for r in decoder.feed(samples) + decoder.flush() if isinstance(r, Final)]


def text_of(finals: Iterable[Final]) -> str:
    return join(final.segment.text for final in finals)


@cache
def warm_model(name: str) -> Model:
    warm_up(model := load_model(name))
    if model.proposer:
        model.proposer.multilingual.load()
    return model


@cache
def open_system(name: str) -> System:
    if name.startswith(PEER):
        peer = peers.multilingual_faster_whisper(name.removeprefix(PEER))

        def ask_peer(samples: Samples, language: str) -> Output:
            text, found = peer(samples, None if language == AUTO else language)
            return Output(text, [found], [])

        return ask_peer
    model = warm_model(name)

    def transcribe(samples: Samples, language: str) -> Output:
        options = StreamOptions(adapt=False, language=language, has_partials=False)
        finals = finals_of(OnlineDecoder(model, options), samples)
        words = [(w.word, w.confidence) for final in finals for w in final.segment.words]
        return Output(text_of(finals), [final.segment.language for final in finals], words)

    return transcribe


def run(results: Path, name: str, inputs: Sequence[tuple[Samples, str]]) -> list[Output]:
    """Each input is audio with its language. A stopped run goes on where it was."""
    path = results / f"languages-{name}-{system_fingerprint(name)}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    known = {key: Output(*output) for key, output in lines}
    keys = [fingerprint(*pair) for pair in inputs]
    with threadpool_limits(1), path.open("a") as log:
        for key, pair in zip(keys, inputs, strict=True):
            if key not in known:
                system, start = open_system(name), time.process_time()
                output = system(*pair)
                known[key] = output._replace(cpu=time.process_time() - start)
                print(json.dumps([key, known[key]]), file=log, flush=True)
    return [known[key] for key in keys]
