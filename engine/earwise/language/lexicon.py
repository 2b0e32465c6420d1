"""Pronunciation dictionaries in CMUdict's format."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from earwise.base.errors import DataError
from earwise.base.textfiles import read_lines
from earwise.language.phones import PHONE_IDS, SILENCE, Pronunciation, spell_phones

Lexicon = Mapping[str, Sequence[Pronunciation]]

_PHONES = {name + stress: n for name, n in PHONE_IDS.items() for stress in ("", "0", "1", "2")}
_NOT_SPEECH = ("SIL", "SPN", "NSN", "LAU")
_MOST_PHONES = 60
_COMMENT = re.compile(r"^(;;|#(\s|$)).*|\s#.*")
_PROBABILITY = re.compile(r"[01](\.\d*)?")
_VARIANT_MARK = re.compile(r"(?<=.)\(\d+\)$")
_WORD = re.compile(r"'?\w+(?:'\w*)*")


def read_lexicon(path: Path) -> Lexicon:
    """Read lines of a word and its phones. `word(2)` is a further pronunciation of `word`.

    Stress marks, comments, and Kaldi's probabilities and noise entries are ignored.
    """
    lexicon: dict[str, list[Pronunciation]] = {}
    for number, line in read_lines(path):
        word, *phones = _COMMENT.sub("", line).split() or [""]
        if phones and _PROBABILITY.fullmatch(phones[0]):
            del phones[0]
        if not word or (phones and all(phone.upper() in _NOT_SPEECH for phone in phones)):
            continue
        pronunciation = tuple(_PHONES.get(phone.upper(), SILENCE) for phone in phones)
        if not 0 < len(phones) <= _MOST_PHONES or SILENCE in pronunciation:
            raise DataError(f"{path}, line {number}: expected a word and its ARPAbet phones")
        variants = lexicon.setdefault(_spelt(_VARIANT_MARK.sub("", word)), [])
        if pronunciation not in variants:
            variants.append(pronunciation)
    if not lexicon:
        raise DataError(f"{path} lists no word")
    return lexicon


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    lines = (f"{word} {spell_phones(way)}\n" for word in sorted(lexicon) for way in lexicon[word])
    path.write_text("".join(lines), encoding="utf-8")


def _spelt(text: str) -> str:
    return (
        unicodedata.normalize("NFC", text).lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    )


def split_words(text: str) -> list[str]:
    """Split a transcript into words, spelt as the dictionary spells them."""
    return _WORD.findall(_spelt(text))


def pronounce(text: str, lexicon: Lexicon) -> list[Sequence[Pronunciation]]:
    """Return the pronunciations of each word of a transcript, or none for an unknown word."""
    return [lexicon.get(word) or lexicon.get(word.strip("'"), ()) for word in split_words(text)]
