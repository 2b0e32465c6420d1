"""Retrieves the proposer's prompt from a speaker's history.

The proposer copies names and turns of phrase from its prompt. The first pass gives a rough
transcript, so history entries are chosen greedily to cover its rare words.
"""

import math
from collections.abc import Sequence

from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry

# A word that is commoner than one in 400 gains nothing from the prompt.
_COMMON_LOGPROB = -6.0
_UNKNOWN_LOGPROB = -16.0
_OVERHEAD_WORDS = 5


def retrieve_prompt(
    model: Model, history: Sequence[HistoryEntry], first_pass_words: Sequence[str], context: str
) -> str:
    """Return the chosen entries in their order, as text to go before `context`.

    Entries with many doubtful words are left out, as the proposer would copy their errors. If there
    is no context, the latest of the others is always chosen.
    """
    history = [entry for entry in history if entry.is_reliable]
    room = model.config.wording.prompt_words - len(context.split())
    usable = [
        entry.text
        for entry in history
        if entry.text not in context and not (context and entry.text.endswith(context))
    ]
    spoken = {entry.text: entry.spoken.split() for entry in history}
    wanted = {
        word: max(_COMMON_LOGPROB - model.unigram_logprob(word, _UNKNOWN_LOGPROB), 0)
        for word in first_pass_words
    }
    places = {text: place for place, text in enumerate(usable)}
    shared = {text: sorted(wanted.keys() & spoken[text]) for text in places}

    def rank(text: str) -> tuple[float, int]:
        gain = sum(wanted[word] for word in shared[text])
        return gain / math.sqrt(len(spoken[text]) + _OVERHEAD_WORDS), places[text]

    chosen: list[str] = []
    while shared and room > 0:
        text = max(shared, key=rank) if chosen or context else usable[-1]
        wanted.update(dict.fromkeys(shared.pop(text), 0))
        chosen.append(text)
        room -= len(spoken[text])
    return " ".join(sorted(chosen, key=places.__getitem__))
