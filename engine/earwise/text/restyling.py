"""Gives a bare text the capitals, punctuation and numerals of another that says nearly the same.

The proposer copies the style of its prompt, and would unlearn its own if tuned on bare texts.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from earwise.text.abbreviations import CURRENCIES, TITLES
from earwise.text.draft import has_digits
from earwise.text.formatting import capitalised, ends_sentence, split_marks, write
from earwise.text.numbers import SCALES, cardinals
from earwise.text.spoken import read_aloud, says
from earwise.text.style import Style

_LONGEST_READING = 24
_NUMBER_WORDS = {*SCALES, *(word for n in range(101) for word in cardinals(n)[0].split())}

_Stretch = tuple[Sequence[str], range]
"""Some true words, and the places of the styled words that stand for them."""


def is_bare(text: str) -> bool:
    """Whether a text lacks mixed case or punctuation, like a transcript or a quick correction."""
    has_marks = any(split_marks(word)[2] for word in text.split())
    return not has_marks or text.islower() or text.isupper()


def restyled(bare: str, styled: str) -> str:
    """The result says just the words of `bare`, however wrong `styled` is."""
    words, models = (bare.lower() if bare.isupper() else bare).split(), styled.split()
    result: list[str] = []
    opens, follows_match = bool(models) and not _core(models[0])[:1].islower(), True
    for true, places in _stretches(words, models):
        own = models[places.start : places.stop]
        if not true:
            if result and (places.stop == len(models) or ends_sentence(own[-1])):
                result[-1] = _with_marks(result[-1], own[-1])
            follows_match = False
            continue
        if result and not own and places.start == len(models):  # the full stop moves to the end
            own, result[-1] = [result[-1]], _without_stop(result[-1])
        is_match = len(places) == 1 and _is_written_as(true, own[0])
        if is_match:
            keeps_case = follows_match or _is_name(models, places.start) or _is_title(own[0])
            new = [_in_form_of(true, own[0], keeps_case=keeps_case)]
        else:
            new = _in_place_of(true, own, [_is_name(models, place) for place in places])
        for word in new:
            starts = ends_sentence(result[-1]) if result else opens
            needs_capital = _is_pronoun(word) or (starts and not (is_match and follows_match))
            result.append(capitalised(word) if needs_capital and word.islower() else word)
        follows_match = is_match
    return " ".join(result)


def _stretches(words: Sequence[str], models: Sequence[str]) -> Iterator[_Stretch]:
    """A styled word that is right has a stretch of its own."""
    true, styled = ([_core(word).lower() for word in text] for text in (words, models))
    for kind, first, end, start, stop in SequenceMatcher(None, true, styled, False).get_opcodes():
        if kind == "equal":
            yield from (([words[first + i - start]], range(i, i + 1)) for i in range(start, stop))
        else:
            yield from _by_reading(words[first:end], models, range(start, stop))


def _by_reading(words: Sequence[str], models: Sequence[str], places: range) -> list[_Stretch]:
    """Find the styled words that differ only in form, like "Mr." and "mister"."""
    found: list[_Stretch] = []
    others: list[_Stretch] = []
    done, start = 0, places.start
    for place in places:
        runs = (
            (first, end)
            for first in range(done, len(words))
            for end in range(min(first + _LONGEST_READING, len(words)), first, -1)
        )
        if run := next((r for r in runs if _is_written_as(words[slice(*r)], models[place])), None):
            others.append((words[done : run[0]], range(start, place)))
            found += [others[-1], (words[slice(*run)], range(place, place + 1))]
            done, start = run[1], place + 1
    others.append((words[done:], range(start, places.stop)))
    # "100" is no form of the first words of "one hundred five".
    if any(_core(word) in _NUMBER_WORDS for true, _ in others for word in true):
        return [(words, places)]
    return [stretch for stretch in (*found, others[-1]) if any(stretch)]


def _is_written_as(true: Sequence[str], model: str) -> bool:
    cores = [_core(word).lower() for word in true]
    if cores == [_core(model).lower()]:
        return True
    units = [unit for sign in CURRENCIES if sign in model for unit in CURRENCIES[sign]]
    is_named = not units or not set(cores).isdisjoint("|".join(units).split("|"))
    return is_named and says(read_aloud(model), cores)


def _in_form_of(true: Sequence[str], model: str, *, keeps_case: bool) -> str:
    """A capital that the true text has is always kept."""
    if len(true) == 1 and (core := _core(true[0])) != core.lower():
        model = _with_marks(core, model)
    elif not keeps_case and _core(model).istitle():
        model = model[0].lower() + model[1:]
    return _with_marks(model, true[-1])


def _in_place_of(true: Sequence[str], own: Sequence[str], are_names: Sequence[bool]) -> list[str]:
    """Style the true words of a stretch that the other text has wrong."""
    words = list(true)
    if has_digits("".join(own)) and all(word.isalpha() and word.islower() for word in words):
        sources = [None] * len(words)
        spans = write(words, sources, Style(), opens_sentence=False, closes_sentence=False)
        words = [span.text for span in spans]
    if len(words) in (1, len(are_names)):
        for index, is_name in enumerate(are_names[: len(words)]):
            if is_name and words[index].islower():
                words[index] = capitalised(words[index])
    if own and not split_marks(words[-1])[2] and not _is_title(own[-1]):
        words[-1] += split_marks(own[-1])[2]
    return words


def _is_name(models: Sequence[str], place: int) -> bool:
    """Whether a word has a capital that the start of a sentence does not explain."""
    core = _core(models[place])
    inner = (_core(word) for before, word in pairwise(models) if not ends_sentence(before))
    return core[:1].isupper() and not _is_pronoun(core) and not _is_title(core) and core in inner


def _is_title(word: str) -> bool:
    return _core(word).lower() in TITLES


def _is_pronoun(word: str) -> bool:
    return _core(word).lower().partition("'")[0] == "i"


def _with_marks(word: str, model: str) -> str:
    """If `model` ends in punctuation, that replaces the word's own."""
    opening, core, closing = split_marks(word)
    return opening + core + (split_marks(model)[2] or closing)


def _without_stop(word: str) -> str:
    return "".join(split_marks(word)[:2]) if ends_sentence(word) else word


def _core(word: str) -> str:
    return split_marks(word)[1]
