"""What the proposer reads before it listens: those of a speaker's remarks that are likely to help.

The proposer copies names and turns of phrase from its prompt. The live pass already knows roughly
what was said, so remarks are chosen to cover its rare words.
"""

import math
from collections.abc import Sequence

from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry

# The proposer needs no reminding of a word that is commoner than one in 400.
_COMMON_LOGPROB = -6.0
_UNKNOWN_LOGPROB = -16.0
_OVERHEAD_WORDS = 5


def retrieve_prompt(
    model: Model, history: Sequence[HistoryEntry], heard: Sequence[str], context: str
) -> str:
    """Return remarks in their order, to go before `context`; without that, the last is one."""
    room = model.config.wording.prompt_words - len(context.split())
    usable = [
        r.text
        for r in history
        if r.text not in context and not (context and r.text.endswith(context))
    ]
    spoken = {r.text: r.spoken.split() for r in history}
    wanted = {
        word: max(_COMMON_LOGPROB - model.unigram_logprob(word, _UNKNOWN_LOGPROB), 0)
        for word in heard
    }
    places = {text: place for place, text in enumerate(usable)}
    shared = {text: sorted(wanted.keys() & spoken[text]) for text in places}

    def worth(text: str) -> tuple[float, int]:
        gain = sum(wanted[word] for word in shared[text])
        return gain / math.sqrt(len(spoken[text]) + _OVERHEAD_WORDS), places[text]

    chosen: list[str] = []
    while shared and room > 0:
        text = max(shared, key=worth) if chosen or context else usable[-1]
        wanted.update(dict.fromkeys(shared.pop(text), 0))
        chosen.append(text)
        room -= len(spoken[text])
    return " ".join(sorted(chosen, key=places.__getitem__))
