"""Words outside the dictionary, listed by spelling alone among irrelevant ones.

    python -m benchmarks.own_words SPEECH_FOLDER [--model NAME] [--every N]

It takes the untuned half of the sets of audiobooks. Each speaker lists the words of their files
that the dictionary lacks, among 1,000 such words from the training transcripts.
"""

import random
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.sets import SETS, half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.corpus.manifests import Utterance, by_speaker, read_manifest
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import Tally, count_errors, paired_interval, total
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.language.lexicon import split_words
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.terms import Term, weighted
from earwise_common.entries import Entry

_SETS = ("dev-clean", "dev-other")
_IRRELEVANT = 1000


def main(speech: Path, model: str = "default", every: int = 1) -> None:
    """With `every`, a sample of the files is decoded; the lists still cover all of them."""
    loaded = load_model(model)
    files = [u for name in _SETS for u in half(read_set(speech, name), tuning=False)]
    lists = word_lists(loaded, speech, files)
    having = [u for u in files if unknown_words(loaded, [u])][::every]
    others = [u for u in files if not unknown_words(loaded, [u])][::every]
    with threadpool_limits(1):
        runs = {
            u: (transcribe(loaded, u, ()), transcribe(loaded, u, lists[u.speaker]))
            for u in tqdm(having + others, leave=False, disable=None)
        }
    print_head("Without a list → with it", ["files", "found, %", "WER, %", "change"])
    for title, group in {"with such words": having, "others": others, "all": list(runs)}.items():
        for stage in ("first pass", "final"):
            before, after = ([runs[u][listed][stage] for u in group] for listed in (0, 1))
            print_row(f"{title}, {stage}", _cells(loaded, group, before, after))


def unknown_words(model: Model, utterances: Iterable[Utterance]) -> Counter[str]:
    words = (word.strip("'") for u in utterances for word in split_words(u.text))
    return Counter(word for word in words if not model.pronouncer.listed(word))


def word_lists(model: Model, speech: Path, files: list[Utterance]) -> dict[str, tuple[Term, ...]]:
    in_dev_sets = unknown_words(model, (u for name in SETS for u in read_set(speech, name)))
    training = (u for path in sorted(speech.glob("train*.jsonl")) for u in read_manifest(path))
    others = sorted(unknown_words(model, training).keys() - in_dev_sets.keys())
    irrelevant = random.Random(0).sample(others, _IRRELEVANT)
    lists = {}
    for speaker, theirs in by_speaker(files).items():
        entries = [
            Entry(word.capitalize()) for word in [*unknown_words(model, theirs), *irrelevant]
        ]
        lists[speaker] = weighted(finish(make_terms(model.pronouncer, entries))[0])
    return lists


def transcribe(model: Model, utterance: Utterance, terms: tuple[Term, ...]) -> dict[str, str]:
    hypotheses: list[FinalHypothesis] = []
    samples, options = read_file(utterance.audio), StreamOptions(adapt=False)
    finals = recognise(model, samples, options, observer=hypotheses.append, terms=terms)
    return {
        "first pass": " ".join(hypothesis.first_pass.text for hypothesis in hypotheses),
        "final": " ".join(final.segment.text for final in finals),
    }


def _cells(model: Model, files: list[Utterance], *texts: list[str]) -> list[str]:
    wanted = [unknown_words(model, [utterance]) for utterance in files]
    count = sum(words.total() for words in wanted)
    found, tallies = [], list[list[Tally]]()
    for version in texts:
        pairs = zip(wanted, version, strict=True)
        hits = sum((words & Counter(split_words(text))).total() for words, text in pairs)
        found.append(f"{100 * hits / max(count, 1):.1f}")
        tallies.append([count_errors(u.text, text) for u, text in zip(files, version, strict=True)])
    return [
        str(len(files)),
        f"{' → '.join(found)} of {count}" if count else "",
        " → ".join(f"{total(some).percent:.2f}" for some in tallies),
        "{:+.2f} to {:+.2f}".format(*paired_interval(tallies[0], tallies[1])),
    ]


if __name__ == "__main__":
    typer.run(main)
