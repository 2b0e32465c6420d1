"""The online decoder: audio in, partials and finals out. All recognition goes through one."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.audio.energy_gate import EnergyGate
from earwise.base.steps import Steps, Wait, block_briefly
from earwise.base.units import Floats, Samples, Seconds, to_samples, to_seconds
from earwise.diarisation.voiceprint import Trace
from earwise.features.feed import FrameFeed
from earwise.finals.finalising import FinalHypothesis
from earwise.finals.second_pass import OnClosing
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.interface.results import Result
from earwise.learning.learner import Learner
from earwise.methods.compensation import NoiseTracker
from earwise.model.parts import Model
from earwise.online.early_endpoints import Candidate, EarlyEndpointer
from earwise.online.finaliser import ClosedSegment, Draft, Finaliser
from earwise.online.multilingual_partials import MultilingualPartials
from earwise.online.open_segment import OpenSegment
from earwise.online.router import SpeakerRouter
from earwise.online.run_ahead import RunAhead
from earwise.profile.terms import Term
from earwise.profile.voice import NO_STATS, SpeakerStats
from earwise.search.endpoints import Cut, Endpointer
from earwise_common.results import Partial
from earwise_common.samples import check_samples

_LONGEST_PREVIEW = to_samples(0.6)  # more costs as much as the chunk, which is due next
_NO_SAMPLES = np.zeros(0, np.float32)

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
        self._feed = FrameFeed(model.front_end, unhurried=options.unhurried)
        participants = participants or [Participant(stats, terms)]
        router = SpeakerRouter(model, options, participants, resume.heard, trace)
        self._finaliser = Finaliser(options, router, resume, observer)
        self._segment = OpenSegment(self._learner, options, resume.sample)
        endpoints = model.config.endpoints
        if options.endpoint_ms is not None:
            endpoints = replace(endpoints, pause_ms=options.endpoint_ms)
        self._endpointer = Endpointer(endpoints, model.front_end.frame_samples)
        stream = weakref.proxy(self)  # with no cycle, its memory is freed at once
        self._early = EarlyEndpointer(
            model,
            options,
            self._segment,
            lambda: stream._provisional(),
            lambda *candidate: stream._drafting(*candidate),
        )
        self._noise: NoiseTracker | None = None
        if model.compensator and model.config.compensation:
            self._noise = NoiseTracker(model.compensator, model.config.compensation)

        self._received = resume.sample
        self._unread = _NO_SAMPLES  # between two calls, less than a block
        self._energy_gate = EnergyGate()
        self._held: Samples | None = None  # the last skipped block, in which a word may start
        self._guess: OpenSegment | None = None  # see `_provisional`
        self._run_ahead: RunAhead | None = None
        self._last_partial = ""
        self._shown_until = 0  # the frame, which after a preview lies ahead of the search
        self._partials = self._new_partials()
        self._has_new_frames = False

    @property
    def checkpoint(self) -> Checkpoint:
        return self._finaliser.checkpoint(self._segment.start)

    @property
    def is_skipping(self) -> bool:
        """Whether the energy gate is skipping the audio, so that none of it is being decoded."""
        return self._held is not None

    @property
    def _learner(self) -> Learner:
        router = self._finaliser.router
        return router.learners[router.latest]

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
        router = self._finaliser.router
        if participant == router.latest and terms != self._learner.terms:
            self._segment.search_again()
        router.learners[participant] = Learner(router.learners[participant].model, stats, terms)
        self._guess = None
        self._early.reset()

    def feeding(self, samples: Samples) -> Work:
        """`feed` in short steps. Until all are taken, only `run_ahead` may be called."""
        check_samples(samples)
        self._received += len(samples)
        self._unread = np.concatenate([self._unread, samples], dtype=np.float32)
        size = self._model.front_end.block_samples
        while len(self._unread) >= size:
            block = self._unread[:size]
            self._early.listen(self._energy_gate.push(block), size)
            if self._energy_gate.length > self._feed.delay and not self._segment.may_have_words:
                self._hold(block)
            else:
                yield from self._release_held()
                self._unread = self._unread[size:]
                yield from self._push_block(block)
        self._unread = self._unread.copy()  # a view would keep all the audio
        if self._has_new_frames:
            self._has_new_frames = False
            yield from self._multilingual_partial()
        self._run_ahead = None

    def flushing(self) -> Work:
        """`flush` in short steps."""
        segment = self._segment
        if segment.start == self._received:
            return
        yield from self._release_held()
        self._early.hold()
        rest, self._unread = self._unread, _NO_SAMPLES
        yield from self._decode(rest, self._feed.drain(rest))
        cut = Cut(segment.decoder.frames, segment.decoder.final()[0])
        if candidate := (yield from self._early.flushed()):
            yield from self._adopt(candidate, cut)
        else:
            yield from self._close_segment(cut)
        segment.start, segment.samples = self._received, _NO_SAMPLES

    def preview(self) -> list[Partial]:
        """A partial that also covers the audio whose frames are not ready yet.

        Like `run_ahead` and `speculate`, it changes no final.
        """
        is_cheap = self._guess or self._feed.delay <= _LONGEST_PREVIEW
        if self._shows_words and is_cheap and (ahead := self._provisional()):
            return list(self._partial(ahead))
        return []

    def run_ahead(self, samples: Samples, *, previews: bool = False) -> list[Partial]:
        """While `feeding` works on a final, a partial that goes on into the audio that is next.

        `samples` follow all that was fed, and must still be fed in their turn.
        """
        if not self._shows_words:
            return []
        self._run_ahead = self._run_ahead or RunAhead(self._model, self._feed, self._segment)
        audio = np.concatenate([self._unread, samples])
        ahead = self._run_ahead.through(audio, self._learner, self._scorer, previews=previews)
        return list(self._partial(ahead, len(samples))) if ahead else []

    def speculate(self) -> bool:
        """Take a step of a second pass that may soon be needed. Return False if there is none."""
        self.is_overdue = lambda: False
        return self._early.speculate()

    @property
    def _shows_words(self) -> bool:
        options = self._options
        return options.has_partials and not options.phrases and self._finaliser.expects_english

    def _provisional(self) -> OpenSegment | None:
        """A fork of the segment, searched up to the latest block. It is kept until the next."""
        if not (self._guess or self.is_skipping):
            self._guess = self._segment.with_provisional(self._feed, self._learner, self._scorer)
        return self._guess

    def _hold(self, block: Samples) -> None:
        """Skip a block. The open segment is all silence, so its start can simply move later."""
        if self._held is not None:
            self._segment.start += len(self._held)
        self._held, self._unread, self._guess = block.copy(), self._unread[len(block) :], None
        self._early.reset()

    def _release_held(self) -> Work:
        block, self._held = self._held, None
        if block is not None:
            yield from self._push_block(block)

    def _push_block(self, block: Samples) -> Work:
        frames = self._feed.push(block)
        yield from self._decode(block, frames)
        if len(frames) and self._finaliser.expects_english:
            yield from self._partial(self._segment)
        elif len(frames):
            self._has_new_frames = self._options.has_partials and not self._options.phrases
        if candidate := (yield from self._early.endpoint(has_new_frames=len(frames) > 0)):
            self._feed.skip(max(candidate.cut.frame - len(self._segment.frames), 0))
            yield from self._adopt(candidate, candidate.cut)

    def _decode(self, samples: Samples, frames: Floats) -> Work:
        """Advance over new frames, closing a segment wherever the endpointer says."""
        segment, self._guess, self._run_ahead = self._segment, None, None
        segment.add(samples, frames)
        if self._noise and len(frames):
            self._noise.push(frames)
        while not segment.is_searched:
            if cut := segment.search_to_cut(self._learner, self._scorer, self._endpointer):
                yield from self._close_segment(cut)

    def _close_segment(self, cut: Cut) -> Work:
        if closed := (yield from self._closing(self._segment, cut)):
            for final in self._finaliser.finals(closed):
                if final:
                    self._last_partial = ""
                yield final
        yield from self._start_after(cut)

    def _drafting(self, segment: OpenSegment, cut: Cut, on_closing: OnClosing) -> Steps[Draft]:
        return self._finaliser.drafting(self._closing(segment, cut, on_closing))

    def _adopt(self, candidate: Candidate, cut: Cut) -> Work:
        draft = yield from candidate.draft.rest()
        self._last_partial = ""
        yield from self._finaliser.adopt(draft)
        yield from self._start_after(cut)

    def _closing(
        self, segment: OpenSegment, cut: Cut, on_closing: OnClosing | None = None
    ) -> Steps[ClosedSegment | None]:
        """A draft outlasts the call that began it, and must not keep its stream alive."""
        stream, checking = weakref.proxy(self), segment.result(cut, self._learner, self._scorer)

        def steps() -> Steps[ClosedSegment | None]:
            if not (result := (yield from checking)):
                return None
            return ClosedSegment(
                result[0],
                segment.start,
                lambda frame: stream._time(segment, frame),
                lambda scorer: stream._compensated(scorer),
                lambda: stream.is_overdue(),
                stream.wait,
                must_be_command=result[1],
                on_closing=on_closing,
            )

        return steps()

    def _start_after(self, cut: Cut) -> Work:
        segment = self._segment
        yield from self._show("", segment.decoder.frames)
        segment.start_after(cut)
        segment.start = min(segment.start, self._received)
        # A preview's words stay if only the silence before them was cut off.
        self._shown_until = self._shown_until - cut.frame if self._last_partial else 0
        self._partials = self._new_partials()
        self._guess = self._run_ahead = None
        self._early.reset()

    def _partial(self, segment: OpenSegment, unfed: int = 0) -> Iterator[Partial]:
        """Yield a partial if its text has changed."""
        words = [] if self._options.phrases else segment.confirmed_words()
        yield from self._show(" ".join(segment.spelt(words)), segment.decoder.frames, unfed)

    def _multilingual_partial(self) -> Work:
        segment, proposer = self._segment, self._model.proposer
        words, size = segment.confirmed_words(), self._model.front_end.frame_samples
        if proposer and words and self._partials.is_due(segment.samples) and not self.is_overdue():
            network = yield from proposer.for_other_languages(self.wait)
            pauses = [(one.end * size, other.start * size) for one, other in pairwise(words)]
            language = self._finaliser.language
            text = yield from self._partials.text(network, segment.samples, pauses, language)
            yield from (
                self._partial(segment) if text is None else self._show(text, segment.decoder.frames)
            )

    def _new_partials(self) -> MultilingualPartials:
        proposer = self._model.proposer
        return MultilingualPartials(
            self._options, proposer.config.merged_shares if proposer else ()
        )

    def _show(self, text: str, until: int, unfed: int = 0) -> Iterator[Partial]:
        if until < self._shown_until:
            return
        self._shown_until = until
        if text != self._last_partial:
            self._last_partial = text
            yield Partial(self._finaliser.next_id, text, self._time(self._segment, until, unfed))

    def _time(self, segment: OpenSegment, frame: int, unfed: int = 0) -> Seconds:
        return to_seconds(min(segment.sample_at(frame), self._received + unfed))
