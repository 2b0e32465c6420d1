"""Lone words against a phrase list: how many of its own match, and how many others.

    python -m benchmarks.phrases SPEECH_FOLDER [MODEL…] [--tuning]

There are two lists, the ten digits and seventeen commands. `fit.py` tries whole sentences.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from benchmarks.cases import COMMANDS, Case, Cases
from benchmarks.everyday import SIZES
from benchmarks.tables import print_head, print_row
from earwise.evaluation.recognition import recognise
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.text.numbers import DIGITS

Trial = tuple[Case, Sequence[str]]


def main(
    speech: Path, models: Annotated[list[str] | None, typer.Argument()] = None, tuning: bool = False
) -> None:
    cases = Cases(speech, tuning=tuning)
    words = [*islice(cases.digits(), SIZES["digits"]), *islice(cases.commands(), SIZES["commands"])]
    replies = list(islice(cases.replies(), SIZES["replies"]))
    with threadpool_limits(1):
        false_trials: dict[str, list[Trial]] = {
            "a word of the other list": [(word, lists(word)[1]) for word in words],
            "a word left out of its list": [
                (word, [phrase for phrase in lists(word)[0] if phrase != word.text])
                for word in words
            ],
            "a reply": list(_unlisted(replies, load_model())),
        }
        print_head("Matched, %", ["a listed word, rightly", *false_trials])
        print_row("trials", map(str, [len(words), *map(len, false_trials.values())]))
        for name in models or ("default", "classic"):
            model = load_model(name)
            shares = [fmean(matched(model, word, lists(word)[0]) == [word.text] for word in words)]
            for trials in false_trials.values():
                shares.append(fmean(bool(matched(model, *trial)) for trial in trials))
            print_row(name, (f"{100 * share:.1f}" for share in shares))


def lists(word: Case) -> tuple[Sequence[str], Sequence[str]]:
    """The list that has this word, and the other."""
    return (DIGITS, COMMANDS) if word.text in DIGITS else (COMMANDS, DIGITS)


def matched(model: Model, case: Case, phrases: Sequence[str]) -> list[str]:
    finals = recognise(model, case.samples, StreamOptions(adapt=False, phrases=tuple(phrases)))
    return [final.segment.phrase for final in finals if final.segment.phrase]


def _unlisted(replies: Sequence[Case], model: Model) -> Iterator[Trial]:
    """Against both lists at once, unless one of them has the reply or its homophone."""
    phrases, listed = [*DIGITS, *COMMANDS], model.pronouncer.listed
    sounds = {way for phrase in phrases for way in listed(phrase)}
    return ((reply, phrases) for reply in replies if sounds.isdisjoint(listed(reply.text)))


if __name__ == "__main__":
    typer.run(main)
