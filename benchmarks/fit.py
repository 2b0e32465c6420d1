"""How well true and false texts are told apart, as phrases and as corrections.

    python -m benchmarks.fit SPEECH_FOLDER [--model NAME] [--every N] [--tuning]

Each file of the untuned half is offered its own text, another file's, its own with the longest word
exchanged, and the first half of its own. Phrases are tried on files of at most ten words.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.sets import SETS, half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.errors import MismatchError
from earwise.base.steps import finish
from earwise.decoding.first_pass import FirstPassResult
from earwise.evaluation.recognition import recognise
from earwise.finals.finalising import FinalHypothesis, match_phrase
from earwise.interface.options import StreamOptions
from earwise.learning.learner import Learner
from earwise.learning.supervised import learn_from_text
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.voice import NO_STATS

_KINDS = ("true", "another file's", "one word exchanged", "first half")
_LONGEST_PHRASE = 10


def main(speech: Path, model: str = "default", every: int = 10, tuning: bool = False) -> None:
    loaded = load_model(model)
    accepted: dict[str, list[list[bool]]] = defaultdict(list)
    with threadpool_limits(1):
        for first_pass, texts in trials(loaded, speech, every, tuning):
            accepted["corrections"].append(
                [accepts_correction(loaded, first_pass, text) for text in texts]
            )
            if len(texts[0].split()) <= _LONGEST_PHRASE:
                scorer = loaded.scorer
                choices = (StreamOptions(phrases=(text,)) for text in texts)
                hypotheses = (
                    finish(match_phrase(loaded, first_pass, one, scorer)) for one in choices
                )
                accepted["phrases"].append(
                    [hypothesis.phrase is not None for hypothesis in hypotheses]
                )
    print_head("Texts accepted, %", ["files", *_KINDS])
    for name, rows in accepted.items():
        shares = (f"{100 * fmean(column):.1f}" for column in zip(*rows, strict=True))
        print_row(name, [str(len(rows)), *shares])


def trials(
    model: Model, speech: Path, every: int, tuning: bool
) -> Iterator[tuple[FirstPassResult, list[str]]]:
    """Yield the files that are one segment and two words or more, each with its four texts."""
    rng = random.Random(0)
    for name in SETS:
        whole = read_set(speech, name)
        files = half(whole, tuning=tuning)
        for utterance in tqdm(files[::every], name, leave=False, disable=None):
            hypotheses: list[FinalHypothesis] = []
            options, words = StreamOptions(adapt=False, passes=1), utterance.text.split()
            recognise(model, read_file(utterance.audio), options, observer=hypotheses.append)
            if len(hypotheses) == 1 and len(words) > 1:
                longest = max(words, key=len)
                other = rng.choice([u.text for u in whole if longest not in u.text])
                exchanged = [max(other.split(), key=len) if w == longest else w for w in words]
                first_half = words[: len(words) // 2]
                yield (
                    hypotheses[0].first_pass,
                    [utterance.text, other, *map(" ".join, (exchanged, first_half))],
                )


def accepts_correction(model: Model, first_pass: FirstPassResult, text: str) -> bool:
    try:
        finish(learn_from_text(Learner(model, NO_STATS), first_pass.frames, text, ""))
    except MismatchError:
        return False
    return True


if __name__ == "__main__":
    typer.run(main)
