"""Corrections in a language that has no HMMs. They teach wording, words and examples for tuning.

Nothing here can align a text with the audio, so the final that it corrects stands in for that.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rapidfuzz import fuzz

from earwise.base.errors import MismatchError
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import LONGEST_TEXT, Term
from earwise.profile.voice import NO_STATS, CachedSegment, Delta, SupervisedUpdate
from earwise.text.replacements import Replacement
from earwise.text.segmentation import plain_words, without_marks, word_spans
from earwise.text.tidying import tidy
from earwise_common.entries import Entry
from earwise_common.spacing import is_unspaced, width

_LEAST_LIKENESS = 55
_SPARE_COLUMNS, _MOST_LENGTH_RATIO = 6, 1.4
_SHORT_COLUMNS = 12  # of a word or two, which can be misheard beyond recognition
_LEAST_RARE_LETTERS, _LEAST_NAME_LETTERS = 7, 3


def learn_from_wording(
    segment: CachedSegment, text: str, replacements: Sequence[Replacement]
) -> SupervisedUpdate:
    """Raises `MismatchError` if the text is too far from the final to be what was said."""
    for said, written in replacements:
        if written and said.lower() in segment.wording.lower():
            text = text.replace(written, said)
    if not (words := plain_words(text := tidy(text))):
        raise MismatchError("the text has no word")
    if segment.wording and not resembles(text, segment.wording):
        raise MismatchError("the text is too far from what was heard to be a correction of it")
    entry = HistoryEntry(segment.id, text, " ".join(words), segment.language)
    seconds = segment.delta.speech_seconds if segment.delta else 0.0
    delta = Delta(segment.id, seconds, 1.0, replace(NO_STATS, history=(entry,)))
    new = dict.fromkeys(_misheard(text, segment.wording) if segment.wording else ())
    return SupervisedUpdate(delta, tuple(Term(Entry(word), "", ()) for word in new), text)


def resembles(text: str, heard: str) -> bool:
    """Whisper mishears sounds, and so keeps most of the letters, unless it mistakes the script."""
    one, other = ("".join(plain_words(some)) for some in (text, heard))
    shorter, longer = sorted(map(width, (one, other)))
    is_other_script = _script(one) != _script(other)
    if longer > _SPARE_COLUMNS + (1 + is_other_script) * _MOST_LENGTH_RATIO * shorter:
        return False
    # A Chinese character has many homophones, none of which shares anything with it.
    least = _LEAST_LIKENESS / (3 if _script(one) in ("CJK", "HIRAGANA", "KATAKANA") else 1)
    return is_other_script or longer <= _SHORT_COLUMNS or fuzz.ratio(one, other) >= least


def _script(text: str) -> str:
    names = (unicodedata.name(c, "?").split()[0] for c in text if c.isalpha())
    return next((script for script, _ in Counter(names).most_common(1)), "")


def _misheard(text: str, heard: str) -> Iterator[str]:
    """The names and long words among them. Favouring a common word does more harm than good."""
    known = set(plain_words(heard))
    for place, span in enumerate(word_spans(text)):
        word = without_marks(text[span])
        is_name = (place > 0 and word[0].isupper()) or is_unspaced(word[0])
        least = _LEAST_NAME_LETTERS if is_name else _LEAST_RARE_LETTERS
        if word.lower() not in known and least <= width(word) <= LONGEST_TEXT:
            yield word
