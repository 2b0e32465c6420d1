"""Whisper's tokens, cut down to those that English text needs and numbered afresh."""

import re
from collections.abc import Iterable
from pathlib import Path

from tokenizers import Tokenizer

# Whisper writes sound effects, music and speakers' names with brackets, notes and the like.
_ENGLISH = re.compile(r"""[ A-Za-z0-9À-ÖØ-öø-ÿ.,;:!?'"$£€%°&/@-]+""")
_SPECIAL_TOKENS = (
    "<|endoftext|>",
    "<|startofprev|>",
    "<|startoftranscript|>",
    "<|en|>",
    "<|transcribe|>",
    "<|notimestamps|>",
)
_LONGEST_PROMPT = 190
END, _PREVIOUS, *_OPENING = range(len(_SPECIAL_TOKENS))
UNWRITTEN = slice(END + 1, len(_SPECIAL_TOKENS))
"""The special tokens that may stand in a prompt, and never in a proposal."""


class Vocabulary:
    def __init__(self, tokenizer: Path) -> None:
        self._tokenizer = Tokenizer.from_file(str(tokenizer))
        numbers = self._tokenizer.get_vocab()
        specials = [numbers[special] for special in _SPECIAL_TOKENS]
        pieces = self._tokenizer.decode_batch([[number] for number in range(specials[END])])
        kept = [number for number, piece in enumerate(pieces) if _ENGLISH.fullmatch(piece)]
        self.whisper_ids: list[int] = specials + kept
        self._pieces: list[str] = [""] * len(specials) + [pieces[number] for number in kept]
        self._ours = {number: token for token, number in enumerate(self.whisper_ids)}

    def encode(self, text: str) -> list[int]:
        """Characters that English does not need are left out."""
        numbers = self._tokenizer.encode(f" {text}", add_special_tokens=False).ids if text else []
        return [token for n in numbers if (token := self._ours.get(n, END)) >= len(_SPECIAL_TOKENS)]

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
        return [_PREVIOUS, *previous, *_OPENING] if previous else [*_OPENING]

    def normalised(self, token: int) -> str:
        """The same for tokens that differ only in case, and empty for punctuation."""
        piece = self._pieces[token].lower()
        return piece if any(map(str.isalnum, piece)) else ""
