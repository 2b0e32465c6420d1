"""Whisper's text for one segment, guarded against loops and against skipped speech."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats, to_seconds
from earwise.finals.multilingual.stretches import Stretch
from earwise.finals.multilingual.words import TimedWord, timed_words
from earwise.proposer.beam import Hypothesis, Token, beam_search, force, looped
from earwise.proposer.biasing import NO_BIAS, Bias
from earwise.proposer.network import MultilingualWhisper
from earwise.proposer.timing import time_tokens
from earwise.proposer.vocabulary import END
from earwise.text.segmentation import plain_words
from earwise_common.spacing import separator, width

WIDTH = 5
_CONTEXT_TOKENS = 48
# Burmese and Khmer take a token for each byte.
_SPARE_TOKENS, _TOKENS_PER_SECOND, _LONGEST_TEXT = 20, 50, 400
# These count frames of 20 ms.
_LEAST_HALVED_SPEECH, _PAUSE = 75, 10
_LEAST_SKIPPED_SPEECH, _LEAST_LONE_WORD = 22, 10
_FRAMES_PER_LETTER, _LETTERS_PER_DIGIT = 3.5, 4


class Transcription(NamedTuple):
    words: Sequence[TimedWord]
    others: Sequence[tuple[str, float]] = ()
    """The runners-up, each with its log probability less that of `words`."""
    degraded: bool = False


@dataclass(frozen=True)
class Transcriber:
    network: MultilingualWhisper
    """A view for the segment's language."""
    prompt: str = ""
    context: str = ""
    bias: Bias = NO_BIAS
    width: int = WIDTH
    translates: bool = False
    is_overdue: Callable[[], bool] = field(default=lambda: False)
    """There is no other text to fall back on, so a late search only becomes greedy."""

    def transcribe(self, stretch: Stretch, audio: Mapping[str, Floats]) -> Steps[Transcription]:
        """`audio` is the stretch as the network has encoded it."""
        is_late = self.is_overdue()
        found = yield from self._search(audio, len(stretch.samples), 1 if is_late else self.width)
        best, vocabulary = found[0], self.network.vocabulary
        if not best.has_ended and stretch.speech.sum() >= _LEAST_HALVED_SPEECH:
            return (yield from self._in_halves(stretch))
        words = self._timed(best.tokens[: len(best.tokens) - looped(best.numbers)], stretch, audio)
        whole = yield from self._with_gaps(stretch, words)
        others = [(vocabulary.decode(h.numbers), h.score - best.score) for h in found[1:]]
        return Transcription(whole, others if whole == words else (), is_late or not best.has_ended)

    def adopt(
        self, text: str, stretch: Stretch, audio: Mapping[str, Floats]
    ) -> Steps[Transcription | None]:
        """Time another recogniser's text, and fill its gaps. None if it loops or is empty."""
        vocabulary = self.network.vocabulary
        numbers = vocabulary.encode(text)
        if not plain_words(text) or len(numbers) > _most_tokens(len(stretch.samples)):
            return None
        if any(looped(numbers[:end]) for end in range(len(numbers) + 1)):
            return None
        tokens = yield from force(self.network, audio, vocabulary.prompt(), [*numbers, END])
        return Transcription(
            (yield from self._with_gaps(stretch, self._timed(tokens, stretch, audio)))
        )

    def _timed(
        self, tokens: Sequence[Token], stretch: Stretch, audio: Mapping[str, Floats]
    ) -> list[TimedWord]:
        queries, heads = [token.queries for token in tokens], self.network.alignment_heads
        timing = time_tokens(queries, audio, heads, len(stretch.samples))
        return timed_words(self.network.vocabulary, tokens, timing, stretch.speech)

    def _search(
        self, audio: Mapping[str, Floats], samples: int, width: int
    ) -> Steps[list[Hypothesis]]:
        """A prompt can set off a loop, so the second attempt has none."""
        most = _most_tokens(samples)
        for texts in dict.fromkeys([(self.prompt, self.context), ("", "")]):
            prompt = self.network.vocabulary.prompt(*texts, _CONTEXT_TOKENS)
            found = yield from beam_search(self.network, audio, prompt, most, width, self.bias)
            if found[0].has_ended:
                break
        return found

    def _in_halves(self, stretch: Stretch) -> Steps[Transcription]:
        """Less speech loops less, and true repeats then become too few to look like a loop."""
        spoken = np.flatnonzero(stretch.speech)
        cut = stretch.longest_pause(int(spoken[len(spoken) // 4]), int(spoken[-len(spoken) // 4]))
        first = yield from self._by_itself(stretch, 0, cut)
        second = yield from self._by_itself(stretch, cut, len(stretch.speech))
        words = _joined([first.words, second.words])
        return Transcription(words, degraded=first.degraded or second.degraded)

    def _with_gaps(self, stretch: Stretch, words: list[TimedWord]) -> Steps[list[TimedWord]]:
        parts: list[Sequence[TimedWord]] = []
        done = 0
        for place, start, end in self._gaps(stretch, words):
            found = (yield from self._by_itself(stretch, start, end)).words
            if found := _without_neighbours(found, words[:place], words[place:]):
                parts += [words[done:place], found]
                done = place
        return _joined([*parts, words[done:]])

    def _gaps(self, stretch: Stretch, words: Sequence[TimedWord]) -> Iterator[tuple[int, int, int]]:
        """Speech that no token attends to: how many words precede it, its first frame, its end."""
        # A translation has other words than the speech, and in another order.
        least = _LEAST_SKIPPED_SPEECH * (4 if self.translates else 1)
        for place in range(len(words) + 1) if words else ():
            first = _likely_end(words[place - 1]) if place else 0
            last = words[place].peaks[0] if place < len(words) else len(stretch.speech)
            is_lone = (
                not self.translates and stretch.between_pauses(first, last) >= _LEAST_LONE_WORD
            )
            if stretch.speech[first:last].sum() < least and not is_lone:
                continue
            start = stretch.longest_pause(first - _PAUSE, first + _PAUSE) if place else 0
            end = stretch.longest_pause(last - _PAUSE, last) if place < len(words) else last
            if end - start < len(stretch.speech) - _PAUSE:
                yield place, start, end

    def _by_itself(self, stretch: Stretch, start: int, end: int) -> Steps[Transcription]:
        part = stretch.part(start, end)
        audio = yield from self.network.encode(part.samples)
        found = yield from replace(self, context="").transcribe(part, audio)
        return found._replace(words=[word.shifted(start) for word in found.words])


def _most_tokens(samples: int) -> int:
    return min(_SPARE_TOKENS + round(_TOKENS_PER_SECOND * to_seconds(samples)), _LONGEST_TEXT)


def _likely_end(word: TimedWord) -> int:
    """A token attends to its own start, and may be a whole long word."""
    letters = width(word.text) + _LETTERS_PER_DIGIT * sum(map(str.isdigit, word.text))
    start, length = word.peaks[0], round(_FRAMES_PER_LETTER * letters)
    return max(start + length, min(word.peaks[-1], start + 2 * length) + _PAUSE)


def _without_neighbours(
    found: Sequence[TimedWord], before: Sequence[TimedWord], after: Sequence[TimedWord]
) -> Sequence[TimedWord]:
    """A gap's edges are not exact, so a word on either side may have been heard again."""
    if len(found) > 1 and before and plain_words(found[0].text) == plain_words(before[-1].text):
        found = found[1:] if found[0].start <= before[-1].peaks[-1] + _PAUSE else found
    if len(found) > 1 and after and plain_words(found[-1].text) == plain_words(after[0].text):
        found = found[:-1] if found[-1].end >= after[0].peaks[0] - _PAUSE else found
    return found


def _joined(parts: Sequence[Sequence[TimedWord]]) -> list[TimedWord]:
    """The words beside a gap had been stretched over it."""
    words: list[TimedWord] = []
    for first, *rest in filter(None, parts):
        if words:
            last = words[-1]
            text = separator(last.text, first.text.lstrip()) + first.text.lstrip()
            end = last.end if last.end <= first.start else max(first.start, last.start + 1)
            start = max(first.start, end)
            words[-1], first = last._replace(end=end), first._replace(text=text, start=start)
        words += [first, *rest]
    return words
