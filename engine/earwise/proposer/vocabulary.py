"""Whisper's tokens, numbered afresh: only those that English needs, or those of every script."""

import re
import unicodedata
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Self

import numpy as np
from tokenizers import Tokenizer

from earwise.base.units import Floats
from earwise.whisper.languages import NAMES
from earwise.whisper.tokenizer import SpecialTokens
from earwise_common.spacing import is_unspaced

# Whisper writes sound effects, music and speakers' names with brackets, notes and the like.
_ENGLISH = re.compile(r"""[ A-Za-z0-9À-ÖØ-öø-ÿ.,;:!?'"$£€%°&/@-]+""")
_NOT_SPEECH = re.compile(r"[][(){}<>*#_|~^`\\\x00-\x1f\u2669-\u266f\u3010\u3011\uff08\uff09]")
_START_OF_NOTE = "\N{EIGHTH NOTE}".encode()[:2]
_LONGEST_PROMPT = 190
_SPECIALS = len(SpecialTokens._fields)
END, _PREVIOUS, START, _LANGUAGE, _TASK, _NO_TIMESTAMPS = range(_SPECIALS)
UNWRITTEN = slice(END + 1, _SPECIALS)
"""The special tokens that may stand in a prompt, and never in a proposal."""
_NEVER = -1e4


class Vocabulary:
    def __init__(self, tokenizer: Path, special: SpecialTokens, size: int) -> None:
        """`size` counts the checkpoint's tokens, among which a fine-tune may have added words."""
        self._tokenizer = Tokenizer.from_file(str(tokenizer))
        pieces = self._tokenizer.decode_batch([[number] for number in range(size)])
        kept = [number for number, piece in enumerate(pieces) if _ENGLISH.fullmatch(piece)]
        # A token that the prompt lacks keeps its place, so that all checkpoints number them alike.
        specials = [special.start if number is None else number for number in special]
        self._opening = [t for t in range(START, _SPECIALS) if special[t] is not None]
        self.whisper_ids: list[int] = specials + kept
        self._pieces: list[str] = [""] * len(specials) + [pieces[number] for number in kept]
        self._ours = {number: token for token, number in enumerate(self.whisper_ids)}

    def encode(self, text: str) -> list[int]:
        """Characters that English does not need are left out."""
        numbers = self._tokenizer.encode(f" {text}", add_special_tokens=False).ids if text else []
        return [token for n in numbers if (token := self._ours.get(n, END)) >= _SPECIALS]

    def piece(self, token: int) -> str:
        return self._pieces[token]

    def decode(self, tokens: Iterable[int]) -> str:
        return "".join(self._pieces[token] for token in tokens).strip()

    def prompt(self, retrieved: str = "", context: str = "", most_tokens: int = 0) -> list[int]:
        """The prompt for English without timestamps, with these two as the previous text.

        `most_tokens` bounds the context.
        """
        previous = self.encode(context)[-most_tokens:] if most_tokens else []
        previous = (self.encode(retrieved) + previous)[-_LONGEST_PROMPT:]
        return [_PREVIOUS, *previous, *self._opening] if previous else [*self._opening]

    def output_bias(self) -> Floats:
        bias = np.zeros(len(self.whisper_ids), np.float32)
        bias[UNWRITTEN] = _NEVER
        return bias

    def normalised(self, token: int) -> str:
        """The same for tokens that differ only in case, and empty for punctuation."""
        piece = self._pieces[token].lower()
        return piece if any(map(str.isalnum, piece)) else ""


class MultilingualVocabulary(Vocabulary):
    """Its tokens are bytes, and one character may take several."""

    def __init__(self, tokenizer: Path, special: SpecialTokens) -> None:
        self._tokenizer = Tokenizer.from_file(str(tokenizer))
        # The languages and the token for translation are written only into prompts.
        tags, texts = range(special.languages.start, special.languages.stop + 1), range(special.end)
        self.whisper_ids = [*(number or 0 for number in special), *tags, *texts]
        self._first_text = _SPECIALS + len(tags)
        self._ours = {number: self._first_text + number for number in texts}
        self._opening = [START, _LANGUAGE, _TASK, _NO_TIMESTAMPS]
        to_bytes = _byte_table()
        spellings = (str(self._tokenizer.id_to_token(number)) for number in texts)
        self._bytes = [b""] * self._first_text
        self._bytes += (spelling.translate(to_bytes).encode("latin-1") for spelling in spellings)
        self._pieces = [piece.decode(errors="replace") for piece in self._bytes]

    def for_language(self, language: str, translate: bool) -> Self:
        """Return a view whose prompts ask for this."""
        view, task = copy(self), self._first_text - 1 if translate else _TASK
        view._opening = [START, _SPECIALS + list(NAMES).index(language), task, _NO_TIMESTAMPS]
        return view

    def encode(self, text: str) -> list[int]:
        spaced = text if is_unspaced(text[:1]) else f" {text}"
        numbers = self._tokenizer.encode(spaced, add_special_tokens=False).ids if text else []
        return [self._ours[number] for number in numbers if number in self._ours]

    def bytes_of(self, token: int) -> bytes:
        return self._bytes[token]

    def decode(self, tokens: Iterable[int]) -> str:
        return b"".join(map(self.bytes_of, tokens)).decode(errors="ignore").strip()

    def output_bias(self) -> Floats:
        is_banned = [
            bool(_NOT_SPEECH.search(piece)) or raw.endswith(_START_OF_NOTE)
            for piece, raw in zip(self._pieces, self._bytes, strict=True)
        ]
        bias = np.where(is_banned, _NEVER, 0).astype(np.float32)
        bias[END + 1 : self._first_text] = _NEVER
        return bias

    def normalised(self, token: int) -> str:
        """A part of a character counts as a letter, and so does a vowel sign."""
        piece = self._pieces[token].lower()
        return "" if all(unicodedata.category(c)[0] in "PZ" for c in piece) else piece


def _byte_table() -> dict[int, int]:
    """A byte-level tokenizer spells each unprintable byte as one of the characters from 256 on."""
    unprintable = (byte for byte in range(256) if byte == ord(" ") or not chr(byte).isprintable())
    return dict(enumerate(unprintable, start=256))
