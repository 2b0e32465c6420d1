"""A model's dictionary and language model: its own files, or else CMU's."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from earwise.language import sphinx
from earwise.language.arpa import read_arpa
from earwise.language.lexicon import Lexicon, read_lexicon
from earwise.language.ngram import Ngrams

_DICTIONARY, _ARPA = "dictionary.txt", "language.arpa"


@dataclass(frozen=True)
class Sources:
    dictionary: Path | None = None
    """Its entries are added to CMUdict's, and override them."""
    arpa: Path | None = None

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        paths = (folder / name for name in (_DICTIONARY, _ARPA))
        return cls(*(path if path.exists() else None for path in paths))

    def copy_to(self, folder: Path) -> None:
        for source, name in ((self.dictionary, _DICTIONARY), (self.arpa, _ARPA)):
            if source is None:
                (folder / name).unlink(missing_ok=True)
            elif source.resolve() != (folder / name).resolve():
                shutil.copyfile(source, folder / name)

    def lexicon(self) -> Lexicon:
        return {**read_lexicon(sphinx.dictionary_path()), **self.own_lexicon()}

    def own_lexicon(self) -> Lexicon:
        return read_lexicon(self.dictionary) if self.dictionary else {}

    def ngrams(self) -> tuple[list[str], list[Ngrams]]:
        return read_arpa(self.arpa) if self.arpa else sphinx.read_trigram(sphinx.trigram_path())

    def dictionary_bytes(self) -> list[bytes]:
        return [path.read_bytes() for path in (sphinx.dictionary_path(), self.dictionary) if path]

    def ngram_bytes(self) -> bytes:
        return (self.arpa or sphinx.trigram_path()).read_bytes()
