"""The online decoder: audio in, partials and finals out. All recognition goes through one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.audio.energy_gate import EnergyGate
from earwise.base.units import Floats, Samples, Seconds, to_seconds
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.word_lattice import WordLattice
from earwise.features.feed import FrameFeed
from earwise.finals.finalising import FinalHypothesis, describe, finalise, match_phrase
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Final, Result
from earwise.language.cache_model import NO_CACHE
from earwise.learning.labels import example_of
from earwise.learning.learner import Learner
from earwise.learning.speaker_check import median_pitch
from earwise.methods.compensation import NoiseTracker
from earwise.model.parts import Model
from earwise.online.short_speech import ShortSpeechCheck
from earwise.profile.examples import Example
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import Term
from earwise.profile.voice import NO_STATS, Delta, SpeakerStats
from earwise.proposer.remote import Wait, block_briefly
from earwise.search.alignment import Alignment
from earwise.search.decoder import PathWord
from earwise.search.endpoints import Cut, Endpointer
from earwise.search.lattice import Lattice
from earwise.search.speech_evidence import SpeechEvidence
from earwise.text.style import Style
from earwise_common.results import Partial
from earwise_common.samples import check_samples

_CONTEXT_WORDS = 40

Work = Iterator[Result | None]
"""Yields results as they come, and None wherever a second pass can be suspended."""


class OnlineDecoder:
    """One stream's state. The same audio, options and statistics always give the same finals.

    Args:
        stats: The speaker's statistics. The decoder adapts its own copy.
        resume: The checkpoint of a stream that this one takes over.
        observer: Is called with each segment's final hypothesis, for evaluation.
        terms: The caller's own words.
    """

    def __init__(
        self,
        model: Model,
        options: StreamOptions = StreamOptions(),
        stats: SpeakerStats = NO_STATS,
        resume: Checkpoint | None = None,
        observer: Callable[[FinalHypothesis], object] | None = None,
        terms: tuple[Term, ...] = (),
    ) -> None:
        self._model, self._options, self._observer = model, options, observer
        self.is_overdue: Callable[[], bool] = lambda: False
        """Polled during a second pass. Once it returns True, the final is degraded."""
        self.wait: Wait = block_briefly
        """Can be replaced by a caller that has other work to do while a remote proposer works."""
        self._frame_samples = model.front_end.frame_samples
        self._feed = FrameFeed(model.front_end, unhurried=options.unhurried)
        self._learner = Learner(model, stats, terms)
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
        resume = resume or Checkpoint()
        self._id, self._finals = resume.stream_id, resume.finals
        self._context = resume.context
        self._received = self._settled = resume.sample
        # The open segment, which starts at sample `_settled`.
        self._samples = np.zeros(0, np.float32)
        self._frames = np.zeros((0, model.front_end.dimension), np.float32)
        self._last_partial = ""

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._id, self._finals, self._settled, self._context)

    @property
    def is_skipping(self) -> bool:
        """Whether the energy gate is skipping the audio, so that none of it is being decoded."""
        return self._held is not None

    @property
    def _segment_id(self) -> str:
        return f"{self._id}-{self._finals}"

    @property
    def _scorer(self) -> Scorer:
        scorer = self._learner.scorer
        return self._noise.compensated(scorer) if self._noise else scorer

    def feed(self, samples: Samples) -> list[Result]:
        """Take any amount of mono audio at 16 kHz."""
        return [result for result in self.feeding(samples) if result]

    def flush(self) -> list[Result]:
        """Finish the open segment. The stream can go on, and its clock does not move."""
        return [result for result in self.flushing() if result]

    def update_speaker(self, stats: SpeakerStats, terms: tuple[Term, ...]) -> None:
        """Replace the speaker's statistics and terms. New terms restart the segment's search."""
        if terms != self._learner.terms:
            self._decoder.reset(self._lm_state)
            self._speech_evidence.reset()
        self._learner = Learner(self._model, stats, terms)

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
            yield from self._partial(self._decoder.partial())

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
        stride = self._endpointer.check_every
        for start in range(0, len(scores), stride):
            self._decoder.advance(scores[start : start + stride])
            if cut := self._endpointer.find_cut(self._decoder):
                if cut.words:
                    return cut
                frame = self._short_speech.safe_cut(self._samples, self._decoder.frames, cut.frame)
                return Cut(frame, [])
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
        yield from self._partial([])
        length = cut.frame * self._frame_samples
        self._frames, self._samples = self._frames[cut.frame :], self._samples[length:]
        self._settled = min(self._settled + length, self._received)
        self._lm_state = cut.history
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
        first_pass, options, scorer = self._first_pass(cut), self._options, self._scorer
        if options.phrases:
            hypothesis = yield from match_phrase(self._model, first_pass, options, scorer)
        else:
            # A sound that may be a mere noise is kept from a server, which could invent an "Okay."
            model = self._model.without_remote() if must_be_command else self._model
            hypothesis = yield from finalise(
                model, first_pass, options.passes, scorer, self.is_overdue, self.wait
            )
        if must_be_command and not hypothesis.is_command:
            return
        if self._observer:
            self._observer(hypothesis)
        segment, delta = describe(hypothesis, self._segment_id, options, self._time), None
        # Always in full style, so that the words do not depend on how the caller wants them shown.
        text = hypothesis.text(Style())
        if options.adapt and hypothesis.alignment is not None:
            delta = self._learn(hypothesis, hypothesis.alignment, text)
            segment = replace(segment, other_voice=delta is None)
        self._context = " ".join(f"{self._context} {text}".split()[-_CONTEXT_WORDS:])
        self._finals, self._last_partial = self._finals + 1, ""
        frames = first_pass.frames if options.adapt else None
        example = self._example(segment.id, hypothesis) if delta and options.gathers else None
        yield Final(segment, delta, frames, not first_pass.closes_sentence, example)

    def _example(self, segment_id: str, hypothesis: FinalHypothesis) -> Example | None:
        words = hypothesis.scored_words()
        return example_of(segment_id, hypothesis.first_pass.samples, words)

    def _learn(self, hypothesis: FinalHypothesis, alignment: Alignment, text: str) -> Delta | None:
        samples, frames = hypothesis.first_pass.samples, hypothesis.first_pass.frames
        confidences = hypothesis.confidences.astype(np.float32)
        pitch = median_pitch(self._model, samples, alignment) if self._options.one_voice else None
        if self._learner.is_other_speaker(pitch, frames, alignment):
            return None
        spoken = (word.spoken for word in hypothesis.sentence)
        entry = HistoryEntry.of(self._segment_id, text, spoken, confidences)
        delta = self._learner.accumulate(entry, frames, alignment, confidences, pitch)
        self._learner = self._learner.after(delta)
        return delta

    def _first_pass(self, cut: Cut) -> FirstPassResult:
        model, lookup, goes_on = self._model, self._biased_graph.lookup, cut.history is not None
        path = [(word.word, word.leaf, word.start, word.end) for word in cut.words]
        lattice = self._decoder.lattice(cut.words[-1].end if goes_on else None)
        scale = model.config.final.posterior_scale
        return FirstPassResult(
            self._samples[: cut.frame * self._frame_samples],
            self._frames[: cut.frame],
            self._speech_evidence.best_scores[: cut.frame],
            self._speech_evidence.evidence[: cut.frame],
            [lookup(word, leaf)._replace(frames=(start, end)) for word, leaf, start, end in path],
            WordLattice(lattice or Lattice.of_path(path), lookup, scale),
            self._context,
            closes_sentence=not goes_on,
            biased_graph=self._biased_graph,
            cache=self._cache,
            history=self._learner.stats.history,
            prompt=self._options.prompt,
        )

    def _partial(self, words: Sequence[PathWord]) -> Iterator[Partial]:
        """Yield a partial if its text has changed."""
        words = words if self._speech_evidence.confirms(words) and not self._options.phrases else []
        text = " ".join(self._biased_graph.spelling(word.word) for word in words)
        if text != self._last_partial:
            self._last_partial = text
            yield Partial(self._segment_id, text, self._time(self._decoder.frames))

    def _time(self, frame: int) -> Seconds:
        return to_seconds(min(self._settled + int(frame) * self._frame_samples, self._received))
