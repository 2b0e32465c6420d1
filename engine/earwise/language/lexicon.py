"""Pronunciation dictionaries in CMUdict's format."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from earwise.errors import DataError
from earwise.language.phones import PHONE_IDS, Pronunciation
from earwise.textfiles import read_lines

Lexicon = Mapping[str, Sequence[Pronunciation]]

_VARIANT_MARK = re.compile(r"\(\d+\)$")
_WORD = re.compile(r"'?\w+(?:'\w*)*")


def read_lexicon(path: Path) -> Lexicon:
    """Read lines of a word and its phones; `word(2)` is a further way to say `word`."""
    lexicon: dict[str, list[Pronunciation]] = {}
    for number, line in read_lines(path):
        word, *phones = line.split()
        if not phones or not all(phone in PHONE_IDS for phone in phones):
            raise DataError(f"{path}, line {number}: expected a word and its ARPAbet phones")
        variants = lexicon.setdefault(_VARIANT_MARK.sub("", word).lower(), [])
        pronunciation = tuple(PHONE_IDS[phone] for phone in phones)
        if pronunciation not in variants:
            variants.append(pronunciation)
    return lexicon


def split_words(text: str) -> list[str]:
    """Split a transcript into words, spelt as the dictionary spells them."""
    return _WORD.findall(text.lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))


def pronounce(text: str, lexicon: Lexicon) -> list[Sequence[Pronunciation]]:
    """Return the ways to say each word of a transcript; none for a word that is not known."""
    return [lexicon.get(word) or lexicon.get(word.strip("'"), ()) for word in split_words(text)]
