"""Letters that are said one by one: a spelt word (S-M-I-T-H) or an initialism (FBI)."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise

from earwise.text import cues
from earwise.text.abbreviations import INITIALISMS
from earwise.text.digits import Span
from earwise.text.draft import Draft
from earwise.text.numbers import REPEATS

_SHORTEST_SPELT = 3
_LONGEST_INITIALISM = 4
# The proposer sometimes writes an O between letters as a zero.
_NOT_LETTERS = re.compile(r"[1-9&+#@/]|\b0|0\b|^[ap]\.m$|\.[a-z]{2}")
_HYPHENATED = re.compile(r"[A-Za-z](-[A-Za-z]){2,}")


def find_letters(draft: Draft) -> Iterator[Span]:
    for first, end in _runs(draft):
        first, end = _without_words(first, end, draft)
        if end - first > 1 and (text := _write(first, end, draft)):
            yield Span(text, first, end)


def _runs(draft: Draft) -> Iterator[tuple[int, int]]:
    def is_letter(place: int) -> bool:
        if place == len(draft.spoken) or place in draft.terms:
            return False
        word, form = draft.spoken[place], draft.form(place, place + 1)
        if _NOT_LETTERS.search(form):
            return False
        if word == "oh":  # between letters, it is the letter
            follows_letter = re.search(r"(^| )\w( double| oh)?$", draft.before(place))
            return bool(follows_letter) and is_letter(place + 1)
        if word in REPEATS:
            return is_letter(place + 1) and draft.spoken[place + 1] not in REPEATS
        return len(word) == 1 and word.isalpha()

    for are_letters, group in groupby(range(len(draft.spoken)), is_letter):
        if are_letters:
            places = list(group)
            first, end = places[0], places[-1] + 1
            # Only the proposer's form tells where one spelt word ends and the next begins.
            cuts = [
                other.first
                for one, other in pairwise(draft.written(first, end))
                if all(_HYPHENATED.fullmatch(draft.form(w.first, w.end)) for w in (one, other))
            ]
            yield from pairwise([first, *cuts, end])


def _without_words(first: int, end: int, draft: Draft) -> tuple[int, int]:
    """Leave out an "a" or "I" at either end that is a word."""
    words = draft.spoken
    if end - first < 2 or _letters(first, end, draft) in INITIALISMS:
        return first, end
    is_joined = len(draft.written(first, end)) < end - first
    if words[end - 1] in ("a", "i") and (after := draft.after(end)):
        is_apart = is_joined and len(draft.form(end - 1, end)) == 1
        is_pronoun = words[end - 1] == "i" and cues.BEFORE_VERB.search(after)
        if is_apart or is_pronoun or _letters(first, end - 1, draft) in INITIALISMS:
            end -= 1
    if words[first] in ("a", "i") and len(draft.form(first, first + 1)) == 1:
        is_apart = is_joined and not draft.mark(first + 1) and end - first < len(words)
        if is_apart or _letters(first + 1, end, draft) in INITIALISMS:
            first += 1
    return first, end


def _write(first: int, end: int, draft: Draft) -> str | None:
    """Return None where the letters are best left as they are."""
    letters, written = _letters(first, end, draft), draft.written(first, end)
    forms = draft.form(first, end).split()
    before = " ".join(draft.spoken[:first][-5:])
    is_noun = cues.AFTER_DETERMINER.search(draft.before(first))
    is_announced = cues.AFTER_SPELLING.search(before) or letters.lower() in before.split()
    is_repeated = not REPEATS.keys().isdisjoint(draft.spoken[first:end])
    if letters in INITIALISMS and "spel" not in before:
        return letters if len(written) > 1 or _HYPHENATED.fullmatch(forms[0]) else None
    if len(letters) < _SHORTEST_SPELT or set(letters) <= set("AIO") or len(set(letters)) == 1:
        return None
    if is_announced and not is_noun and not _are_initials(first, end, draft):
        return "-".join(letters)
    is_answer = re.search(r"(\bis|it's)$", before) and not draft.after(end)
    is_word = is_answer and not set(letters).isdisjoint("AEIOUY")  # "it is K-I-M"
    if is_repeated or is_word or end - first == len(draft.spoken):
        return "-".join(letters)
    is_short = len(letters) <= _LONGEST_INITIALISM
    is_listed = re.match(r"(and|or) [b-hj-z]\b(?!')", " ".join(draft.spoken[end : end + 2]))
    if (is_short and is_listed) or _are_initials(first, end, draft):
        return None
    capitals = [form.replace(".", "") for form in forms]
    are_short = all(form.isupper() and 1 < len(form) <= _LONGEST_INITIALISM for form in capitals)
    if are_short and (len(forms) == 1 or not INITIALISMS.isdisjoint(capitals)):
        return None
    return letters if is_short and is_noun else "-".join(letters)


def _are_initials(first: int, end: int, draft: Draft) -> bool:
    """As in "J. R. R. Tolkien"."""
    is_dotted = re.fullmatch(r"([A-Z]\.){3}", "".join(w.text for w in draft.written(first, end)))
    return bool(is_dotted) and draft.form(end, end + 1).istitle()


def _letters(first: int, end: int, draft: Draft) -> str:
    phrase = " ".join(draft.spoken[first:end]).replace("double u", "w").replace("oh", "o")
    for word, count in REPEATS.items():
        phrase = re.sub(rf"{word} (\w)", r"\1" * count, phrase)
    return phrase.replace(" ", "").upper()
