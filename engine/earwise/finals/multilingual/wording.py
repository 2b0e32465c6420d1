"""A speaker's wording for Whisper: their corrections as a prompt, and their words as a bias."""

from collections.abc import Sequence
from functools import lru_cache

from earwise.profile.history import HistoryEntry
from earwise.proposer.biasing import Bias
from earwise.proposer.vocabulary import MultilingualVocabulary
from earwise.text.formatting import capitalised
from earwise_common.spacing import join, width

_PROMPT_COLUMNS = 400


def corrected_texts(history: Sequence[HistoryEntry], language: str, context: str) -> str:
    """The latest that fit. Uncorrected finals are not kept, as they have too many errors."""
    texts, room = list[str](), _PROMPT_COLUMNS
    for entry in reversed(history):
        if entry.language == language and entry.text not in context:
            if (room := room - width(entry.text)) < 0 and texts:
                break
            texts.append(entry.text)
    return join(reversed(texts))


@lru_cache(16)
def bias_towards(vocabulary: MultilingualVocabulary, texts: tuple[str, ...]) -> Bias:
    return Bias([map(vocabulary.encode, dict.fromkeys([t, capitalised(t)])) for t in texts])
