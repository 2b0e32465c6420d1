"""A final that is one of the caller's phrases, or nothing."""

from collections.abc import Sequence
from typing import NamedTuple

from earwise.acoustics.model import Scorer
from earwise.finals.contest import Contest
from earwise.finals.fit import align, deficits, worst_stretch
from earwise.finals.readings import Script
from earwise.finals.second_pass import Take
from earwise.model import Model
from earwise.steps import Steps

_STRETCH_SECONDS = 0.5


class Match(NamedTuple):
    phrase: str
    contest: Contest
    misfit: float


def nearest_phrase(
    model: Model, take: Take, phrases: Sequence[str], any_order: bool, scorer: Scorer
) -> Steps[Match | None]:
    script = Script(take.glossary, phrases)
    if any_order:
        script.repeat()
    if not (found := (yield from script.search(model, take.frames, scorer))):
        return None
    decoder, meaning = found
    if not (lattice := decoder.lattice()):
        return None
    contest = Contest(lattice, meaning, model.config.final.posterior_scale)
    (sentence,) = contest.best_paths(1)
    if not (aligned := align(model, take.frames, sentence, scorer)):
        return None
    # One wrong word can make another command, however well the rest fits.
    losses = deficits(model, take.frames, aligned[1], take.heard, scorer)
    _, misfit = worst_stretch(model, losses, _STRETCH_SECONDS)
    said = sentence if any_order else sentence[:1]
    return Match(" ".join(map(script.text_of, said)), contest, misfit)
