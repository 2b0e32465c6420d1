"""The online decoder: audio in, partials and finals out. All recognition goes through one."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.audio.energy_gate import EnergyGate
from earwise.base.steps import Wait, block_briefly
from earwise.base.units import Floats, Samples, Seconds, to_samples, to_seconds
from earwise.decoding.first_pass import FirstPassResult, search_result
from earwise.diarisation.voiceprint import Trace
from earwise.features.feed import FrameFeed
from earwise.finals.finalising import FinalHypothesis
from earwise.finals.presentation import english_prompt
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.interface.results import Result
from earwise.language.cache_model import NO_CACHE
from earwise.learning.learner import Learner
from earwise.methods.compensation import NoiseTracker
from earwise.model.parts import Model
from earwise.online.finaliser import ClosedSegment, Finaliser
from earwise.online.multilingual_partials import MultilingualPartials
from earwise.online.router import SpeakerRouter
from earwise.online.short_speech import ShortSpeechCheck
from earwise.profile.terms import Term
from earwise.profile.voice import NO_STATS, SpeakerStats
from earwise.search.decoder import Decoder, PathWord
from earwise.search.endpoints import Cut, Endpointer
from earwise.search.speech_evidence import SpeechEvidence
from earwise.whisper.languages import ENGLISH
from earwise_common.results import Partial
from earwise_common.samples import check_samples

_LONGEST_PREVIEW = to_samples(0.6)  # more costs as much as the chunk, which is due next

Work = Iterator[Result | None]
"""Yields results as they come, and None wherever a second pass can be suspended."""


class OnlineDecoder:
    """One stream's state. The same audio, options and statistics always give the same finals.

    Args:
        stats: The speaker's statistics. The decoder adapts its own copy.
        resume: The checkpoint of a stream that this one takes over.
        observer: Is called with each segment's final hypothesis, for evaluation.
        terms: The caller's own words.
        participants: Those who may speak, in place of the one that `stats` and `terms` describe.
        trace: The embedding of the audio, if it is a file that was embedded beforehand.
    """

    def __init__(
        self,
        model: Model,
        options: StreamOptions = StreamOptions(),
        stats: SpeakerStats = NO_STATS,
        resume: Checkpoint | None = None,
        observer: Callable[[FinalHypothesis], object] | None = None,
        terms: tuple[Term, ...] = (),
        participants: Sequence[Participant] = (),
        trace: Trace | None = None,
    ) -> None:
        self._model, self._options, resume = model, options, resume or Checkpoint()
        self.is_overdue: Callable[[], bool] = lambda: False
        """Polled during a second pass. Once it returns True, the final is degraded."""
        self.wait: Wait = block_briefly
        """Can be replaced by a caller that has other work to do while a remote proposer works."""
        self._frame_samples = model.front_end.frame_samples
        self._feed = FrameFeed(model.front_end, unhurried=options.unhurried)
        participants = participants or [Participant(stats, terms)]
        self._router = SpeakerRouter(model, options, participants, resume.heard, trace)
        self._finaliser = Finaliser(options, self._router, resume, observer)
        self._biased_graph, self._cache = self._learner.biased_graph, NO_CACHE
        self._lm_state: int | None = None  # set if the open segment continues a sentence
        self._decoder = self._biased_graph.open_decoder()
        endpoints = model.config.endpoints
        if options.endpoint_ms is not None:
            endpoints = replace(endpoints, pause_ms=options.endpoint_ms)
        self._endpointer = Endpointer(endpoints, self._frame_samples)
        self._speech_evidence = SpeechEvidence(model.acoustics.silence_states, endpoints)
        self._short_speech = ShortSpeechCheck(model, self._speech_evidence)
        self._noise: NoiseTracker | None = None
        if model.compensator and model.config.compensation:
            self._noise = NoiseTracker(model.compensator, model.config.compensation)

        self._remainder = np.zeros(0, np.float32)  # less than a block of audio
        self._energy_gate = EnergyGate()
        self._held: Samples | None = None  # the last skipped block, in which a word may start
        self._received = self._settled = resume.sample
        # The open segment, which starts at sample `_settled`.
        self._samples = np.zeros(0, np.float32)
        self._frames = np.zeros((0, model.front_end.dimension), np.float32)
        self._last_partial = ""
        self._shown_until = 0  # the frame, which after a preview lies ahead of the search
        self._partials = self._new_partials()
        self._has_new_frames = False

    @property
    def checkpoint(self) -> Checkpoint:
        return self._finaliser.checkpoint(self._settled)

    @property
    def is_skipping(self) -> bool:
        """Whether the energy gate is skipping the audio, so that none of it is being decoded."""
        return self._held is not None

    @property
    def _learner(self) -> Learner:
        return self._router.learners[self._router.latest]

    @property
    def _scorer(self) -> Scorer:
        return self._compensated(self._learner.scorer)

    def _compensated(self, scorer: Scorer) -> Scorer:
        return self._noise.compensated(scorer) if self._noise else scorer

    def feed(self, samples: Samples) -> list[Result]:
        """Take any amount of mono audio at 16 kHz."""
        return [result for result in self.feeding(samples) if result]

    def flush(self) -> list[Result]:
        """Finish the open segment. The stream can go on, and its clock does not move."""
        return [result for result in self.flushing() if result]

    def update_speaker(
        self, stats: SpeakerStats, terms: tuple[Term, ...], participant: int = 0
    ) -> None:
        """Replace the speaker's statistics and terms. New terms restart the segment's search."""
        learners = self._router.learners
        if participant == self._router.latest and terms != self._learner.terms:
            self._decoder.reset(self._lm_state)
            self._speech_evidence.reset()
        learners[participant] = Learner(learners[participant].model, stats, terms)

    def feeding(self, samples: Samples) -> Work:
        """`feed` in short steps, all of which must be taken before the stream is used again."""
        check_samples(samples)
        self._received += len(samples)
        size = self._model.front_end.block_samples
        audio = np.concatenate([self._remainder, samples], dtype=np.float32)
        whole = len(audio) - len(audio) % size
        self._remainder = audio[whole:].copy()
        for block in audio[:whole].reshape(-1, size):
            self._energy_gate.push(block)
            if self._energy_gate.length > self._feed.delay and not self._may_have_words():
                self._hold(block)
            else:
                yield from self._release_held()
                yield from self._push_block(block)
        if self._has_new_frames:
            self._has_new_frames = False
            yield from self._multilingual_partial()

    def flushing(self) -> Work:
        """`flush` in short steps."""
        if self._settled == self._received:
            return
        yield from self._release_held()
        self._samples = np.concatenate([self._samples, self._remainder])
        yield from self._decode(self._feed.drain(self._remainder))
        yield from self._close_segment(Cut(self._decoder.frames, self._decoder.final()[0]))
        self._remainder, self._samples = self._remainder[:0], self._samples[:0]
        self._settled = self._received

    def preview(self) -> list[Partial]:
        """A partial that also covers the audio whose frames are not ready yet.

        It searches provisional frames on a fork, so no final depends on whether it is called.
        """
        options = self._options
        is_shown = options.has_partials and not options.phrases and self._finaliser.expects_english
        is_current = self._decoder.frames == len(self._frames) and not self.is_skipping
        is_cheap = self._feed.delay <= _LONGEST_PREVIEW
        if (
            not (is_shown and is_current and is_cheap)
            or (frames := self._feed.provisional()) is None
        ):
            return []
        if not self._decoder.frames:
            self._refresh_language()
        decoder, evidence = self._decoder.fork(), copy(self._speech_evidence)
        scores, speaker_effect = self._scorer.score_with_effect(frames)
        evidence.advance(scores, speaker_effect)
        if self._search(decoder, scores):  # the words after that belong to the next segment
            return []
        words = decoder.partial()
        return list(
            self._show(self._spelt(words if evidence.confirms(words) else []), decoder.frames)
        )

    def _may_have_words(self) -> bool:
        decoder = self._decoder
        return bool(
            decoder.partial() or self._short_speech.candidate(self._samples, decoder.frames)
        )

    def _hold(self, block: Samples) -> None:
        """Skip a block. The open segment is all silence, so its start can simply move later."""
        if self._held is not None:
            self._settled += len(self._held)
        self._held = block.copy()

    def _release_held(self) -> Work:
        block, self._held = self._held, None
        if block is not None:
            yield from self._push_block(block)

    def _push_block(self, block: Samples) -> Work:
        self._samples = np.concatenate([self._samples, block])
        if len(frames := self._feed.push(block)):
            yield from self._decode(frames)
            if self._finaliser.expects_english:
                yield from self._partial(self._decoder.partial())
            else:
                self._has_new_frames = self._options.has_partials and not self._options.phrases

    def _decode(self, frames: Floats) -> Work:
        """Advance over new frames, closing a segment wherever the endpointer says."""
        self._frames = np.concatenate([self._frames, frames])
        if self._noise:
            self._noise.push(frames)
        while self._decoder.frames < len(self._frames):
            if cut := self._advance():
                yield from self._close_segment(cut)

    def _advance(self) -> Cut | None:
        if not self._decoder.frames:
            self._refresh_language()
        frames = self._frames[self._decoder.frames :]
        # Every frame is scored: skipping every second one saves little, and adds errors.
        scores, speaker_effect = self._scorer.score_with_effect(frames)
        self._speech_evidence.advance(scores, speaker_effect)
        if self._options.language != ENGLISH:
            self._speech_evidence.discourage_pauses(scores)
        cut = self._search(self._decoder, scores)
        if cut and not cut.words:
            return Cut(
                self._short_speech.safe_cut(self._samples, self._decoder.frames, cut.frame), []
            )
        return cut

    def _search(self, decoder: Decoder, scores: Floats) -> Cut | None:
        """Advance as far as the first endpoint."""
        stride = self._endpointer.check_every
        for start in range(0, len(scores), stride):
            decoder.advance(scores[start : start + stride])
            if cut := self._endpointer.find_cut(decoder):
                return cut
        return None

    def _refresh_language(self) -> None:
        """Switch to the speaker's latest graph and cache model, before a segment's first frame."""
        if self._biased_graph is not self._learner.biased_graph:
            self._biased_graph = self._learner.biased_graph
            self._decoder = self._biased_graph.open_decoder()
            self._decoder.reset(self._lm_state)
            self._cache = NO_CACHE
        if self._cache is not self._learner.cache:
            self._cache = self._learner.cache
            self._decoder.use_cache(self._cache, self._biased_graph.leaf_words)

    def _close_segment(self, cut: Cut) -> Work:
        if self._speech_evidence.confirms(cut.words):
            yield from self._finalise(cut)
        else:
            yield from self._finalise_short_speech(cut)
        self._shown_until = 0
        yield from self._partial([])
        length = cut.frame * self._frame_samples
        self._frames, self._samples = self._frames[cut.frame :], self._samples[length:]
        self._settled = min(self._settled + length, self._received)
        self._shown_until = 0
        self._lm_state, self._partials = cut.history, self._new_partials()
        self._decoder.reset(cut.history)
        self._speech_evidence.reset()

    def _finalise_short_speech(self, cut: Cut) -> Work:
        """Finalise a segment that has too little evidence, if it is speech after all."""
        model, words = self._model, cut.words
        speech = yield from self._short_speech.classify(self._samples, cut.frame)
        if speech and not words:  # so search again, with no pause allowed there
            scores = self._scorer.score(self._frames[: cut.frame])
            scores[speech.frames, model.acoustics.silence_states] -= model.config.search.beam
            self._decoder.reset(self._lm_state)
            self._decoder.advance(scores)
            words, _ = self._decoder.final()
        if speech and words:
            yield from self._finalise(replace(cut, words=words), must_be_command=not speech.is_sure)

    def _finalise(self, cut: Cut, *, must_be_command: bool = False) -> Work:
        closed = ClosedSegment(
            self._first_pass(cut),
            self._settled,
            self._time,
            self._compensated,
            self.is_overdue,
            self.wait,
            must_be_command,
        )
        for final in self._finaliser.finals(closed):
            if final:
                self._last_partial = ""
            yield final

    def _first_pass(self, cut: Cut) -> FirstPassResult:
        goes_on, scale = cut.history is not None, self._model.config.final.posterior_scale
        until = cut.words[-1].end if goes_on else None
        return FirstPassResult(
            self._samples[: cut.frame * self._frame_samples],
            self._frames[: cut.frame],
            self._speech_evidence.best_scores[: cut.frame],
            self._speech_evidence.evidence[: cut.frame],
            *search_result(self._decoder, cut.words, self._biased_graph, scale, until),
            self._finaliser.context,
            closes_sentence=not goes_on,
            biased_graph=self._biased_graph,
            cache=self._cache,
            history=self._learner.history,
            prompt=english_prompt(self._options),
            seeks_fillers=bool(self._options.fillers),
        )

    def _partial(self, words: Sequence[PathWord]) -> Iterator[Partial]:
        """Yield a partial if its text has changed."""
        words = words if self._speech_evidence.confirms(words) and not self._options.phrases else []
        yield from self._show(self._spelt(words), self._decoder.frames)

    def _spelt(self, words: Sequence[PathWord]) -> str:
        return " ".join(self._biased_graph.spelling(word.word) for word in words)

    def _multilingual_partial(self) -> Work:
        words, proposer, size = self._decoder.partial(), self._model.proposer, self._frame_samples
        is_speech = self._speech_evidence.confirms(words)
        if (
            proposer
            and is_speech
            and self._partials.is_due(self._samples)
            and not self.is_overdue()
        ):
            network = yield from proposer.for_other_languages(self.wait)
            pauses = [(one.end * size, other.start * size) for one, other in pairwise(words)]
            language = self._finaliser.language
            text = yield from self._partials.text(network, self._samples, pauses, language)
            yield from (
                self._partial(words) if text is None else self._show(text, self._decoder.frames)
            )

    def _new_partials(self) -> MultilingualPartials:
        proposer = self._model.proposer
        return MultilingualPartials(
            self._options, proposer.config.merged_shares if proposer else ()
        )

    def _show(self, text: str, until: int) -> Iterator[Partial]:
        if until < self._shown_until:
            return
        self._shown_until = until
        if text != self._last_partial:
            self._last_partial = text
            yield Partial(self._finaliser.next_id, text, self._time(until))

    def _time(self, frame: int) -> Seconds:
        return to_seconds(min(self._settled + int(frame) * self._frame_samples, self._received))
