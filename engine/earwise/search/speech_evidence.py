"""Evidence of speech. A search finds some word in any sound that fits the silence states badly.

Training assigns noises to the silence states. So a bark or a sneeze beats those states by little
and briefly, and speech, however quiet, by much: the test is a likelihood ratio, not a level.
"""

from collections.abc import Sequence

import numpy as np

from earwise.base.units import Floats, Ints
from earwise.search.decoder import PathWord
from earwise.search.endpoints import EndpointConfig

_PAUSE_WEIGHT = 6.0


class SpeechEvidence:
    """Follows the frames of one segment."""

    def __init__(self, pause_states: Ints, config: EndpointConfig) -> None:
        self._pause_states, self._config = pause_states, config
        self.reset()

    def reset(self) -> None:
        self.best_scores = np.zeros(0, np.float32)
        """The best score of any state, in each frame."""
        self.evidence = np.zeros(0, np.float32)
        """By how much that beats the silence states, beyond chance."""
        self.unadapted = np.zeros(0, np.float32)
        """The same without the speaker's term. Only this decides whether a segment is speech.

        A profile that was learnt in noise takes other noises for speech, and faint words for noise.
        """

    def keep(self, frames: int) -> None:
        """Forget all later frames."""
        self.best_scores, self.evidence = self.best_scores[:frames], self.evidence[:frames]
        self.unadapted = self.unadapted[:frames]

    def advance(self, scores: Floats, speaker_effect: Floats | None = None) -> None:
        self.best_scores = np.append(self.best_scores, scores.max(axis=1))
        self.evidence = np.append(self.evidence, own := self._margins(scores))
        unadapted = own if speaker_effect is None else self._margins(scores - speaker_effect)
        self.unadapted = np.append(self.unadapted, unadapted)

    def discourage_pauses(self, scores: Floats) -> None:
        """Change the latest scores so that all speech gets words, however badly they fit it.

        The search would otherwise take much of another language for a pause, and cut there.
        """
        evidence = self.unadapted[len(self.unadapted) - len(scores) :].clip(min=0)
        scores[:, self._pause_states] -= _PAUSE_WEIGHT * evidence[:, None]

    def confirms(self, words: Sequence[PathWord]) -> bool:
        evidence = sum(self.unadapted[word.start : word.end].sum() for word in words)
        return bool(words) and bool(evidence >= self._config.least_evidence)

    def _margins(self, scores: Floats) -> Floats:
        margins = scores.max(axis=1) - scores[:, self._pause_states].max(axis=1)
        return np.asarray(margins - self._config.chance_evidence)
