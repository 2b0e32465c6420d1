"""Decides whether a round's adapter is kept, on the speech that was held back from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from earwise.base.cache import section
from earwise.base.steps import Steps, Wait, block_briefly
from earwise.model.parts import Proposer
from earwise.profile.examples import Example
from earwise.profile.tuning import Round
from earwise.proposer.search import WhisperSearch
from earwise.tuning.descent import WEIGHTS, starting_weights
from earwise.tuning.interpolation import interpolate
from earwise.whisper.speaker_adapter import MOST_CONDITIONS, SpeakerAdapter, condition
from earwise.whisper.spectra import to_mel
from earwise_common.results import TuningReport

_KEPT_SHARE = 0.8
_LEAST_GAIN_PER_WORD = 0.01  # in nats


class Score(NamedTuple):
    errors: int
    loss: float
    """The negative log probability of the words, without their punctuation."""

    def shortfall(self, rival: "Score", margin: float = 0.0) -> str | None:
        """Errors alone are too few to go by, and a lower loss alone may be mere confidence."""
        if self.errors > rival.errors:
            return "made more errors"
        return None if self.loss + margin < rival.loss else "did not make the text clearly likelier"


def validate(
    proposer: Proposer,
    finished: Round,
    start: SpeakerAdapter | None,
    examples: Sequence[Example],
    wait: Wait = block_briefly,
) -> Steps[tuple[TuningReport, SpeakerAdapter | None]]:
    """Return the new adapter too if it beats both the one in use, and having none."""
    held_back = [example for example in examples if example.id in finished.held_back]
    taught = [example for example in examples if example not in held_back]
    adapter = candidate(proposer, finished, start, taught)
    before = yield from score(proposer, start, held_back, wait)
    after = yield from score(proposer, adapter, held_back, wait)
    words = sum(len(example.words_in(example.text)) for example in held_back)
    shortfall = after.shortfall(before, _LEAST_GAIN_PER_WORD * words)
    if start and not shortfall:  # many small wins must not add up to a loss
        without = yield from score(proposer, None, held_back, wait)
        shortfall = after.shortfall(without) and "was no better than having none"
    report = TuningReport(
        not shortfall,
        f"on the speech that was held back, the new adapter {shortfall or 'won'}",
        held_back_seconds=round(sum(example.seconds for example in held_back), 2),
        held_back_words=words,
        errors_before=before.errors,
        errors_after=after.errors,
    )
    return report, None if shortfall else adapter


def candidate(
    proposer: Proposer, finished: Round, start: SpeakerAdapter | None, taught: Sequence[Example]
) -> SpeakerAdapter:
    """Keep only a share of the round's change, which generalises better than all of it."""
    old, new = starting_weights(proposer.network, start), section(WEIGHTS, finished.state)
    weights = interpolate(old, new, _KEPT_SHARE)
    conditions = [
        *(start.conditions if start else ()),
        *(condition(to_mel(e.spectrum)) for e in taught),
    ]
    languages = {*(start.languages if start else ()), *(example.language for example in taught)}
    latest = np.array(conditions[-MOST_CONDITIONS:])
    return SpeakerAdapter(weights, latest, languages=tuple(sorted(languages)))


def score(
    proposer: Proposer,
    adapter: SpeakerAdapter | None,
    examples: Sequence[Example],
    wait: Wait = block_briefly,
) -> Steps[Score]:
    errors, loss = 0, 0.0
    for example in examples:
        network, merged_shares = yield from proposer.serving(example.language, wait)
        network, prompt = network.for_speaker(adapter), network.vocabulary.prompt()
        mel, words = to_mel(example.spectrum), example.words_in(example.text)
        audio = yield from network.encode_mel(mel, merged_shares)
        logprobs = yield from WhisperSearch(network, audio, prompt).force(example.text.split())
        loss -= float(np.dot(logprobs, example.weights)) if logprobs else 0
        search = WhisperSearch(network, audio, prompt)
        # Other languages take more tokens for a word.
        most = max(5 * len(words) // 2, 3 * len(network.vocabulary.encode(example.text)) // 2)
        yield from search.decode_greedily(example.text, 12 + most)
        # A loop counts as no worse than losing every word, or one would decide the test.
        errors += min(Levenshtein.distance(words, example.words_in(search.text)), len(words))
    return Score(errors, loss)
