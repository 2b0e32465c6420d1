"""The settings of what is taken from a speaker's remarks."""

from dataclasses import dataclass, field
from typing import Annotated

from earwise.base.aliases import renamed
from earwise.language.cache_model import CacheConfig


@dataclass(frozen=True)
class WordingConfig:
    cache: CacheConfig = field(default_factory=CacheConfig)
    most_unlisted: Annotated[int, renamed("most_unlisted", was="most_overheard")] = 200
    """How many words that the model lacks the live search takes over from finals."""
    prompt_words: Annotated[int, renamed("prompt_words", was="reminder_words")] = 130
    """How much of what the speaker said before the proposer reads first."""


NO_WORDING = WordingConfig(CacheConfig(unigram_weight=0, bigram_weight=0), 0, 0)
