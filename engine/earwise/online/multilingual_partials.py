"""Partials outside English: Whisper's greedy text for the open segment, as that grows."""

from collections.abc import Sequence

from earwise.base.steps import Steps
from earwise.base.units import Samples, to_samples, to_seconds
from earwise.finals.multilingual.identification import language_scores
from earwise.interface.options import StreamOptions
from earwise.proposer.network import MultilingualWhisper
from earwise.proposer.search import WhisperSearch
from earwise.whisper.languages import AUTO, ENGLISH
from earwise_common.spacing import join

# Only the latest window is decoded, and at most so often, which bounds the cost of a second.
_LONGEST_WINDOW, _MOST_GROWTH = to_samples(6.0), 1.3
_SPARE_TOKENS, _TOKENS_PER_SECOND = 12, 20


class MultilingualPartials:
    """Follows one segment."""

    def __init__(self, options: StreamOptions, merged_shares: Sequence[float]) -> None:
        self._options, self._merged_shares = options, merged_shares
        self._settled = self._draft = ""
        self._start = self._end = 0

    def is_due(self, samples: Samples) -> bool:
        return len(samples) - self._start > _MOST_GROWTH * (self._end - self._start)

    def text(
        self,
        network: MultilingualWhisper,
        samples: Samples,
        pauses: Sequence[tuple[int, int]],
        previous: str | None,
    ) -> Steps[str | None]:
        """Return None if the speech is English. `pauses` lie between the first pass's words."""
        if len(samples) - self._start > _LONGEST_WINDOW:
            late = [pause for pause in pauses if pause[0] > (self._start + len(samples)) // 2]
            cut = sum(max(late, key=lambda p: p[1] - p[0])) // 2 if late else self._end
            head = yield from self._decode(network, samples[self._start : cut], previous)
            self._settled, self._draft, self._start = join([self._settled, head or ""]), "", cut
        self._end = len(samples)
        text = yield from self._decode(network, samples[self._start :], previous)
        return text if text is None else join([self._settled, text])

    def _decode(
        self, network: MultilingualWhisper, samples: Samples, previous: str | None
    ) -> Steps[str | None]:
        audio = yield from network.encode(samples, self._merged_shares)
        if (language := self._options.language) == AUTO:
            scores = language_scores(network, audio, previous)
            if (language := max(scores, key=scores.__getitem__)) == ENGLISH:
                return None
        network = network.for_language(language, self._options.translate)
        search = WhisperSearch(network, audio, network.vocabulary.prompt(self._options.prompt))
        most = _SPARE_TOKENS + round(_TOKENS_PER_SECOND * to_seconds(len(samples)))
        if (yield from search.decode_greedily(self._draft, most)):  # a loop is not shown
            self._draft = search.text.rstrip(".") or self._draft
        return self._draft
