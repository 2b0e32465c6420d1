"""Whisper's tokens, cut down to those that English text needs and numbered afresh."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tokenizers import Tokenizer

from earwise.base.units import Floats
from earwise.whisper.tokenizer import SpecialTokens

# Whisper writes sound effects, music and speakers' names with brackets, notes and the like.
_ENGLISH = re.compile(r"""[ A-Za-z0-9À-ÖØ-öø-ÿ.,;:!?'"$£€%°&/@-]+""")
_LONGEST_PROMPT = 190
_SPECIALS = len(SpecialTokens._fields)
END, _PREVIOUS, *_OPENING = range(_SPECIALS)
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
        self._opening = [token for token in _OPENING if special[token] is not None]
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
