"""The first pass over the segment that a stream has open."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples
from earwise.base.windows import best_window
from earwise.decoding.first_pass import FirstPassResult, search_result
from earwise.features.feed import FrameFeed
from earwise.finals.presentation import english_prompt
from earwise.finals.sentence_end import Ending
from earwise.interface.options import StreamOptions
from earwise.language.cache_model import NO_CACHE
from earwise.learning.learner import Learner
from earwise.online.short_speech import ShortSpeechCheck
from earwise.search.decoder import PathWord
from earwise.search.endpoints import Cut, Endpointer
from earwise.search.speech_evidence import SpeechEvidence
from earwise.whisper.languages import ENGLISH


class OpenSegment:
    def __init__(self, learner: Learner, options: StreamOptions, start: int) -> None:
        self._model = model = learner.model
        self._options = options
        self.start = start
        """The number of its first sample."""
        self.samples = np.zeros(0, np.float32)
        """They reach further than the frames, which wait for their right context."""
        self.frames = np.zeros((0, model.front_end.dimension), np.float32)
        self._graph, self._cache = learner.biased_graph, NO_CACHE
        self._lm_state: int | None = None  # set if it continues a sentence
        self.decoder = self._graph.open_decoder()
        self._evidence = SpeechEvidence(model.acoustics.silence_states, model.config.endpoints)

    @property
    def is_searched(self) -> bool:
        return self.decoder.frames == len(self.frames)

    @property
    def may_have_words(self) -> bool:
        decoder = self.decoder
        return bool(decoder.partial() or self._short_speech.candidate(self.samples, decoder.frames))

    @property
    def _short_speech(self) -> ShortSpeechCheck:
        return ShortSpeechCheck(self._model, self._evidence)

    def sample_at(self, frame: int) -> int:
        return self.start + int(frame) * self._model.front_end.frame_samples

    def confirmed_words(self) -> list[PathWord]:
        """The best path so far, if there is enough evidence that it is speech."""
        words = self.decoder.partial()
        return words if self._evidence.confirms(words) else []

    def spelt(self, words: Sequence[PathWord]) -> list[str]:
        return [self._graph.spelling(word.word) for word in words]

    def evidence_after(self, frame: int, length: int) -> float:
        """The most evidence of speech in any `length` frames from that one on."""
        evidence = self._evidence.unadapted[frame : self.decoder.frames]
        return best_window(evidence, min(length, len(evidence)))[1] if len(evidence) else 0.0

    def ending(self, words: Sequence[PathWord]) -> Ending:
        evidence = self._evidence.evidence[words[-1].end : self.decoder.frames].mean()
        return Ending(self.spelt(words), self.decoder.ending_logprob(words[-1]), float(evidence))

    def fork(self) -> "OpenSegment":
        """A copy that goes on by itself."""
        fork = copy(self)
        fork.decoder, fork._evidence = self.decoder.fork(), copy(self._evidence)
        return fork

    def add(self, samples: Samples, frames: Floats) -> None:
        self.samples = np.concatenate([self.samples, samples])
        self.frames = np.concatenate([self.frames, frames])

    def with_provisional(
        self, feed: FrameFeed, learner: Learner, scorer: Scorer
    ) -> "OpenSegment | None":
        """A fork that is also searched over the frames which the feed can only guess as yet."""
        if (frames := feed.provisional()) is None:
            return None
        fork = self.fork()
        fork.frames = np.concatenate([self.frames, frames])
        fork.search(learner, scorer)
        return fork

    def search(self, learner: Learner, scorer: Scorer) -> None:
        """Advance over all new frames."""
        if not self.is_searched:
            scores = self._score(learner, scorer)  # first, as it may replace the decoder
            self.decoder.advance(scores)

    def search_to_cut(self, learner: Learner, scorer: Scorer, endpointer: Endpointer) -> Cut | None:
        """Advance over the new frames, but no further than the first endpoint."""
        scores, stride = self._score(learner, scorer), endpointer.check_every
        for start in range(0, len(scores), stride):
            self.decoder.advance(scores[start : start + stride])
            if (cut := endpointer.find_cut(self.decoder)) and not cut.words:
                frame = self._short_speech.safe_cut(self.samples, self.decoder.frames, cut.frame)
                return Cut(frame, [])
            if cut:
                return cut
        return None

    def search_again(self) -> None:
        self.decoder.reset(self._lm_state)
        self._evidence.reset()

    def start_after(self, cut: Cut) -> None:
        """Become the next segment. Its frames have yet to be searched."""
        length = self.sample_at(cut.frame) - self.start
        self.start += length
        self.samples, self.frames = self.samples[length:], self.frames[cut.frame :]
        self._lm_state = cut.history
        self.search_again()

    def result(
        self, cut: Cut, learner: Learner, scorer: Scorer
    ) -> Steps[tuple[FirstPassResult, bool] | None]:
        """None if it is not speech. Otherwise also say whether it counts only as a command."""
        if self._evidence.confirms(cut.words):
            return self._first_pass(cut, learner), False
        model, words = self._model, cut.words
        speech = yield from self._short_speech.classify(self.samples, cut.frame)
        if speech and not words:  # so search again, with no pause allowed there
            scores = scorer.score(self.frames[: cut.frame])
            scores[speech.frames, model.acoustics.silence_states] -= model.config.search.beam
            self.decoder.reset(self._lm_state)
            self.decoder.advance(scores)
            words, _ = self.decoder.final()
        if not (speech and words):
            return None
        return self._first_pass(replace(cut, words=words), learner), not speech.is_sure

    def _score(self, learner: Learner, scorer: Scorer) -> Floats:
        if not self.decoder.frames:
            self._refresh_language(learner)
        self._evidence.keep(self.decoder.frames)  # a search that was cut has scored further
        # Every frame is scored: skipping every second one saves little, and adds errors.
        scores, speaker_effect = scorer.score_with_effect(self.frames[self.decoder.frames :])
        self._evidence.advance(scores, speaker_effect)
        if self._options.language != ENGLISH:
            self._evidence.discourage_pauses(scores)
        return scores

    def _refresh_language(self, learner: Learner) -> None:
        """Switch to the speaker's latest graph and cache model, before a segment's first frame."""
        if self._graph is not learner.biased_graph:
            self._graph = learner.biased_graph
            self.decoder = self._graph.open_decoder()
            self.decoder.reset(self._lm_state)
            self._cache = NO_CACHE
        if self._cache is not learner.cache:
            self._cache = learner.cache
            self.decoder.use_cache(self._cache, self._graph.leaf_words)

    def _first_pass(self, cut: Cut, learner: Learner) -> FirstPassResult:
        goes_on, scale = cut.history is not None, self._model.config.final.posterior_scale
        until = cut.words[-1].end if goes_on else None
        return FirstPassResult(
            self.samples[: self.sample_at(cut.frame) - self.start],
            self.frames[: cut.frame],
            self._evidence.best_scores[: cut.frame],
            self._evidence.evidence[: cut.frame],
            *search_result(self.decoder, cut.words, self._graph, scale, until),
            context="",
            closes_sentence=not goes_on,
            biased_graph=self._graph,
            cache=self._cache,
            history=learner.history,
            prompt=english_prompt(self._options),
            seeks_fillers=bool(self._options.fillers),
        )
