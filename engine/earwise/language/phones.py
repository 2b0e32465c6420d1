"""The ARPAbet phones of American English, and the classes for decision-tree questions."""

from collections.abc import Iterable
from enum import IntEnum

PHONES = (
    "SIL AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW "
    "V W Y Z ZH"
).split()
PHONE_IDS = {name: index for index, name in enumerate(PHONES)}
SILENCE = PHONE_IDS["SIL"]

Pronunciation = tuple[int, ...]
"""Phone ids. In a phrase, the first phone of each later word has `NEW_WORD` added to it."""
NEW_WORD = 64


def joined(words: Iterable[Pronunciation]) -> Pronunciation:
    """Join words into a phrase, marking their boundaries, as triphones depend on position."""
    phones: list[int] = []
    for word in filter(None, words):
        phones += [word[0] + NEW_WORD * bool(phones), *word[1:]]
    return tuple(phones)


def unmarked(phones: Pronunciation) -> Pronunciation:
    return tuple(phone % NEW_WORD for phone in phones)


def spell_phones(phones: Pronunciation) -> str:
    """ARPAbet, with a bar between words."""
    return " ".join("| " * (phone >= NEW_WORD) + PHONES[phone % NEW_WORD] for phone in phones)


def read_phones(text: str) -> Pronunciation:
    return joined(tuple(PHONE_IDS[name] for name in word.split()) for word in text.split("|"))


class Position(IntEnum):
    """Where a phone stands in its word. The values are two flags."""

    INSIDE = 0
    FIRST = 1
    LAST = 2
    ALONE = 3

    @classmethod
    def of(cls, phones: Pronunciation, index: int) -> "Position":
        is_first = index == 0 or phones[index] >= NEW_WORD
        is_last = index == len(phones) - 1 or phones[index + 1] >= NEW_WORD
        return cls(is_first * cls.FIRST + is_last * cls.LAST)


PHONE_CLASSES = {
    "vowel": "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "front vowel": "AE EH EY IH IY",
    "central vowel": "AH ER",
    "back vowel": "AA AO OW UH UW",
    "high vowel": "IH IY UH UW",
    "mid vowel": "AH EH ER EY OW",
    "low vowel": "AA AE AO AW AY",
    "lax vowel": "AE AH EH IH UH",
    "diphthong": "AW AY EY OW OY",
    "starts open": "AA AH AO AW AY",
    "starts high front": "IH IY Y",
    "starts rounded": "AO OW OY UH UW W",
    "ends high front": "AY EY IY OY Y",
    "ends rounded": "AW OW UW W",
    "rhotic": "ER R",
    "liquid": "L R",
    "glide": "W Y",
    "dark": "L OW W",
    "approximant": "L R W Y",
    "nasal": "M N NG",
    "sonorant consonant": "L M N NG R W Y",
    "stop": "B D G K P T",
    "voiced stop": "B D G",
    "voiceless stop": "K P T",
    "fricative": "DH F HH S SH TH V Z ZH",
    "voiced fricative": "DH V Z ZH",
    "voiceless fricative": "F HH S SH TH",
    "weak fricative": "DH F TH V",
    "sibilant": "CH JH S SH Z ZH",
    "affricate": "CH JH",
    "voiced obstruent": "B D DH G JH V Z ZH",
    "voiceless": "CH F HH K P S SH SIL T TH",
    "closure": "B CH D G JH K P SIL T",
    "labial": "B F M P V W",
    "bilabial": "B M P",
    "bilabial stop": "B P",
    "labiodental": "F V",
    "dental": "DH TH",
    "alveolar": "D L N S T Z",
    "alveolar closure": "D N T",
    "alveolar stop": "D T",
    "alveolar fricative": "S Z",
    "postalveolar": "CH JH SH ZH",
    "coronal": "CH D DH JH N S SH T TH Z ZH",
    "velar": "G K NG",
    "velar stop": "G K",
    "glottal": "HH SIL",
}
