"""Refuses a reference text that is not what was said, and still accepts a strong accent.

An accent, a drawn-out vowel or a false start can fit as badly for a second as a wrong word does.
But such a speaker also fits less well in all other seconds, so the worst is measured against those.
Another text then shows in the average, and a part that is missing in the number of phones.
"""

import numpy as np
from numpy.typing import NDArray

from earwise.base.errors import MismatchError
from earwise.base.units import Floats, Seconds, to_seconds
from earwise.decoding.fit import worst_window
from earwise.decoding.word_lattice import Sentence
from earwise.model.parts import Model

_WINDOW: Seconds = 1.0
_ALLOWANCE = 2.5  # times the misfit of the other seconds
# Shorter speech counts as this long, so that one unusual word cannot dominate the average.
_LEAST_AVERAGED: Seconds = 1.5
# The limits of the average, as shares of `most_misfit`.
_MOST_AVERAGE, _MOST_AVERAGE_WITH_MORE_PHONES = 2 / 3, 1 / 4
_PHONE_RATIO, _SPARE_PHONES = 1.4, 2
_SPEECH_PER_SLIP: Seconds = 15.0
_AROUND_SLIP: Seconds = 4.0
_MOST_AROUND_SLIP = 1.75  # times the limit of one second


def check_text(
    model: Model, reference: Sentence, recognised: Sentence, misfits: Floats, *, is_reading: bool
) -> list[int]:
    """Return the frames of the slips, such as a word said twice, that a long reading may have.

    `misfits` says for each frame by how much `recognised` fits better than `reference`.
    """
    most, step = model.config.adaptation.most_misfit, to_seconds(model.front_end.frame_samples)
    in_text, in_recognised = (_covered(words, len(misfits)) for words in (reference, recognised))
    speech = max(in_text.sum(), in_recognised.sum()) * step

    def near(frame: int, length: Seconds) -> NDArray[np.bool_]:
        return np.abs(np.arange(len(misfits)) - frame) * step <= length / 2

    def refusal(what: str) -> MismatchError:
        word = min(reference, key=lambda word: abs(sum(word.frames) / 2 - frame))
        return MismatchError(
            f"the audio says {what} at about {frame * step:.1f} s, near the word {word.spoken!r}"
        )

    frame, worst = worst_window(model, misfits, _WINDOW)
    average = misfits.sum() / max(speech, _LEAST_AVERAGED)
    if average > _MOST_AVERAGE * most:
        raise refusal("something else")

    others = in_text & ~near(frame, _WINDOW)
    limit = most + _ALLOWANCE * max(misfits[others].sum() / max(others.sum() * step, _WINDOW), 0)
    slips: list[int] = []
    rest = misfits.copy()
    while worst > limit:
        is_brief = misfits[near(frame, _AROUND_SLIP)].sum() <= _MOST_AROUND_SLIP * limit
        if not (is_reading and is_brief) or len(slips) >= speech // _SPEECH_PER_SLIP:
            raise refusal("something else")
        slips.append(frame)
        rest[near(frame, _WINDOW)] = 0
        frame, worst = worst_window(model, rest, _WINDOW)

    has_more = _phones(recognised) > _PHONE_RATIO * _phones(reference) + _SPARE_PHONES
    if has_more and average > _MOST_AVERAGE_WITH_MORE_PHONES * most:
        raise refusal("more than this text")
    return slips


def _covered(sentence: Sentence, frames: int) -> NDArray[np.bool_]:
    covered = np.zeros(frames, bool)
    for word in sentence:
        covered[slice(*word.frames)] = True
    return covered


def _phones(sentence: Sentence) -> int:
    return sum(len(word.phones) for word in sentence)
