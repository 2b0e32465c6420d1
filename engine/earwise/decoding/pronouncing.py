"""From the entries of a word list to terms, with a reason for each entry that cannot be one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, product

from earwise.base.steps import Steps
from earwise.language.phones import Pronunciation, joined, unmarked
from earwise.language.pronouncer import Pronouncer
from earwise.profile.terms import LONGEST_TEXT, MOST_SOUNDS_LIKE, Term, Unused
from earwise.text.spoken import read_aloud, split_written, unaccented, usual_words
from earwise.text.tidying import tidy
from earwise_common.entries import Entry

_MOST_VARIANTS = 4
_MOST_PHONES = 60
_LONGEST_SPELT = 5
# For one list. The search network has room for this, and for learnt and boosted words as well.
_PHONE_BUDGET = 150_000
_ENTRIES_PER_STEP = 25
_NOT_ENGLISH = "it cannot be read as English{}; say how it sounds with sounds_like"


class _UnusableError(Exception):
    pass


def make_terms(
    pronouncer: Pronouncer, entries: Sequence[Entry]
) -> Steps[tuple[list[Term], list[Unused]]]:
    """Entries with the same text become one term.

    One that English cannot say is both named as unused and kept, for the sake of other languages.
    """
    terms: dict[str, Term] = {}
    unused, phones = [], 0
    for count, given in enumerate(entries, start=1):
        entry = Entry(tidy(given.text), tuple(filter(None, map(tidy, given.sounds_like))))
        if earlier := terms.get(entry.text):
            merged = dict.fromkeys(earlier.entry.sounds_like + entry.sounds_like)
            entry = replace(entry, sounds_like=tuple(merged))
        try:
            term = _term(pronouncer, entry)
            phones += _size(term) - (_size(earlier) if earlier else 0)
            if phones > _PHONE_BUDGET:
                raise _UnusableError("the list is full")
            terms[entry.text] = term
            if not term.pronunciations:
                raise _UnusableError(_NOT_ENGLISH.format(", and counts only in other languages"))
        except _UnusableError as error:
            unused.append(Unused(given.text.encode(errors="replace").decode(), str(error)))
        if count % _ENTRIES_PER_STEP == 0:
            yield
    return list(terms.values()), unused


def spoken_form(text: str) -> str:
    return " ".join(w for match in split_written(text) for w in usual_words(read_aloud(match[0])))


def _term(pronouncer: Pronouncer, entry: Entry) -> Term:
    if not entry.text:
        raise _UnusableError("it is empty")
    if max(map(len, (entry.text, *entry.sounds_like))) > LONGEST_TEXT:
        raise _UnusableError(f"it has more than {LONGEST_TEXT} characters")
    if len(entry.sounds_like) > MOST_SOUNDS_LIKE:
        raise _UnusableError(f"it has more than {MOST_SOUNDS_LIKE} sounds_like")
    sounds = []
    for hint in entry.sounds_like:
        if not (ways := _pronunciations(pronouncer, hint)):
            raise _UnusableError(f"its sounds_like {hint!r} cannot be read as English")
        # Its pieces may be words, or only the syllables of one.
        sounds += [*ways, unmarked(ways[0])]
    spelt = _pronunciations(pronouncer, entry.text)
    if not sounds + spelt:
        if not any(map(str.isalpha, entry.text)):
            raise _UnusableError(_NOT_ENGLISH.format(""))
        return Term(entry, "", ())
    pronunciations = [way for way in dict.fromkeys(sounds + spelt) if len(way) <= _MOST_PHONES]
    if not pronunciations:
        raise _UnusableError("it takes too long to say")
    spoken = spoken_form(entry.text if spelt else entry.sounds_like[0])
    return Term(entry, spoken, tuple(pronunciations))


def _pronunciations(pronouncer: Pronouncer, text: str) -> list[Pronunciation]:
    """The usual pronunciation of a text, then those that differ from it in one place."""
    if any(letter.isalpha() and not letter.isascii() for letter in unaccented(text)):
        return []

    def sounds(ways: Sequence[Sequence[str]]) -> Iterator[Pronunciation]:
        # Nobody spells out a long entry just because its list is in capitals.
        ways = [ways[0], *(w for w in ways[1:] if _letters(w) <= _LONGEST_SPELT)]
        by_way = (islice(product(*map(pronouncer.pronounce, way)), _MOST_VARIANTS) for way in ways)
        # The first pronunciation of every reading comes before the second of any.
        ranked = sorted(chain(*map(enumerate, by_way)), key=lambda entry: entry[0])
        return (joined(words) for _, words in ranked)

    parts = [list(sounds(ways)) for match in split_written(text) for ways in read_aloud(match[0])]
    if not all(parts):
        return []
    usual = [part[0] for part in parts]
    others = (
        [*usual[:place], part[rank], *usual[place + 1 :]]
        for rank in range(1, _MOST_VARIANTS)
        for place, part in enumerate(parts)
        if rank < len(part)
    )
    found = dict.fromkeys(joined(way) for way in (usual, *others))
    return list(filter(None, found))[:_MOST_VARIANTS]


def _letters(way: Sequence[str]) -> int:
    return sum(len(word) == 1 or word == "double" for word in way)


def _size(term: Term) -> int:
    return sum(map(len, term.pronunciations))
