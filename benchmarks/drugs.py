"""Names of drugs, said one at a time, with all of them in a word list by their spellings alone.

    python -m benchmarks.drugs SPEECH_FOLDER RESULTS_FOLDER [--model NAME] [--peer] [--tuning]
        [--every N]

It takes the untuned half of `dev-drugs`, with no adaptation. Each file is then decoded again with
its own name left out of the list, to see how often another drug is written in its place.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks import fingerprints, peers
from benchmarks.sets import half, read_set
from benchmarks.systems import system_fingerprint
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.cache import cache_folder, fingerprint
from earwise.base.steps import finish
from earwise.base.units import Samples
from earwise.corpus.manifests import Utterance
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import normalise
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.terms import weighted
from earwise_common.entries import Entry

_PEER = "faster-whisper-base"

System = Callable[[Samples, Sequence[str]], str]
"""Takes a recording and a word list."""


def main(
    speech: Path,
    results: Path,
    model: str = "default",
    peer: bool = False,
    tuning: bool = False,
    every: int = 1,
) -> None:
    """With `peer`, faster-whisper base is given the names as hotwords.

    Its prompt has room for only half of them, so it gets the half that has the file's own.
    """
    utterances = read_set(speech, "dev-drugs")
    names, files = sorted({u.text for u in utterances}), half(utterances, tuning=tuning)[::every]
    lists = {model: [names] * len(files)}
    if peer:
        lists[_PEER] = [names[names.index(u.text) % 2 :: 2] for u in files]
    columns = ["Files", "Exactly right", "Another drug", "Another drug, if its own is not listed"]
    print_head("Files, %", columns)
    for system, whole in lists.items():
        short = [[n for n in some if n != u.text] for u, some in zip(files, whole, strict=True)]
        listed, unlisted = (_transcribe(results, system, files, some) for some in (whole, short))
        counts = [
            count_right(files, listed),
            count_other_names(files, listed, names),
            count_other_names(files, unlisted, names),
        ]
        print_row(system, [str(len(files)), *(f"{100 * n / len(files):.1f}" for n in counts)])


def count_right(files: Sequence[Utterance], texts: Sequence[str]) -> int:
    """Capitals and punctuation do not count."""
    return sum(normalise(u.text) == normalise(text) for u, text in zip(files, texts, strict=True))


def count_other_names(
    files: Sequence[Utterance], texts: Sequence[str], names: Sequence[str]
) -> int:
    """Count the texts that have a name which is neither the file's own nor a word of it."""

    def found(text: str) -> set[str]:
        return {name for name in names if f" {name} " in f" {normalise(text)} "}

    return sum(bool(found(text) - found(u.text)) for u, text in zip(files, texts, strict=True))


def with_word_list(model: Model) -> System:
    def transcribe(samples: Samples, names: Sequence[str]) -> str:
        terms, _ = finish(make_terms(model.pronouncer, [Entry(name) for name in names]))
        finals = recognise(model, samples, StreamOptions(adapt=False), terms=weighted(terms))
        return " ".join(final.segment.text for final in finals)

    return transcribe


@cache
def _open_system(name: str) -> System:
    if name != _PEER:
        return with_word_list(load_model(name))
    from faster_whisper import WhisperModel

    peers.faster_whisper("base")  # converts the weights
    model = WhisperModel(str(cache_folder() / _PEER), "cpu", compute_type="int8", cpu_threads=1)

    def transcribe(samples: Samples, names: Sequence[str]) -> str:
        segments, _ = model.transcribe(samples, "en", beam_size=5, hotwords=", ".join(names))
        return "".join(segment.text for segment in segments).strip()

    return transcribe


def _transcribe(
    results: Path, system: str, files: Sequence[Utterance], lists: Sequence[Sequence[str]]
) -> list[str]:
    """Results are cached by the system's fingerprint, the audio and the list."""
    version = fingerprint(system_fingerprint(system), fingerprints.of_files([Path(__file__)]))
    path = results / f"drugs-{Path(system).name}-{version}.jsonl"
    results.mkdir(parents=True, exist_ok=True)
    lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    known, texts = {line["key"]: line["text"] for line in lines}, []
    with threadpool_limits(1), path.open("a") as log:
        for u, names in zip(tqdm(files, system, leave=False, disable=None), lists, strict=True):
            if (key := fingerprint(samples := read_file(u.audio), *names)) not in known:
                known[key] = _open_system(system)(samples, names)
                line = {"key": key, "said": u.text, "text": known[key]}
                print(json.dumps(line), file=log, flush=True)
            texts.append(known[key])
    return texts


if __name__ == "__main__":
    typer.run(main)
