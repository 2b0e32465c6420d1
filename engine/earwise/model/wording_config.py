"""The settings of the speaker language model and the retrieved prompt."""

from dataclasses import dataclass, field
from typing import Annotated

from earwise.base.aliases import renamed
from earwise.language.cache_model import CacheConfig


@dataclass(frozen=True)
class WordingConfig:
    cache: CacheConfig = field(default_factory=CacheConfig)
    most_unlisted: Annotated[int, renamed("most_unlisted", was="most_overheard")] = 200
    """How many out-of-vocabulary words from a speaker's finals the first pass searches for."""
    prompt_words: Annotated[int, renamed("prompt_words", was="reminder_words")] = 130
    """How many words of the speaker's history go into the proposer's prompt."""


NO_WORDING = WordingConfig(CacheConfig(unigram_weight=0, bigram_weight=0), 0, 0)
