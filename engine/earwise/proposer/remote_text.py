"""Reduces a remote recogniser's text, which could be anything, to words that can be spoken."""

import re
import unicodedata

from earwise.text.spoken import read_aloud, split_written, usual_words

_LONGEST_WORD = 60
_TYPOGRAPHY = str.maketrans(
    {"\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"', "\u2013": "-", "\u2014": "-- "}
)
# Sounds and speakers' names. Parentheses with a digit in them are more likely an area code.
_TAG = re.compile(r"\[[^\[\]]*\]|<[^<>]*>|\{[^{}]*\}|\([^()\d]*\)|\*[^*\d]+\*")
_NOT_ENGLISH = re.compile(r"""[^A-Za-z0-9À-ÖØ-öø-\u024f\u1e00-\u1eff.,;:!?'"$£€%°&/@#+=()-]+""")


def written_words(text: str) -> list[str]:
    """Return the words with their capitals and punctuation, without tags and other scripts."""
    text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY).replace("…", "...")
    pieces = _NOT_ENGLISH.sub(" ", _TAG.sub(" ", text)).split()
    text = " ".join(piece for piece in pieces if len(piece) <= _LONGEST_WORD)
    return [word[0] for word in split_written(text) if usual_words(read_aloud(word[0]))]
