"""What word lists, corrections and tuning gain outside English.

    python -m benchmarks.languages.learning SPEECH [--tuning]

A list has the long words of its language's sentences, from the same half or from the other.
No real voice in the set speaks long enough to be tuned on, so `espeak-ng` reads the sentences.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits

import earwise
from benchmarks.languages.cases import spoken_file
from benchmarks.languages.systems import count_errors, normalise, read_half
from benchmarks.tables import print_head, print_row
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import total
from earwise.text.segmentation import without_marks

_LEAST_LISTED_LETTERS = 9


def main(speech: Path, tuning: bool = False) -> None:
    threadpool_limits(1)
    recogniser = earwise.Recogniser()
    own, others = (by_language(read_half(speech, tuning=half)) for half in (tuning, not tuning))

    print_head("Word list", ["listed words found", "WER, %"])
    for title, lists in {"none": [], "its own": [own], "another text's": [others]}.items():
        pairs = []
        for code, utterances in own.items():
            profile = earwise.Profile()
            recogniser.set_words(profile, [w for some in lists for w in long_words(some[code])])
            for u in utterances:
                pairs.append(
                    (u, recogniser.transcribe(u.audio, profile, language=code, adapt=False).text)
                )
        found = [
            normalise(word) in normalise(text) for u, text in pairs for word in long_words([u])
        ]
        errors = total(count_errors(u.text, text) for u, text in pairs)
        print_row(title, [f"{sum(found)} of {len(found)}", f"{errors.percent:.1f}"])

    print_corrections(recogniser, own)
    print_head("One synthesised voice, WER, %", ["at first", "corrected", "and tuned"])
    for code in ("de", "es"):
        print_row(code, tuned(recogniser, code, others[code], own[code]))


def by_language(utterances: Sequence[Utterance]) -> dict[str, list[Utterance]]:
    return {code: list(some) for code, some in groupby(utterances, lambda u: u.speaker)}


def long_words(utterances: Sequence[Utterance]) -> list[str]:
    words = (without_marks(word) for u in utterances for word in u.text.split())
    return [word for word in words if len(word) >= _LEAST_LISTED_LETTERS]


def print_corrections(recogniser: earwise.Recogniser, sets: dict[str, list[Utterance]]) -> None:
    """Each final is corrected to another sentence's text, and then to its own."""
    accepted, finals = {"another sentence": 0, "the true text": 0}, 0
    for code, utterances in sets.items():
        for u, other in zip(utterances[1:], utterances, strict=False):
            segments = recogniser.transcribe(
                u.audio, profile := earwise.Profile(), language=code
            ).segments
            if len(segments) == 1:
                finals += 1
                for kind, text in zip(accepted, (other.text, u.text), strict=True):
                    with suppress(earwise.EarwiseError):
                        recogniser.correct(profile, segments[0].id, text)
                        accepted[kind] += 1
    print_head("Correction", ["accepted"])
    for kind, count in accepted.items():
        print_row(kind, [f"{count} of {finals}"])


def tuned(
    recogniser: earwise.Recogniser,
    code: str,
    taught: Sequence[Utterance],
    tested: Sequence[Utterance],
) -> list[str]:
    profile = earwise.Profile()

    def score() -> str:
        files = (spoken_file(u.text, code) for u in tested)
        texts = (recogniser.transcribe(f, profile, language=code, adapt=False).text for f in files)
        return f"{total(map(count_errors, (u.text for u in tested), texts)).percent:.1f}"

    cells = [score()]
    for u in taught:
        segments = recogniser.transcribe(spoken_file(u.text, code), profile, language=code).segments
        with suppress(earwise.EarwiseError):
            if len(segments) == 1:
                recogniser.correct(profile, segments[0].id, u.text)
    cells.append(score())
    return [*cells, score() if (report := recogniser.tune(profile)).kept else report.reason]


if __name__ == "__main__":
    typer.run(main)
